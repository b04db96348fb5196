"""Features of a spectrum, and their intervals.

An estimator that pools windows lags a change, by much the same in all of a band's bins, and its
posterior knows nothing of that. The window's own multitaper estimate is noisy but has no lag. So a
feature's value comes from the estimate, and its interval is built around the mean of the two.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.features import quantiles
from livetaper.engine.features.band_weights import band_weights
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names

# The mean's variance takes 1/4 of the window's, and about 3/4 of the estimate's with their
# covariance. Each is a fifth larger here, since the spectrum that scales them is itself estimated.
_OF_WINDOW, _OF_ESTIMATE = 0.32, 0.9
_OF_WINDOW_ALONE = 0.9
"""The most that it can be. Less than 1, since the square of a noisy spectrum reads high."""
_BEYOND_CHANCE = 1.7
"""Over n bins, a window's power has a relative variance of about 1 / n, or a little more."""
_SCARCE = 0.5
_WIDEST = 20.0
"""The log of the largest factor by which an interval reaches out."""
_FAINTEST = 1e-18
"""Relative to the peak. Its square still fits single precision."""


class SpectralFeatures:
    """Works on `shapes`, (3, rows, bins), relative to each row's peak so that any unit fits single
    precision: the estimate, its sum with the window's own, and the variance of their mean."""

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings, bands = layout.settings, list(layout.settings.bands)
        self._is_eeg = settings.preset == "eeg"
        names = feature_names(settings.preset, bands)
        computed = [
            *(
                f"{band}_power{end}"
                for end in ("", "_lower", "_upper")
                for band in [*bands, "total"]
            ),
            *(f"{band}_relative" for band in bands),
            "peak_frequency",
            *([*quantiles.NAMES, "spectral_entropy"] if self._is_eeg else []),
        ]
        self._ratio_of = None
        if "alpha_delta_ratio" in names:
            self._ratio_of = bands.index("alpha"), bands.index("delta")
            computed.append("alpha_delta_ratio")
        self.names = [name for name in names if name in computed]
        self._order = np.array([computed.index(name) for name in self.names])

        self._bin_width, self._first_bin = layout.bin_width, layout.bins.start
        plain, corrected, variance = band_weights(layout, bank.real_bins)
        self._weights = np.array([plain, corrected / 2, variance], dtype=np.float32)
        of_window = (np.where(bank.real_bins, 2, 1) / settings.tapers).astype(np.float32)
        self._least, self._most = _OF_WINDOW * of_window, _OF_WINDOW_ALONE * of_window
        reach = round(2 * settings.time_bandwidth)
        self._neighbours = np.ones(2 * reach + 1)
        self._around_peak = np.arange(-reach, reach + 1)[:, None]
        self._peak_moments = (self._around_peak ** [0, 1]).T.astype(np.float32)
        self._z = float(ndtri((1 + settings.confidence) / 2))
        self._quantiles = quantiles.Quantiles(layout, self._weights[:, -1], self._z)

    def measure(self, power: Floats, log_variance: Floats, multitaper: Floats) -> Floats:
        """(rows, bins) in, (`names`, rows) out."""
        peak = power.argmax(axis=1)
        flat_peak = peak + np.arange(0, power.size, power.shape[1])
        height = power.take(flat_peak) + 0.0 * multitaper[:, 0]
        height[height == 0] = np.nan
        scale = (1 / height)[:, None]

        shapes = np.empty((3, *power.shape), dtype=np.float32)
        shape, blend, variance = shapes
        shape[:], blend[:] = power * scale, multitaper * scale
        np.multiply(log_variance, _OF_ESTIMATE, out=variance)
        # These also turn NaN into numbers, so that a row without a spectrum spoils no other.
        np.fmax(shapes[:2], _FAINTEST, out=shapes[:2])
        np.fmin(variance + self._least, self._most, out=variance)
        restored = self._with_bursts(shape, blend)
        blend += shape
        variance *= shape * shape

        totals = self._weights @ shapes.transpose(0, 2, 1)
        sums = totals.astype(np.float64)
        powers = (self._weights[0] @ restored.T).astype(np.float64)
        parts = [
            self._with_bounds(powers, sums) * (height * self._bin_width),
            powers[:-1] / powers[-1],
            self._peak_frequency(shape, peak, flat_peak)[None],
        ]
        if self._is_eeg:
            parts += [self._quantiles.measure(shapes, totals[:, -1]), _entropy(shape)[None]]
        if self._ratio_of:
            alpha, delta = self._ratio_of
            parts.append((powers[alpha] / powers[delta])[None])
        table: Floats = np.concatenate(parts).take(self._order, axis=0)
        table += 0 * height  # NaN where the row has no spectrum
        return table

    def _with_bursts(self, estimate: Floats, own: Floats) -> Floats:
        """The estimate, moved toward the window's own spectrum where they differ beyond chance.

        Pooling logs reads a brief burst low, so band powers would lose part of their mean.
        """
        near_own, near_estimate = ndimage.convolve1d([own, estimate], self._neighbours)
        evidence = np.square(near_own / near_estimate - 1) * len(self._neighbours)
        belief = 1 - _BEYOND_CHANCE / np.maximum(evidence, _BEYOND_CHANCE)
        restored: Floats = estimate + belief * (own - estimate)
        return restored

    def _with_bounds(self, powers: Floats, sums: Floats) -> Floats:
        """(bands, rows), and `shapes` summed alike. Gives the powers, then their two bounds."""
        estimated, centre, variance = sums
        # Beside a strong line the correction overshoots, and could go below zero.
        centre = np.maximum(centre, 0.5 * estimated)
        log_variance = variance / np.square(np.maximum(centre, estimated))
        # With few bins behind it, the variance is itself uncertain, as in Student's t.
        scarcity = np.minimum(log_variance, _SCARCE)
        reach = np.exp(np.minimum(np.sqrt(log_variance) * (1.0 + scarcity) * self._z, _WIDEST))
        centre *= np.exp(0.5 * scarcity)  # the log of an unbiased sum reads this much low
        lower = np.min([centre / reach, estimated, powers], axis=0)
        upper = np.max([centre * reach, estimated, powers], axis=0)
        return np.concatenate([powers, lower, upper])

    def _peak_frequency(self, shape: Floats, peak: Ints, flat_peak: Ints) -> Floats:
        """The centre of the peak's upper half: tapers give a line a flat top, several bins wide."""
        near = self._around_peak + peak
        weights = np.maximum(
            shape.take(self._around_peak + flat_peak, mode="clip") - 0.5, _FAINTEST
        )
        weights *= (near >= 0) & (near < shape.shape[1])
        weight, moment = self._peak_moments @ weights
        centre: Floats = (moment / weight + (peak + self._first_bin)) * self._bin_width
        return centre


def _entropy(shape: Floats) -> Floats:
    total = shape.sum(axis=1)
    nats = np.log(total) - np.vecdot(shape, np.log(shape)) / total
    entropy: Floats = np.minimum(nats / math.log(max(shape.shape[1], 2)), 1.0)
    return entropy
