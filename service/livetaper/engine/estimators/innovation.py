"""How adaptive log-DBMT chooses a window's shift and innovation variances from its residuals."""

import math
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
from livetaper.engine.estimators.log_filter import MEAN, VARIANCE, LogSpectra, sum_of
from livetaper.engine.neighbours import average_nearby, by_distance, mirrored_bins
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


class Bins(NamedTuple):
    """What is fixed about the bins and their noise."""

    log_bias: Vector32
    noise_variance: Vector32
    log_noise_variance: Vector32
    centres: IntVector
    """The bin at which each group's candidates are weighed."""
    groups: IntVector
    """Each bin's group."""
    averaging: Vector32
    pooling: Vector32
    """The weights of two means over neighbouring bins."""
    mirrored: IntVector
    """The bins, with their mirror images beyond both ends for as far as `pooling` reaches."""
    tapers: int
    observations_pooled: float
    """Fewer than the bins that are pooled, since neighbours are correlated."""
    observations: float
    median_variance: float


def make_scratch(bins: Bins) -> tuple[Matrix32, Matrix32, Vector32]:
    """Room for one channel's working: rows over the bins, rows over the groups, and a spare."""
    # Whole vectors of eight, since each group that is left over costs as much as a vector.
    groups = 8 * math.ceil(len(bins.centres) / 8)
    return (
        np.empty((3, len(bins.groups)), np.float32),
        np.ones((3 + len(CANDIDATES), groups), np.float32),
        np.empty(max(len(bins.mirrored), groups), np.float32),
    )


def plan_bins(freedom: Floats, tapers: int, time_bandwidth: float) -> Bins:
    bins, shape = len(freedom), tapers * freedom
    spacing = round(_WEIGHED_EVERY * time_bandwidth)
    centres = np.arange((bins - 1) % spacing // 2, bins, spacing)
    nearest = (np.arange(bins) - centres[0] + spacing // 2) // spacing
    bins_per_observation = tapers + 0.5
    pooled_bins = min(bins, 1.6 * _POOLED_OVER * time_bandwidth)
    observations = max(1.0, bins / bins_per_observation)
    pooling = _hann_weights(_POOLED_OVER * time_bandwidth)
    return Bins(
        log_bias=(np.log(shape) - digamma(shape)).astype(np.float32),
        noise_variance=1 / shape,
        log_noise_variance=polygamma(1, shape).astype(np.float32),
        centres=centres,
        groups=nearest.clip(0, len(centres) - 1),
        averaging=_hann_weights(_AVERAGED_OVER * time_bandwidth),
        pooling=pooling,
        mirrored=mirrored_bins(bins, len(pooling) - 1),
        tapers=tapers,
        observations_pooled=max(1.0, pooled_bins / bins_per_observation),
        observations=observations,
        median_variance=1.3 * float(polygamma(1, tapers)) / observations,
    )


def _hann_weights(half_width: float) -> Vector32:
    return by_distance(np.hanning(2 * max(1, round(half_width)) + 1)[1:-1])


@kernel
def choose_dynamics(
    posterior: LogSpectra,
    log_power: Matrix32,
    learnable: BoolVector,
    bins: Bins,
    prior: Cube32,
    last_weights: Cube32,
    counts: Cube32,
    windows: Matrix,
    by_bin: Matrix32,
    by_group: Matrix32,
    spare: Vector32,
    offset: Matrix32,
    innovation_variance: Matrix32,
) -> None:
    """Fill the last two, and add this window's weights to the four fields of a `Mixture`."""
    count, groups = len(bins.groups), len(bins.centres)
    residual, averaged, energy = by_bin[0], by_bin[1], by_bin[2]
    expected, pooled, collapsed, likelihood = by_group[0], by_group[1], by_group[2], by_group[3:]
    for c in range(len(log_power)):
        variance = posterior[VARIANCE, c]
        # A window that teaches nothing has no residual, and leaves the prior to choose.
        shift = shift_variance = single(0)
        if learnable[c]:
            for b in range(count):
                residual[b] = log_power[c, b] - posterior[MEAN, c, b] + bins.log_bias[b]
            shift, shift_variance = _common_shift(residual, variance, bins)
        else:
            for b in range(count):
                residual[b] = 0
        for b in range(count):
            residual[b] -= shift
        average_nearby(residual, bins.averaging, bins.mirrored, spare, averaged)
        for g in range(groups):
            centre = bins.centres[g]
            expected[g] = variance[centre] + shift_variance + bins.noise_variance[centre]

        if learnable[c]:
            for b in range(count):
                energy[b] = averaged[b] * averaged[b]
            average_nearby(energy, bins.pooling, bins.mirrored, spare, energy)
            for g in range(groups):
                pooled[g] = energy[bins.centres[g]]
            _likelihoods(pooled, expected, bins.observations_pooled, spare, likelihood)
            _weigh(likelihood, prior[c], last_weights[c], counts[c], spare)
            windows[c, 0] += 1
        weights = last_weights[c] if learnable[c] else prior[c]
        _collapse(weights, expected, spare, collapsed)

        for b in range(count):
            spare[b] = collapsed[bins.groups[b]]
        for b in range(count):
            chance = variance[b] + shift_variance + bins.log_noise_variance[b]
            jump = _jump(residual[b], averaged[b], chance)
            innovation_variance[c, b] = shift_variance + max(spare[b], jump)
            offset[c, b] = shift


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
    candidates, groups = prior.shape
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
