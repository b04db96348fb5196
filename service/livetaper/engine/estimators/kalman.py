"""Algorithm 1's filter and smoother, for a diagonal model: every bin is its own filter.

The state follows x_n = a x_{n-1} + offset + w_n. It may be complex, and then a variance is E|·|².
"""

from typing import Any, NamedTuple

from livetaper.engine.compiled import step

Number = Any
"""Real or complex, in the precision of the kernel that calls."""


class Gaussian(NamedTuple):
    mean: Number
    variance: Number


class Backstep(NamedTuple):
    """The state before, given the state after: mean `offset + gain x_n`, and `variance`."""

    offset: Number
    gain: Number
    variance: Number


@step
def predict(
    state: Gaussian, transition: Number, offset: Number, innovation_variance: Number
) -> tuple[Gaussian, Backstep]:
    """Σ_{n|n-1} = a² Σ_{n-1|n-1} + Q, with the smoother's gain B = a Σ_{n-1|n-1} / Σ_{n|n-1}."""
    mean = transition * state.mean + offset
    variance = transition * transition * state.variance + innovation_variance
    share = state.variance / variance
    gain = transition * share
    back = Backstep(state.mean - gain * mean, gain, share * innovation_variance)
    return Gaussian(mean, variance), back


@step
def update(predicted: Gaussian, observed: Number, noise_variance: Number) -> Gaussian:
    """Observe y = x + v, with gain K = Σ / (Σ + σ²)."""
    total = predicted.variance + noise_variance
    gain = predicted.variance / total
    # Not 1 - gain, which rounds to 0 where the signal is far above the noise.
    remaining = noise_variance / total
    return Gaussian(remaining * predicted.mean + gain * observed, remaining * predicted.variance)


@step
def smooth(after: Gaussian, back: Backstep) -> Gaussian:
    """One step of Rauch, Tung and Striebel: the smoothed state before, from the one after."""
    mean = back.offset + back.gain * after.mean
    return Gaussian(mean, back.variance + back.gain * back.gain * after.variance)
