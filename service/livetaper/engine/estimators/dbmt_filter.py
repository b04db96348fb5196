"""DBMT's kernels. Arrays are (channels, bins) or (channels,). Complex ones have tapers between."""

import math
from typing import NamedTuple

from livetaper.engine.arrays import BoolVector, ComplexCube, Cube, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel, step
from livetaper.engine.estimators import em, kalman
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.estimators.power_interval import power_quantile

# Signal power as a share of the noise's: the least that the model allows, and the least that
# constant dynamics start from, as EM is slow to raise a small Q.
LEAST_SIGNAL = 0.1
_LEAST_FIRST_SIGNAL = 0.25
_FLOOR_MARGIN = 1.5


class Coefficients(NamedTuple):
    mean: ComplexCube
    variance: Matrix


class Model(NamedTuple):
    alpha: Vector
    innovation_variance: Matrix
    """Q. Under adaptive dynamics, its mean over recent windows."""
    noise: Matrix
    signal: Matrix
    """The signal's power in the last window."""
    prior_variance: Matrix
    """The variance of x_n before any data."""


class DbmtStep(NamedTuple):
    """What the smoother, EM and the intervals need of one window."""

    usable: BoolVector
    learnable: BoolVector
    floor: Matrix
    """The noise as measured in this window."""
    noise: Matrix
    """The noise that the filter assumed."""
    prior_variance: Matrix
    back_offset: ComplexCube
    back_gain: Matrix
    back_variance: Matrix


class Bounds(NamedTuple):
    freedom: IntVector
    """Each bin's degrees of freedom."""
    kind: IntVector
    """Each bin's row in the tables: real bins have their own."""
    lower: Matrix
    upper: Matrix
    z: float


@kernel
def filter_window(
    posterior: Coefficients,
    model: Model,
    adaptive: bool,
    observed: ComplexCube,
    total_power: Matrix,
    window: DbmtStep,
) -> None:
    """Move `posterior` on by a window, and fill in `window` from `noise` on."""
    channels, tapers, bins = observed.shape
    for c in range(channels):
        alpha, usable = model.alpha[c], window.usable[c]
        for b in range(bins):
            floor = window.floor[c, b]
            if usable and not window.learnable[c]:  # start from the stationary model it suggests
                signal = max(total_power[c, b] - floor, _LEAST_FIRST_SIGNAL * floor)
                model.signal[c, b] = model.prior_variance[c, b] = posterior.variance[c, b] = signal
                model.innovation_variance[c, b] = (1 - alpha * alpha) * signal
                model.noise[c, b] = floor
            noise, innovation_variance = model.noise[c, b], model.innovation_variance[c, b]
            if adaptive:
                signal = model.signal[c, b]
                if usable:
                    # A floor that has dropped can't wait for a refit, or it would hide the signal.
                    noise = min(noise, _FLOOR_MARGIN * floor)
                    signal = _signal(total_power[c, b], noise)
                innovation_variance = _following(model.signal[c, b], signal, alpha)
                model.signal[c, b] = signal
            prior_variance = alpha * alpha * model.prior_variance[c, b] + innovation_variance
            model.prior_variance[c, b] = window.prior_variance[c, b] = prior_variance
            window.noise[c, b] = noise

            variance = posterior.variance[c, b]
            for k in range(tapers):
                state = Gaussian(posterior.mean[c, k, b], variance)
                state, back = kalman.predict(state, alpha, 0.0, innovation_variance)
                if usable:
                    state = kalman.update(state, observed[c, k, b], noise)
                posterior.mean[c, k, b], posterior.variance[c, b] = state
                window.back_offset[c, k, b] = back.offset
                window.back_gain[c, b], window.back_variance[c, b] = back.gain, back.variance


@step
def _signal(power: float, noise: float) -> float:
    """The spectrum less the noise."""
    return power - noise if power - noise > LEAST_SIGNAL * noise else LEAST_SIGNAL * noise


