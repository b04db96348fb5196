"""How adaptive log-DBMT chooses a window's shift and innovation variances from its residuals."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma

from livetaper.engine.arrays import (
    BoolVector,
    Cube32,
    Floats,
    IntVector,
    Matrix,
    Matrix32,
    Vector32,
)
from livetaper.engine.compiled import kernel, step
from livetaper.engine.estimators.log_filter import Dynamics, LogSpectra, sum_of
from livetaper.engine.numerics import Single, exp32, log32, select, single

# Steady, drifting, changing and jumping: steps of about 0.2, 1.7, 5 and 24 dB.
CANDIDATES = np.array([0.003, 0.15, 1.5, 30], np.float32)
# Change comes in spells: this share of a window's prior is the last window's posterior.
_PERSISTENCE = 0.3

# Half-widths, in time-bandwidths. Averaging residuals over the first keeps a real change, which is
# smooth in frequency, and leaves `_NOISE_LEFT` of the variance. Evidence pools over the second.
_AVERAGED_OVER = 2.5
_NOISE_LEFT = single(0.6)
_POOLED_OVER = 4.0
# What is pooled so widely changes slowly, so candidates are weighed at bins only this far apart.
_WEIGHED_EVERY = 1.5
# A shift counts once its square is this many times its variance.
_SHIFT_THRESHOLD = 4.0
# Pooling dilutes a narrow line's onset, so a bin's own residual counts past this many variances.
_JUMP_THRESHOLD = single(12)


class Mixture(NamedTuple):
    """The candidates' weights, each (channels, candidates, groups of bins)."""

    prior: Cube32
    posterior: Cube32
    """In the last usable window."""
    counts: Cube32
    """`posterior`, summed over windows."""
    windows: Matrix
    """(channels, 1): how many windows that sum holds."""


class Neighbours(NamedTuple):
    """A Hann-weighted mean over neighbouring bins."""

    weights: Vector32
    mirrored: IntVector
    """The bins, with their mirror images beyond both ends."""


class Bins(NamedTuple):
    """What is fixed about the bins and their noise."""

    log_bias: Vector32
    noise_variance: Vector32
    log_noise_variance: Vector32
    centres: IntVector
    """The bin at which each group's candidates are weighed."""
    groups: IntVector
    """Each bin's group."""
    averaged: Neighbours
    pooled: Neighbours
    tapers: int
    observations_pooled: float
    """Fewer than the bins that are pooled, since neighbours are correlated."""
    observations: float
    median_variance: float


class Scratch(NamedTuple):
    """Room for one channel's working: three rows over the bins, and then those over the groups."""

    residual: Vector32
    averaged: Vector32
    energy: Vector32
    expected: Vector32
    pooled: Vector32
    collapsed: Vector32
    likelihood: Matrix32
    spare: Vector32


def make_scratch(bins: Bins) -> Scratch:
    count, groups = len(bins.groups), len(bins.centres)
    shapes = [*[count] * 3, *[groups] * 3, (len(CANDIDATES), groups), len(bins.pooled.mirrored)]
    return Scratch(*(np.empty(shape, np.float32) for shape in shapes))


