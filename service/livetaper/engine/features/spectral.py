"""Features of a spectrum, and their intervals."""

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.features.band_powers import BandPowers, cell_edges
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names, with_interval

_EDGE_SHARE = 0.95


class SpectralFeatures:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings = layout.settings
        self._names = feature_names(settings.preset, settings.bands)
        self._bands = BandPowers(layout, bank)
        self._band_names = [with_interval(f"{band}_power") for band in (*settings.bands, "total")]
        self._relative_names = [f"{band}_relative" for band in settings.bands]
        self._is_eeg = settings.preset == "eeg"
        self._freqs, self._edges = layout.freqs, cell_edges(layout)
        self._widths = np.diff(self._edges)
        reach = round(2 * settings.time_bandwidth)
        self._around_peak = np.arange(-reach, reach + 1)
        self._z = ndtri((1 + settings.confidence) / 2)

    def measure(self, power: Floats, log_variance: Floats, usable: Bools) -> dict[str, Floats]:
        rows = np.arange(len(power))
        peak = power.argmax(axis=1)
        height = power[rows, peak]
        # Relative to its peak, a spectrum of any scale can be squared. NaN marks rows without one.
        height = np.where(usable & (height > 0), height, np.nan)
        shape = power / height[:, None]
        np.maximum(shape, 1e-100, out=shape)
        variance = shape * shape
        variance *= log_variance

        powers, spread = self._bands.measure(shape, variance)
        factor, absolute = np.exp(self._z * spread), powers * height
        features = {}
        for (name, lower, upper), *values in zip(
            self._band_names, absolute, absolute / factor, absolute * factor, strict=True
        ):
            features[name], features[lower], features[upper] = values
        features.update(zip(self._relative_names, powers[:-1] / powers[-1], strict=True))
        features["peak_frequency"] = self._peak_frequency(shape, peak)
        if self._is_eeg:
            features |= self._quantiles(shape, variance)
            features["spectral_entropy"] = _entropy(shape)
            if "alpha_delta_ratio" in self._names:
                features["alpha_delta_ratio"] = features["alpha_power"] / features["delta_power"]
        return {name: features[name] for name in self._names if name in features}

    def _peak_frequency(self, shape: Floats, peak: Ints) -> Floats:
        """The centre of the peak's upper half: tapers give a line a flat top, several bins wide."""
        near = peak[:, None] + self._around_peak
        inside = np.minimum(np.maximum(near, 0), shape.shape[1] - 1)
        weights = np.maximum(shape[np.arange(len(shape))[:, None], inside] - 0.5, 0)
        weights *= near == inside
        centre: Floats = np.vecdot(weights, self._freqs[inside]) / weights.sum(axis=1)
        return centre

    def _quantiles(self, shape: Floats, variance: Floats) -> dict[str, Floats]:
        """The median, and the edge with the quantiles that the power's errors could make of it."""
        masses = shape * self._bands.cell_weights
        below = masses.cumsum(axis=1)
        total = below[:, -1]
        upper_part = below >= (_EDGE_SHARE * total)[:, None]
        errors = self._bands.sum_variance_weights
        above_variance = (variance * upper_part) @ errors
        below_variance = np.maximum(variance @ errors - above_variance, 0)
        log_odds_variance = (
            above_variance / (1 - _EDGE_SHARE) ** 2 + below_variance / _EDGE_SHARE**2
        )
        factor = np.exp(np.minimum(self._z * np.sqrt(log_odds_variance) / total, 20))

        odds = np.empty((4, len(shape)))
        odds[0], odds[1:] = 1, _EDGE_SHARE / (1 - _EDGE_SHARE)
        odds[2] /= factor
        odds[3] *= factor
        targets = total * odds / (1 + odds)
        cell, rows = (below >= targets[:, :, None]).argmax(axis=2), np.arange(len(shape))
        excess = (below[rows, cell] - targets) / masses[rows, cell]
        hertz = self._edges[cell + 1] - excess * self._widths[cell]
        return dict(zip(["median_frequency", *with_interval("spectral_edge")], hertz, strict=True))


def _entropy(shape: Floats) -> Floats:
    total = shape.sum(axis=1)
    nats = np.log(total) - np.vecdot(shape, np.log(shape)) / total
    entropy: Floats = np.minimum(nats / np.log(max(shape.shape[1], 2)), 1)
    return entropy
