"""log-DBMT whose innovation variance is chosen afresh for each window and bin.

s_n = s_{n-1} + shift + e_n. The shift is a change of gain that all bins share. The variance of e_n
is one of a few candidates, weighed by how well each explains the residuals of nearby bins.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import digamma, polygamma

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import em, kalman
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.estimators.log_dbmt import LogDbmt, LogState
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank

# Steady, drifting, changing and jumping: steps of about 0.2, 1.7, 5 and 24 dB.
_CANDIDATES = np.array([0.003, 0.15, 1.5, 30], np.float32).reshape(-1, 1, 1)
_FIRST_PRIOR = np.array([0.5, 0.3, 0.17, 0.03], np.float32).reshape(-1, 1, 1)
_FIRST_PRIOR_WINDOWS = 8
# No candidate is ever ruled out, however long it goes unused.
_LOWEST_PRIOR = 0.004
# Change comes in spells: this share of a window's prior is the last window's posterior.
_PERSISTENCE = 0.3

# Half-widths, in time-bandwidths. Averaging residuals over the first keeps a real change, which is
# smooth in frequency, and leaves `_NOISE_LEFT` of the variance. Evidence pools over the second.
_AVERAGED_OVER = 2.5
_NOISE_LEFT = 0.6
_POOLED_OVER = 4.0
# What is pooled so widely changes slowly, so candidates are weighed at bins only this far apart.
_WEIGHED_EVERY = 1.5
# A shift counts once its square is this many times its variance.
_SHIFT_THRESHOLD = 4.0
# Pooling dilutes a narrow line's onset, so a bin's own residual counts past this many variances.
_JUMP_THRESHOLD = 12.0
_MOST_BINS_FOR_A_MATRIX = 256


@dataclass
class AdaptiveLogState(LogState):
    prior: Floats
    """(candidates, channels, groups of bins)"""
    weights: Floats
    """The candidates' posterior in the last usable window."""
    counts: Floats
    """`weights`, summed over windows."""
    windows: Floats
    """(channels, 1): how many windows that sum holds."""


class NeighbourAverage:
    """A Hann-weighted mean over neighbouring bins, around each of those `at`."""

    def __init__(self, bins: int, half_width: float, at: slice) -> None:
        self._at = at
        kernel = np.hanning(2 * max(1, round(half_width)) + 1)[1:-1]
        self._kernel = kernel / kernel.sum()
        self._matrix = None
        if bins <= _MOST_BINS_FOR_A_MATRIX:  # a product is several times quicker
            self._matrix = correlate1d(np.eye(bins, dtype=np.float32), self._kernel)[:, at].copy()

    def __call__(self, values: Floats) -> Floats:
        mean: Floats
        if self._matrix is None:
            mean = correlate1d(values, self._kernel)[:, self._at]
        else:
            mean = values @ self._matrix
        return mean


