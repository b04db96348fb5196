"""DBMT's measurement noise σ², read from the floor of a window's spectrum.

It looks beyond the band that is kept, so that a narrow band around a peak isn't taken for noise.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammaincinv

from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank

_FEWEST_BLOCKS = 8
# A line fills at most two blocks, so it can't move the median of this many.
_LOCAL_BLOCKS = 9


class NoiseFloor:
    """White: the median of the blocks of bins that lie within chance of the lower quartile.

    Room noise is coloured, so under `enf` it is a running median instead.
    """

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings = layout.settings
        self._bank = bank
        self._fixed = settings.noise_psd
        self._coloured = settings.preset == "enf"
        self._bins = np.array(layout.bins)
        self._one_sided = np.where(bank.real_bins, 0.5, 1.0)
        complex_bins = min((layout.window - 1) // 2, bank.reach - 1)
        self._block = max(
            1, min(round(4 * settings.time_bandwidth), complex_bins // _FEWEST_BLOCKS)
        )
        self._blocks = complex_bins // self._block
        # A block's mean is close to a Gamma variable, whose quantiles lie below its mean.
        shape = max(settings.tapers, settings.tapers / 2 + self._block / 1.15)
        quartile, median, highest = gammaincinv(shape, [0.25, 0.5, 0.98]) / shape
        scale = 2 / layout.sample_rate / settings.tapers / median
        self._weights = np.full(self._blocks * self._block, scale)
        self._spread = highest / quartile

    def measure(self, observation: Observation) -> Floats:
        """(channels, bins), always above 0."""
        channels = len(observation.power)
        if self._fixed is not None:
            return np.tile(self._fixed * self._one_sided, (channels, 1))
        power = self._bank.power(observation.spectra, observation.size, 1, self._weights)
        blocks = power.reshape(channels, self._blocks, self._block).mean(axis=2)
        # In a noiseless signal the floor is rounding error, or nothing at all.
        blocks += 1e-24 * blocks.max(axis=1, keepdims=True) + 1e-250
        floor: Floats
        if self._coloured:
            medians = np.log(median_filter(blocks, size=(1, _LOCAL_BLOCKS), mode="nearest"))
            centres = self._block * np.arange(self._blocks) + (self._block + 1) / 2
            floor = np.exp([np.interp(self._bins, centres, row) for row in medians])
        else:
            blocks.sort(axis=1)
            quiet = blocks <= self._spread * blocks[:, self._blocks // 4, None]
            count = quiet.sum(axis=1, keepdims=True)
            middles = np.take_along_axis(blocks, np.hstack([count - 1, count]) // 2, axis=1)
            floor = middles.mean(axis=1, keepdims=True)
        return floor * self._one_sided
