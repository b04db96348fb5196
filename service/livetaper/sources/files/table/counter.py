"""Samples that were lost, from a column that counts samples or packets and may wrap."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats

_LONGEST_PACKET = 64
_STUTTER = 3
"""A count that falls back by this many steps or fewer is out of order, not a whole cycle on."""


@dataclass(frozen=True)
class SampleCounter:
    step: int
    """2 on a Cyton with a Daisy board."""
    repeats: int
    """Rows that share a count, where it counts packets."""
    cycle: int | None
    """The count wraps by this much; None if no wrap has been seen."""
    zero: float
    """What 0 stands for. A Ganglion counts 0, 101, 102, ... 200."""

    @property
    def cycle_samples(self) -> int | None:
        return self.cycle and self.cycle // self.step * self.repeats

    def missing(self, counts: Floats) -> Floats:
        """Samples lost before each count but the first. Negative where the count stutters."""
        counts = np.where(counts == 0, self.zero, counts)
        jumps = np.diff(counts)
        cycle = self.cycle or np.where(counts[:-1] < 256, 256, 65_536)
        wrapped = (jumps < -_STUTTER * self.step) & (counts[:-1] - counts[1:] < cycle)
        if not self.cycle:  # so a fall may as well be a restart
            wrapped &= (jumps + cycle < 64) & (counts[:-1] % 50 != 49)
        steps = np.round(np.where(wrapped, jumps + cycle, jumps) / self.step)
        lost: Floats = steps - 1 if self.repeats == 1 else np.maximum(steps - 1, 0) * self.repeats
        return lost


def learn_counter(counts: Floats) -> SampleCounter | None:
    """How a column counts, from its first rows. None if it doesn't."""
    counts = counts[np.isfinite(counts)]
    if len(counts) < 3 or (counts != np.round(counts)).any() or counts.min() < 0:
        return None
    lowest = counts[counts > 0].min(initial=np.inf)
    zero = lowest - 1 if 100 <= lowest <= 101 else 0
    counts = np.where(counts == 0, zero, counts)
    changes = np.flatnonzero(np.diff(counts))
    if len(changes) < 2:
        return None
    before, after = counts[changes], counts[changes + 1]
    step, stepping = Counter(after - before).most_common(1)[0]
    repeats, repeating = Counter(np.diff(changes)).most_common(1)[0]
    if step < 1 or repeats > _LONGEST_PACKET or min(stepping, repeating + 1) < 0.7 * len(changes):
        return None
    falls = before - after
    wraps = Counter(falls[falls > _STUTTER * step])
    # Samples lost at a wrap shorten its fall, so the longest is right once it can be trusted.
    longest = np.ptp(counts) + step
    trusted = [fall + step for fall, seen in wraps.most_common(1) if seen > 1]
    if wraps and np.log2(longest) % 1 == 0:
        trusted = [longest]
    cycle = int(trusted[0]) if trusted else None
    return SampleCounter(int(step), int(repeats), cycle, float(zero))
