"""Features of a spectrum, and their intervals.

An estimator that pools windows lags a change, by much the same in all of a band's bins, and its
posterior knows nothing of that. The window's own multitaper estimate is noisy but has no lag. So a
feature's value comes from the estimate, and its interval is built around the mean of the two.
"""

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.features.band_weights import band_weights, cell_edges
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names

_EDGE_SHARE = 0.95
_EDGE_ODDS = _EDGE_SHARE / (1 - _EDGE_SHARE)
_MEDIAN_AND_EDGE, _BOTH_WAYS = np.array([[0.5], [_EDGE_SHARE]]), np.array([[1], [-1]])

# The mean's variance takes 1/4 of the window's, and about 3/4 of the estimate's with their
# covariance. Each is a fifth larger here, since the spectrum that scales them is itself estimated.
_OF_WINDOW, _OF_ESTIMATE = 0.32, 0.9
_OF_WINDOW_ALONE = 0.9
"""The most that it can be. Less than 1, since the square of a noisy spectrum reads high."""
_OF_ODDS = 0.85
"""The powers either side of the edge partly move together, which leaves their ratio steadier."""
_SCARCE = 0.5
_WIDEST = 20.0
"""The log of the largest factor by which an interval reaches out."""


class SpectralFeatures:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings = layout.settings
        self._band_names = [
            *(
                f"{band}_power{bound}"
                for bound in ("", "_lower", "_upper")
                for band in (*settings.bands, "total")
            ),
            *(f"{band}_relative" for band in settings.bands),
        ]
        self._names = feature_names(settings.preset, settings.bands)
        self._weights = band_weights(layout, bank.real_bins)
        of_window = (np.where(bank.real_bins, 2, 1) / settings.tapers).astype(np.float32)
        self._least, self._most = _OF_WINDOW * of_window, _OF_WINDOW_ALONE * of_window
        self._is_eeg = settings.preset == "eeg"
        self._freqs, self._edges = layout.freqs, cell_edges(layout)
        self._widths = np.diff(self._edges)
        reach = round(2 * settings.time_bandwidth)
        self._around_peak = np.arange(-reach, reach + 1)
        self._z = ndtri((1 + settings.confidence) / 2)

    def measure(self, power: Floats, log_variance: Floats, multitaper: Floats) -> dict[str, Floats]:
        peak = power.argmax(axis=1)
        height = power[np.arange(len(power)), peak]
        # Relative to its peak, a spectrum of any scale can be squared. NaN marks rows without one.
        height = np.where((multitaper[:, 0] >= 0) & (height > 0), height, np.nan)
        scale = (1 / height)[:, None]
        shape = power * scale
        shape += 1e-100
        blend = multitaper + power
        blend *= scale / 2
        variance = shape * shape
        variance *= np.minimum(_OF_ESTIMATE * log_variance + self._least, self._most)

        features = self._bands(shape, blend, variance, height)
        features["peak_frequency"] = self._peak_frequency(shape, peak)
        if self._is_eeg:
            features |= self._quantiles(shape, blend, variance)
            features["spectral_entropy"] = _entropy(shape)
            if "alpha_delta_ratio" in self._names:
                features["alpha_delta_ratio"] = features["alpha_power"] / features["delta_power"]
        return {name: features[name] for name in self._names if name in features}

    def _bands(
        self, shape: Floats, blend: Floats, variance: Floats, height: Floats
    ) -> dict[str, Floats]:
        weights = self._weights
        powers = weights.plain @ shape.T
        # Beside a strong line the correction overshoots, and could go below zero.
        centre = np.maximum(weights.corrected @ blend.T, powers / 2)
        log_variance = weights.variance @ variance.T / np.maximum(centre, powers) ** 2
        # With few bins behind it, the variance is itself uncertain, as in Student's t.
        scarcity = np.minimum(log_variance, _SCARCE)
        reach = np.minimum(self._z * np.sqrt(log_variance) * (1 + scarcity), _WIDEST)
        skew = scarcity / 2  # the log of an unbiased sum reads this much low
        lower = np.minimum(centre * np.exp(skew - reach), powers)
        upper = np.maximum(centre * np.exp(skew + reach), powers)
        absolute = np.concatenate([powers, lower, upper]) * height
        return dict(zip(self._band_names, (*absolute, *powers[:-1] / powers[-1]), strict=True))

    def _peak_frequency(self, shape: Floats, peak: Ints) -> Floats:
        """The centre of the peak's upper half: tapers give a line a flat top, several bins wide."""
        near = peak[:, None] + self._around_peak
        inside = np.minimum(np.maximum(near, 0), shape.shape[1] - 1)
        row_starts = np.arange(0, shape.size, shape.shape[1])[:, None]
        weights = np.maximum(shape.take(row_starts + inside) - 0.5, 0) * (near == inside)
        centre: Floats = np.vecdot(weights, self._freqs[inside]) / weights.sum(axis=1)
        return centre

    def _quantiles(self, shape: Floats, blend: Floats, variance: Floats) -> dict[str, Floats]:
        """The edge's bounds are where the odds of power below to power above could still be 19."""
        weights, rows, bins = self._weights, len(shape), shape.shape[1]
        # Running sums from 0, of the estimate and of the blend: (2, rows, bins + 1).
        below = np.zeros((2, rows, bins + 1))
        np.multiply(shape, weights.plain[-1], out=below[0, :, 1:])
        np.multiply(blend, weights.corrected[-1], out=below[1, :, 1:])
        np.cumsum(below, axis=2, out=below)
        totals = below[:, :, -1]

        past_edge = below[0, :, 1:] >= (_EDGE_SHARE * totals[0])[:, None]
        above = (variance * past_edge) @ weights.variance[-1]
        whole = variance @ weights.variance[-1]
        odds_variance = above * (_EDGE_ODDS**2 - 1) + whole
        reach = np.sqrt(_OF_ODDS * odds_variance) * (self._z / _EDGE_SHARE) / totals[0]
        targets = np.empty((2, 2, rows))
        targets[0] = _MEDIAN_AND_EDGE * totals[0]
        targets[1] = totals[1] / (1 + np.exp(np.minimum(reach, _WIDEST) * _BOTH_WAYS) / _EDGE_ODDS)

        cell = (below[:, None] >= targets[..., None]).argmax(axis=3) - 1
        start = cell + np.arange(0, below.size, bins + 1).reshape(2, 1, rows)
        before, after = below.take(start), below.take(start + 1)
        hertz = self._edges[cell] + self._widths[cell] * (targets - before) / (after - before)
        edge = hertz[0, 1]
        return {
            "median_frequency": hertz[0, 0],
            "spectral_edge": edge,
            "spectral_edge_lower": np.minimum(hertz[1, 0], edge),
            "spectral_edge_upper": np.maximum(hertz[1, 1], edge),
        }


def _entropy(shape: Floats) -> Floats:
    total = shape.sum(axis=1)
    nats = np.log(total) - np.vecdot(shape, np.log(shape)) / total
    entropy: Floats = np.minimum(nats / np.log(max(shape.shape[1], 2)), 1)
    return entropy
