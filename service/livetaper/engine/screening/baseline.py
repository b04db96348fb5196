"""What a channel's band levels usually are, from windows that interference has spared."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints

_SLOTS, _RECENT_SLOTS = 128, 3
SLOT_SECONDS = 2.0
"""Windows are remembered no more often than this, so the baseline spans four minutes or more."""


@dataclass
class Baseline:
    levels: Floats
    """(channels, bands, slots), a ring of levels in dB. NaN where nothing is remembered yet."""
    count: Ints
    """(channels,): windows remembered so far."""

    @classmethod
    def fresh(cls, channels: int, bands: int) -> "Baseline":
        return cls(np.full((channels, bands, _SLOTS), np.nan), np.zeros(channels, dtype=np.int64))

    def remember(self, levels: Floats, chosen: Bools) -> None:
        rows = np.flatnonzero(chosen)
        self.levels[rows, :, self.count[rows] % _SLOTS] = levels[rows]
        self.count[rows] += 1

    def usual(self) -> Floats:
        """(channels, bands): the lower quartile, which loud windows don't move. NaN at first."""
        return self._lower_quartile(self.levels)

    def recent(self) -> Floats:
        """(channels, bands): the lowest of the last few windows. NaN at first."""
        slots = (self.count[:, None, None] - 1 - np.arange(_RECENT_SLOTS)) % _SLOTS
        newest = np.take_along_axis(self.levels, slots, axis=2)
        return self._lower_quartile(newest)

    def _lower_quartile(self, levels: Floats) -> Floats:
        ranks = np.minimum(self.count, levels.shape[2]) // 4
        quartile: Floats = np.sort(levels, axis=2)[np.arange(len(ranks)), :, ranks]
        return quartile