def plan_bins(freedom: Floats, tapers: int, time_bandwidth: float) -> Bins:
    bins, shape = len(freedom), tapers * freedom
    spacing = round(_WEIGHED_EVERY * time_bandwidth)
    centres = np.arange((bins - 1) % spacing // 2, bins, spacing)
    nearest = (np.arange(bins) - centres[0] + spacing // 2) // spacing
    bins_per_observation = tapers + 0.5
    pooled_bins = min(bins, 1.6 * _POOLED_OVER * time_bandwidth)
    observations = max(1.0, bins / bins_per_observation)
    return Bins(
        log_bias=(np.log(shape) - digamma(shape)).astype(np.float32),
        noise_variance=1 / shape,
        log_noise_variance=polygamma(1, shape).astype(np.float32),
        centres=centres,
        groups=nearest.clip(0, len(centres) - 1),
        averaged=_neighbours(bins, _AVERAGED_OVER * time_bandwidth),
        pooled=_neighbours(bins, _POOLED_OVER * time_bandwidth),
        tapers=tapers,
        observations_pooled=max(1.0, pooled_bins / bins_per_observation),
        observations=observations,
        median_variance=1.3 * float(polygamma(1, tapers)) / observations,
    )


def _neighbours(bins: int, half_width: float) -> Neighbours:
    hann = np.hanning(2 * max(1, round(half_width)) + 1)[1:-1]
    mirrored = np.pad(np.arange(bins), len(hann) // 2, mode="symmetric")
    return Neighbours((hann / hann.sum()).astype(np.float32), mirrored)


@kernel
def choose_dynamics(
    posterior: LogSpectra,
    log_power: Matrix32,
    learnable: BoolVector,
    bins: Bins,
    mixture: Mixture,
    scratch: Scratch,
    dynamics: Dynamics,
) -> None:
    """Fill `dynamics`, and add this window's weights to `mixture`."""
    count, groups = len(bins.groups), len(bins.centres)
    residual, averaged, energy, expected, pooled, collapsed, likelihood, spare = scratch
    for c in range(len(log_power)):
        variance = posterior.variance[c]
        # A window that teaches nothing has no residual, and leaves the prior to choose.
        shift = shift_variance = single(0)
        for b in range(count):
            own = log_power[c, b] - posterior.mean[c, b] + bins.log_bias[b]
            residual[b] = spare[b] = own if learnable[c] else single(0)
        if learnable[c]:
            shift, shift_variance = _common_shift(spare[:count], variance, bins)
        for b in range(count):
            residual[b] -= shift
        _average(residual, bins.averaged, spare, averaged)
        for g in range(groups):
            centre = bins.centres[g]
            expected[g] = variance[centre] + shift_variance + bins.noise_variance[centre]

        if learnable[c]:
            for b in range(count):
                energy[b] = averaged[b] * averaged[b]
            _average(energy, bins.pooled, spare, energy)
            for g in range(groups):
                pooled[g] = energy[bins.centres[g]]
            _likelihoods(pooled, expected, bins.observations_pooled, spare, likelihood)
            _weigh(likelihood, mixture.prior[c], mixture.posterior[c], mixture.counts[c], spare)
            mixture.windows[c, 0] += 1
        weights = mixture.posterior[c] if learnable[c] else mixture.prior[c]
        _collapse(weights, expected, spare, collapsed)

        for b in range(count):
            spare[b] = collapsed[bins.groups[b]]
        for b in range(count):
            chance = variance[b] + shift_variance + bins.log_noise_variance[b]
            jump = _jump(residual[b], averaged[b], chance)
            dynamics.innovation_variance[c, b] = shift_variance + max(spare[b], jump)
            dynamics.offset[c, b] = shift


@step
def _common_shift(residual: Floats, variance: Floats, bins: Bins) -> tuple[Single, Single]:
    """The median residual, shrunk to 0 unless it stands clear of noise, and its variance."""
    mean_variance = sum_of(variance) / len(variance)
    median = np.float64(select(residual, len(residual) // 2))
    # Log noise is skewed, so its median is above its mean; and a mode is below the mean.
    median -= 1 / (6 * bins.tapers) + min(mean_variance, 1 / bins.tapers) / 2
    noise = bins.median_variance + 1.3 * mean_variance / bins.observations
    share = max(0.0, float(1 - _SHIFT_THRESHOLD * noise / (median * median + 1e-9)))
    return single(share * median), single(share * noise)


@step
def _average(values: Floats, neighbours: Neighbours, padded: Floats, mean: Floats) -> None:
    for place in range(len(neighbours.mirrored)):
        padded[place] = values[neighbours.mirrored[place]]
    for b in range(len(mean)):
        mean[b] = 0
    for distance in range(len(neighbours.weights)):
        weight, shifted = neighbours.weights[distance], padded[distance:]
        for b in range(len(mean)):
            mean[b] += weight * shifted[b]


@step
def _likelihoods(
    energy: Floats, expected: Floats, observations: float, least: Floats, likelihood: Floats
) -> None:
    """Each candidate's, relative to the best, taking the averaged residuals to be Gaussian.

    `expected` is a residual's variance had nothing changed.
    """
    candidates, groups = likelihood.shape
    for g in range(groups):
        least[g] = np.inf
    for k in range(candidates):
        for g in range(groups):
            spread = _NOISE_LEFT * expected[g] + CANDIDATES[k]
            likelihood[k, g] = cost = log32(spread) + energy[g] / spread
            least[g] = min(least[g], cost)
    for k in range(candidates):
        for g in range(groups):
            log_ratio = single(observations / 2) * (least[g] - likelihood[k, g])
            likelihood[k, g] = exp32(max(log_ratio, single(-40)))


@step
def _weigh(
    likelihood: Floats, prior: Floats, posterior: Floats, counts: Floats, total: Floats
) -> None:
    """Bayes' rule, with a prior that leans toward the last `posterior`."""
    candidates, groups = likelihood.shape
    for g in range(groups):
        total[g] = 0
    for k in range(candidates):
        for g in range(groups):
            leaning = prior[k, g] + single(_PERSISTENCE / (1 - _PERSISTENCE)) * posterior[k, g]
            posterior[k, g] = likelihood[k, g] * leaning
            total[g] += posterior[k, g]
    for k in range(candidates):
        for g in range(groups):
            posterior[k, g] /= total[g]
            counts[k, g] += posterior[k, g]


@step
def _collapse(weights: Floats, expected: Floats, total: Floats, collapsed: Floats) -> None:
    """The innovation variance whose Kalman gain is the mixture's mean gain."""
    candidates, groups = weights.shape
    for g in range(groups):
        total[g] = collapsed[g] = 0
    for k in range(candidates):
        for g in range(groups):
            share = weights[k, g] / (expected[g] + CANDIDATES[k])
            total[g] += share
            collapsed[g] += share * CANDIDATES[k]
    for g in range(groups):
        collapsed[g] /= total[g]


@step
def _jump(residual: Single, averaged: Single, chance: Single) -> Single:
    """The part of a bin's squared residual that is beyond chance.

    One bin often dips deeply by chance, so a fall needs its neighbours' support.
    """
    leap = max(residual, averaged - abs(averaged))
    return leap * leap - _JUMP_THRESHOLD * chance
