"""What a channel's band levels usually are, from windows that interference has spared."""

import math
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import (
    Bools,
    BoolVector,
    Cube32,
    Floats,
    Ints,
    IntVector,
    Matrix,
    Matrix32,
    Vector32,
)
from livetaper.engine.compiled import kernel, step
from livetaper.engine.numerics import Single, ranks_of, single, smaller

_SLOTS, _RECENT_SLOTS = 128, 3
SLOT_SECONDS = 2.0
"""Windows are remembered no more often than this, so the baseline spans four minutes or more."""


@dataclass
class Baseline:
    levels: Floats
    """(channels, bands, slots), a ring of levels in dB. NaN where nothing is remembered yet."""
    count: Ints
    """(channels,): windows remembered so far."""
    usual: Floats
    """(channels, bands): the ring's lower quartile, which loud windows don't move. NaN at first."""
    recent: Floats
    """(channels, bands): the lowest of the last few windows. NaN at first."""

    @classmethod
    def fresh(cls, channels: int, bands: int) -> "Baseline":
        return cls(
            levels=np.full((channels, bands, _SLOTS), np.nan, dtype=np.float32),
            count=np.zeros(channels, dtype=np.int64),
            usual=np.full((channels, bands), np.nan, dtype=np.float32),
            recent=np.full((channels, bands), np.nan, dtype=np.float32),
        )

    def remember(self, levels: Floats, chosen: Bools) -> None:
        _remember(levels, chosen, self.levels, self.count, self.usual, self.recent)


@kernel
def _remember(
    levels: Matrix,
    chosen: BoolVector,
    rings: Cube32,
    counts: IntVector,
    usual: Matrix32,
    recent: Matrix32,
) -> None:
    for channel in range(len(levels)):
        if not chosen[channel]:
            continue
        count = counts[channel]
        counts[channel] = count + 1
        rank = (count + 1 if count < _SLOTS else _SLOTS) // 4
        for band in range(levels.shape[1]):
            ring, lowest = rings[channel, band], single(levels[channel, band])
            ring[count % _SLOTS] = lowest
            usual[channel, band] = _follow(ring, rank, usual[channel, band]) if count else lowest
            for age in range(1, _RECENT_SLOTS):
                earlier = ring[(count - age) % _SLOTS]
                lowest = earlier if earlier < lowest else lowest
            recent[channel, band] = lowest


@step
def _follow(ring: Vector32, rank: int, last: Single) -> Single:
    """The value at `rank`, which was `last` before one entry changed: that still, or the next."""
    below, up_to = ranks_of(ring, last)
    if below <= rank < up_to or last != last:
        return last
    direction = single(-1 if rank < below else 1)
    nearest = single(math.inf)
    for slot in range(len(ring)):
        beyond = direction * ring[slot]
        beyond = beyond if beyond > direction * last else single(math.inf)
        nearest = smaller(nearest, beyond)
    return direction * nearest
