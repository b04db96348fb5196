"""Algorithm 1's filter and smoother, for a diagonal model: every array element is its own filter.

The state follows x_n = a x_{n-1} + offset + w_n. It may be complex, and then a variance is E|·|².
"""

from collections.abc import Sequence
from dataclasses import dataclass

from livetaper.engine.arrays import Floats, Numbers


@dataclass(frozen=True)
class Gaussian:
    mean: Numbers
    variance: Floats


@dataclass(frozen=True)
class Backstep:
    """The state before, given the state after: mean `offset + gain x_n`, and `variance`."""

    offset: Numbers
    gain: Floats
    variance: Floats


def predict(
    state: Gaussian,
    transition: Floats | float,
    innovation_variance: Floats,
    offset: Floats | float = 0.0,
) -> tuple[Gaussian, Backstep]:
    """Σ_{n|n-1} = a² Σ_{n-1|n-1} + Q, with the smoother's gain B = a Σ_{n-1|n-1} / Σ_{n|n-1}."""
    mean = transition * state.mean + offset
    variance = transition**2 * state.variance + innovation_variance
    share = state.variance / variance
    gain = transition * share
    return Gaussian(mean, variance), Backstep(
        state.mean - gain * mean, gain, share * innovation_variance
    )


def update(
    predicted: Gaussian, observed: Numbers, noise_variance: Floats, usable: Floats
) -> Gaussian:
    """Observe y = x + v, with gain K = Σ / (Σ + σ²), wherever `usable` is 1 rather than 0."""
    total = predicted.variance + noise_variance
    gain = usable * predicted.variance / total
    # Not 1 - gain, which rounds to 0 where the signal is far above the noise.
    remaining = (noise_variance + (1 - usable) * predicted.variance) / total
    return Gaussian(remaining * predicted.mean + gain * observed, remaining * predicted.variance)


def smooth(newest: Gaussian, backsteps: Sequence[Backstep]) -> list[Gaussian]:
    """Rauch-Tung-Striebel. Gives the state before each backstep, oldest first, then `newest`."""
    states = [newest]
    for back in reversed(backsteps):
        after = states[-1]
        states.append(
            Gaussian(
                back.offset + back.gain * after.mean,
                back.variance + back.gain * back.gain * after.variance,
            )
        )
    return states[::-1]
