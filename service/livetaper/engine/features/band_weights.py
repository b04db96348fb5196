"""The weights that turn a spectrum into band powers, and its errors into theirs."""

import numpy as np
from scipy import fft, ndimage

from livetaper.engine.arrays import Bools, Cube32, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import slepian_tapers

_MODEL_WINDOW = 512
"""Counted in bins, what tapers do hardly depends on their length, so short ones stand in."""
_STEEPNESS = 1.5
"""Detrending takes more from a falling spectrum than from a flat one: the loss to this power."""

PLAIN, CORRECTED, OF_VARIANCE = range(3)
"""The kinds of weight. The first gives the integral of the density over a band. The second also
puts back what the tapers smear over its edges and what detrending removes. The third gives that
sum's variance from the bins' variances, and takes in each bin's correlation with its neighbours."""


def cell_edges(layout: Layout) -> Floats:
    """(bins + 1,), Hz. Each bin stands for the kept frequencies that are nearest to it."""
    low, high = layout.settings.band or (0.0, np.inf)
    between = layout.freqs[:-1] + layout.bin_width / 2
    return np.concatenate([[low], between, [min(high, layout.sample_rate / 2)]])


def band_weights(layout: Layout, real_bins: Bools) -> Cube32:
    """(kinds, bands, bins): the named bands, then the total. NaN for a band that has no bin.

    Frequency is counted in bins, so that no sample rate takes them out of single precision's range.
    """
    settings, bins, edges = layout.settings, layout.bins, cell_edges(layout)
    lows, highs = np.array([*settings.bands.values(), (0, np.inf)]).T[:, :, None]
    overlap = np.maximum(np.minimum(edges[1:], highs) - np.maximum(edges[:-1], lows), 0)
    # DC and Nyquist stand for half a bin, but their density isn't doubled as the others' is.
    plain = overlap / layout.bin_width * np.where(real_bins, 2, 1)
    plain[~plain.any(axis=1)] = np.nan

    length = min(layout.window, _MODEL_WINDOW)
    tapers = slepian_tapers(length, settings.time_bandwidth, settings.tapers)
    reach = min(round(2 * settings.time_bandwidth) + 1, length // 2)
    smearing = _both_sides(_mean_power(tapers, reach))
    correlation = _both_sides(np.sum([_mean_power(each * tapers, reach) for each in tapers], 0))
    ramp = np.linspace(-1, 1, length)
    lost = sum(_mean_power(tapers * line, reach) / (line @ line) for line in (ramp**0, ramp))
    kept = 1 - np.interp(bins, np.arange(reach + 1), lost, right=0)

    def convolved(weights: Floats, kernel: Floats) -> Floats:
        # The spectrum goes on, with no weight, to DC and Nyquist, where it is mirrored.
        before, after = min(reach, bins.start), min(reach, layout.window // 2 + 1 - bins.stop)
        padded = np.pad(weights, [(0, 0), (before, after)])
        result: Floats = ndimage.convolve1d(padded, kernel, mode="mirror")
        return result[:, before : before + len(bins)]

    corrected = (2 * plain - convolved(plain, smearing / smearing.sum())) / kept**_STEEPNESS
    variance = np.maximum(corrected * convolved(corrected, correlation), 0)
    return np.array([plain, corrected, variance], dtype=np.float32)


def _mean_power(rows: Floats, reach: int) -> Floats:
    power: Floats = (np.abs(fft.rfft(rows)[:, : reach + 1]) ** 2).mean(axis=0)
    return power


def _both_sides(one_side: Floats) -> Floats:
    return np.concatenate([one_side[:0:-1], one_side])