@step
def _following(last: float, signal: float, alpha: float) -> float:
    """The Q that lets x move from the `last` window's power to `signal`, up or down."""
    return max(abs(signal - alpha * alpha * last), (1 - alpha * alpha) * signal)


@kernel
def smooth_back(after: Coefficients, window: DbmtStep, before: Coefficients) -> None:
    channels, tapers, bins = after.mean.shape
    for c in range(channels):
        for k in range(tapers):
            for b in range(bins):
                offset = window.back_offset[c, k, b]
                before.mean[c, k, b], before.variance[c, b] = kalman.smooth(
                    Gaussian(after.mean[c, k, b], after.variance[c, b]),
                    Backstep(offset, window.back_gain[c, b], window.back_variance[c, b]),
                )


@kernel
def add_moments(
    moments: em.Moments,
    sum_log_noise: Matrix,
    before: Coefficients,
    after: Coefficients,
    window: DbmtStep,
) -> None:
    channels, tapers, bins = after.mean.shape
    for c in range(channels):
        if not window.learnable[c]:
            continue
        moments.windows[c, 0] += 1
        for b in range(bins):
            sum_log_noise[c, b] += math.log(window.floor[c, b])
            for k in range(tapers):
                squared_before, squared_after, cross = em.second_moments(
                    Gaussian(before.mean[c, k, b], before.variance[c, b]),
                    Gaussian(after.mean[c, k, b], after.variance[c, b]),
                    window.back_gain[c, b],
                )
                moments.before[c, b] += squared_before / tapers
                moments.after[c, b] += squared_after / tapers
                moments.cross[c, b] += cross / tapers


@kernel
def read_out(
    posterior: Coefficients,
    window: DbmtStep,
    adaptive: bool,
    bounds: Bounds,
    held: Cube,
    estimate: Estimate,
) -> None:
    """Fill in `psd` and its bounds. `held` keeps those three of the last usable window."""
    channels, tapers, bins = posterior.mean.shape
    for c in range(channels):
        for b in range(bins):
            power, variance = 0.0, posterior.variance[c, b]
            for k in range(tapers):
                mean = posterior.mean[c, k, b]
                power += (mean.real * mean.real + mean.imag * mean.imag) / tapers
            deviation = math.sqrt(estimate.log_variance[c, b])
            low = middle = high = 1.0
            if adaptive:
                # The signal's power isn't known, so each bound takes it one deviation further out.
                total, noise, doubt = estimate.power[c, b], window.noise[c, b], math.exp(deviation)
                prior_variance = window.prior_variance[c, b]
                low = _shrinkage(variance, prior_variance, _signal(total / doubt, noise))
                middle = _shrinkage(variance, prior_variance, _signal(total, noise))
                high = _shrinkage(variance, prior_variance, _signal(total * doubt, noise))
            freedom, kind = bounds.freedom[b], bounds.kind[b]
            psd = power * middle * middle
            lower = power_quantile(bounds.lower[kind], freedom, power * low * low, variance * low)
            upper = power_quantile(
                bounds.upper[kind], freedom, power * high * high, variance * high
            )
            # The paper's estimate leaves out the posterior variance, so it can lie below the bound.
            lower, upper = min(lower, psd), max(upper, psd)

            if window.usable[c]:
                held[0, c, b], held[1, c, b], held[2, c, b] = psd, lower, upper
            else:  # predicted coefficients decay to 0, which would read as silence
                widening = math.exp(bounds.z * deviation)
                psd, lower = held[0, c, b], held[1, c, b] / widening
                widened = held[2, c, b] * widening
                upper = upper if upper > widened else widened
            estimate.psd[c, b], estimate.lower[c, b], estimate.upper[c, b] = psd, lower, upper


@step
def _shrinkage(variance: float, prior_variance: float, signal: float) -> float:
    """The factor on the posterior's mean and variance, had x's prior power been `signal`."""
    return 1 / (max(1 - variance / prior_variance, 0.0) + variance / signal)
