"""log-DBMT's kernels. Arrays are (channels, bins), or (channels,).

Logs are of power over a channel's reference, so they have no unit and fit single precision.
"""

import math
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import BoolVector, Cube32, Floats, Matrix, Matrix32, Vector, Vector32
from livetaper.engine.compiled import kernel, step
from livetaper.engine.estimators import gamma_noise, kalman
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.numerics import exp32, log32, single

# Relative to a window's whole power. Anything weaker is the FFT's rounding error.
_DYNAMIC_RANGE = single(1e-24)
# However long a gap lasts, the interval stays finite: about ±40 dB.
_HIGHEST_VARIANCE = single(25)


LogSpectra = Cube32
"""(2, channels, bins): the fields of a `Gaussian`."""
MEAN, VARIANCE = range(2)
Backsteps = Cube32
"""(3, channels, bins): the fields of a `Backstep`."""
OFFSET, GAIN, SPREAD = range(3)


class Dynamics(NamedTuple):
    """s_n = `transition` s_{n-1} + `offset` + e_n."""

    transition: Vector32
    offset: Matrix32
    innovation_variance: Matrix32


@kernel
def take_logs(
    power: Matrix,
    usable: BoolVector,
    log_reference: Vector,
    log_power: Matrix32,
    learnable: BoolVector,
) -> None:
    """A channel's first usable window sets its reference, and only later ones are `learnable`."""
    channels, bins = power.shape
    for c in range(channels):
        learnable[c] = usable[c] and not math.isnan(log_reference[c])
        if not usable[c]:
            continue
        total = 1e-280 + sum_of(power[c])
        if not learnable[c]:
            log_reference[c] = math.log(total / bins)
        level, scale = single(math.log(total) - log_reference[c]), 1 / total
        for b in range(bins):
            log_power[c, b] = level + log32(single(power[c, b] * scale) + _DYNAMIC_RANGE)


@kernel
def filter_window(
    posterior: LogSpectra,
    transitions: Vector32,
    offset: Matrix32,
    innovation_variance: Matrix32,
    log_power: Matrix32,
    shape: Matrix32,
    usable: BoolVector,
    learnable: BoolVector,
    back: Backsteps,
) -> None:
    """Move `posterior` on by a window, and note the way `back`."""
    channels, bins = log_power.shape
    for c in range(channels):
        mean, variance = posterior[MEAN, c], posterior[VARIANCE, c]
        # Where there is nothing to learn from, the mean holds.
        transition = transitions[c] if learnable[c] else single(1)
        moving = single(learnable[c])
        for b in range(bins):
            predicted, (back[OFFSET, c, b], back[GAIN, c, b], back[SPREAD, c, b]) = kalman.predict(
                Gaussian(mean[b], variance[b]),
                transition,
                moving * offset[c, b],
                innovation_variance[c, b],
            )
            mean[b], variance[b] = predicted
        if learnable[c]:
            for b in range(bins):
                mean[b], variance[b] = gamma_noise.update(
                    Gaussian(mean[b], variance[b]), log_power[c, b], shape[c, b]
                )
        elif usable[c]:  # a first window has no prior to go with it
            for b in range(bins):
                mean[b], variance[b] = log_power[c, b], single(1) / shape[c, b]
        else:
            for b in range(bins):
                variance[b] = min(variance[b], _HIGHEST_VARIANCE)


@kernel
def smooth_back(after: LogSpectra, back: Backsteps, before: LogSpectra) -> None:
    channels, bins = after.shape[1:]
    for c in range(channels):
        for b in range(bins):
            before[MEAN, c, b], before[VARIANCE, c, b] = kalman.smooth(
                Gaussian(after[MEAN, c, b], after[VARIANCE, c, b]),
                Backstep(back[OFFSET, c, b], back[GAIN, c, b], back[SPREAD, c, b]),
            )


@kernel
def read_out(
    posterior: LogSpectra,
    log_reference: Vector,
    shape: Matrix32,
    allowance: float,
    z: float,
    factors: Matrix32,
    psd: Matrix,
    lower: Matrix,
    upper: Matrix,
    log_variance: Matrix32,
) -> None:
    """The mode, with an interval that reaches further up than down.

    Gamma noise skews the posterior upward by the Cornish-Fisher term. The lower bound doesn't
    follow it up, because leakage from stronger bins only ever raises an estimate.
    `factors` is room for (3, bins).
    """
    channels, bins = shape.shape
    skewness = single((z * z + 2) / 6)
    for c in range(channels):
        # The channel's level goes through double precision, whose range takes any unit.
        centre = single(sum_of(posterior[MEAN, c]) / bins)
        level = math.exp(centre + log_reference[c])
        for b in range(bins):
            variance = single(allowance) * min(posterior[VARIANCE, c, b], _HIGHEST_VARIANCE)
            reach = single(z) * np.sqrt(variance)
            skew = skewness * min(variance, single(1) / shape[c, b])
            factors[0, b] = exp32(posterior[MEAN, c, b] - centre)
            factors[1, b], factors[2, b] = exp32(-reach), exp32(reach + skew)
            log_variance[c, b] = variance
        for b in range(bins):  # apart, since a loop with doubles takes half as many bins at once
            mode = level * factors[0, b]
            psd[c, b], lower[c, b], upper[c, b] = mode, mode * factors[1, b], mode * factors[2, b]


@step
def sum_of(values: Floats) -> float:
    total = 0.0
    for place in range(len(values)):
        total += values[place]
    return total
