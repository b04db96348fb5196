"""Power in bands of frequency, and how far it can be trusted."""

import numpy as np
from scipy import fft, ndimage

from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank


def cell_edges(layout: Layout) -> Floats:
    """(bins + 1,), Hz. Each bin stands for the kept frequencies that are nearest to it."""
    low, high = layout.settings.band or (0.0, np.inf)
    between = layout.freqs[:-1] + layout.bin_width / 2
    return np.concatenate([[low], between, [min(high, layout.sample_rate / 2)]])


class BandPowers:
    """The named bands, then the total."""

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        edges = cell_edges(layout)
        lows, highs = np.array([*layout.settings.bands.values(), (0, np.inf)]).T[:, :, None]
        overlap = np.maximum(np.minimum(edges[1:], highs) - np.maximum(edges[:-1], lows), 0)
        # DC and Nyquist stand for half a bin, but their density isn't doubled as the others' is.
        weights = overlap * np.where(bank.real_bins, 2, 1)
        weights[~weights.any(axis=1)] = np.nan
        self._weights = weights
        correlation = _bin_correlation(layout, bank)
        self._variance_weights = weights * _smear(weights, correlation)
        self.cell_weights: Floats = weights[-1]
        self.sum_variance_weights: Floats = self._variance_weights[-1]

    def measure(self, power: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Each band's power and the standard deviation of its log: (bands, rows) each."""
        powers = self._weights @ power.T
        return powers, np.sqrt(self._variance_weights @ variance.T) / powers


def _bin_correlation(layout: Layout, bank: TaperBank) -> Floats:
    """Between the errors of multitaper bins -n to n apart, for a smooth spectrum."""
    reach = min(round(2 * layout.settings.time_bandwidth) + 1, layout.window // 2)
    tapers = bank.tapers
    one_side = sum(
        (np.abs(fft.rfft(taper * tapers)[:, : reach + 1]) ** 2).sum(axis=0) for taper in tapers
    ) / len(tapers)
    return np.concatenate([one_side[:0:-1], one_side])


def _smear(weights: Floats, kernel: Floats) -> Floats:
    return ndimage.convolve1d(weights, kernel, axis=1, mode="constant")