class AdaptiveLogDbmt(LogDbmt[AdaptiveLogState]):
    # The filter treats variances as known that it chose from the same data.
    _variance_allowance = 1.25

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        super().__init__(layout, bank)
        channels, bins = self._grid
        tapers, time_bandwidth = layout.settings.tapers, layout.settings.time_bandwidth
        self._nu = tapers * self._freedom
        self._noise_variance = 1 / self._nu
        self._log_bias = (np.log(self._nu) - digamma(self._nu)).astype(np.float32)
        step = round(_WEIGHED_EVERY * time_bandwidth)
        self._centres = slice((bins - 1) % step // 2, None, step)
        groups = len(range(bins)[self._centres])
        nearest = (np.arange(bins) - self._centres.start + step // 2) // step
        self._group_of_bin = nearest.clip(0, groups - 1)
        self._average = NeighbourAverage(bins, _AVERAGED_OVER * time_bandwidth, slice(None))
        self._pool = NeighbourAverage(bins, _POOLED_OVER * time_bandwidth, self._centres)
        bins_per_observation = tapers + 0.5  # neighbouring bins are correlated
        pooled_bins = min(bins, 1.6 * _POOLED_OVER * time_bandwidth)
        self._observations_pooled = max(1.0, pooled_bins / bins_per_observation)
        self._observations_in_all = max(1.0, bins / bins_per_observation)
        self._log_noise_variance = polygamma(1, self._nu).astype(np.float32)
        self._median_noise = 1.3 * float(polygamma(1, tapers)) / self._observations_in_all
        counts = _FIRST_PRIOR * np.full((channels, groups), _FIRST_PRIOR_WINDOWS, np.float32)
        self.state = AdaptiveLogState(
            *self._blank(),
            prior=_fit_prior(counts),
            weights=_fit_prior(counts),
            counts=counts,
            windows=np.zeros((channels, 1)),
        )

    def refit(self) -> dict[str, Any]:
        state = self.state
        state.prior = _fit_prior(state.counts)
        report = em.refit_report(state.windows)
        kept = em.retention(state.windows, self._settings.refit_every)
        state.counts *= kept.astype(np.float32)
        state.windows *= kept
        return report

    def model(self) -> dict[str, Floats]:
        channels = self._grid[0]
        return {
            "theta": np.ones(channels),
            "nu": np.full(channels, float(self._settings.tapers)),
            "candidate_variances": np.tile(_CANDIDATES.ravel(), (channels, 1)),
            "candidate_priors": self.state.prior.transpose(1, 0, 2)[..., self._group_of_bin],
        }

    def _shape(self) -> Floats:
        return self._nu

    def _predict(self, log_power: Floats, learnable: Bools) -> tuple[Gaussian, Backstep]:
        state, posterior = self.state, self.state.posterior
        residual = log_power - np.real(posterior.mean) + self._log_bias
        shift, shift_variance = self._common_shift(residual, posterior.variance)
        variance = posterior.variance + shift_variance
        residual -= shift
        averaged = self._average(residual)
        expected = (variance + self._noise_variance)[:, self._centres].copy()
        weights = self._weigh_candidates(averaged, expected)
        # One bin often dips deeply by chance, so a fall needs its neighbours' support.
        leap = np.maximum(residual, averaged - np.abs(averaged))
        jump = leap**2 - _JUMP_THRESHOLD * (variance + self._log_noise_variance)
        innovation_variance = shift_variance + np.maximum(self._collapse(weights, expected), jump)
        if learnable.all():
            state.weights = weights
            state.counts += weights
        else:
            expected = (posterior.variance + self._noise_variance)[:, self._centres]
            unseen = self._collapse(state.prior, expected)
            innovation_variance = np.where(learnable, innovation_variance, unseen)
            shift = shift * learnable
            state.weights = np.where(learnable, weights, state.weights)
            state.counts += weights * learnable
        state.windows += learnable
        return kalman.predict(posterior, 1.0, innovation_variance, shift)

    def _common_shift(self, residual: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The median residual, shrunk to 0 unless it stands clear of noise, and its variance."""
        bins, tapers = self._grid[1], self._settings.tapers
        mean_variance = variance.sum(axis=1, keepdims=True) / bins
        median = np.sort(residual, axis=1)[:, bins // 2, None]
        # Log noise is skewed, so its median is above its mean; and a mode is below the mean.
        median = median - (1 / (6 * tapers) + np.minimum(mean_variance, 1 / tapers) / 2)
        noise = self._median_noise + 1.3 * mean_variance / self._observations_in_all
        belief = np.maximum(0, 1 - _SHIFT_THRESHOLD * noise / (median**2 + 1e-9))
        return belief * median, belief * noise

    def _weigh_candidates(self, averaged: Floats, expected: Floats) -> Floats:
        """Each candidate's posterior, taking the averaged residuals to be Gaussian.

        `expected` is a residual's variance had nothing changed.
        """
        energy = self._pool(averaged**2)
        spread = _NOISE_LEFT * expected + _CANDIDATES
        cost = np.log(spread)
        cost += energy / spread
        cost -= cost.min(axis=0)
        cost *= -self._observations_pooled / 2
        weights: Floats = np.exp(np.maximum(cost, -40, out=cost), out=cost)
        weights *= self.state.prior + _PERSISTENCE / (1 - _PERSISTENCE) * self.state.weights
        weights /= weights.sum(axis=0)
        return weights

    def _collapse(self, weights: Floats, expected: Floats) -> Floats:
        """Each bin's innovation variance whose Kalman gain is the mixture's mean gain."""
        share = weights / (expected + _CANDIDATES)
        collapsed: Floats = (share * _CANDIDATES).sum(axis=0) / share.sum(axis=0)
        return collapsed.take(self._group_of_bin, axis=1)


def _fit_prior(counts: Floats) -> Floats:
    """The M-step for a mixture: each prior is its candidate's mean posterior weight."""
    prior: Floats = counts / counts.sum(axis=0) + _LOWEST_PRIOR
    prior /= prior.sum(axis=0)
    return prior
