"""Samples that were lost, from a column that counts samples or packets and may wrap."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats

_LONGEST_PACKET = 64
_STUTTER = 3
"""A count that falls back by this many steps or fewer is out of order, not a whole cycle on."""
WITNESSES = 9
"""The counts after a jump that say whether it lasted."""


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

    def follow(self, rows: Floats, counts: Floats, judged: int) -> tuple[Floats, Bools]:
        """The samples lost before each count, and whether it is believed, as the first is.

        A loss is negative where the count falls back. Counts past `judged` are only witnesses.
        """
        lost, believed = np.zeros(len(counts)), np.ones(len(counts), dtype=bool)
        # A row with no count is still a sample.
        lost[1:] = self._lost(counts[:-1], counts[1:], np.diff(rows))
        settled = 0
        for at in np.flatnonzero(lost[:judged]).tolist():
            if at <= settled:
                continue
            last = at - 1
            for settled in range(at, judged):
                ahead = slice(settled, settled + 1 + WITNESSES)
                jump, *later = self._lost(counts[last], counts[ahead], rows[ahead] - rows[last])
                # A real loss shows in every later count too. A garbled count stands alone.
                against = sum(0 <= each < (jump if jump >= 0 else np.inf) for each in later)
                if against < max(1, len(later) / 3):
                    lost[settled] = jump
                    break
                lost[settled], believed[settled] = 0, False
        return lost[:judged], believed[:judged]

    def _lost(self, before: Floats, after: Floats, rows_apart: Floats) -> Floats:
        before, after = (np.where(each == 0, self.zero, each) for each in (before, after))
        jumps = after - before
        cycle = self.cycle or np.where(before < 256, 256, 65_536)
        wrapped = (jumps < -_STUTTER * self.step) & (-jumps < cycle)
        if not self.cycle:  # so a fall may as well be a restart
            wrapped &= (jumps + cycle < 64) & (before % 50 != 49)
        steps = np.round(np.where(wrapped, jumps + cycle, jumps) / self.step)
        due = np.ceil(rows_apart / self.repeats)
        lost: Floats = steps - due
        if self.repeats > 1:  # the rows may lie within one packet fewer
            lost = np.where(lost == -1, 0, lost) * self.repeats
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
    # A garbled count is in step with neither of its neighbours, and says nothing of the cycle.
    in_step = after - before == step
    is_sound = np.append(True, in_step[:-1]) & np.append(in_step[1:], True)
    falls = (before - after)[is_sound]
    wraps = Counter(falls[falls > _STUTTER * step])
    # Samples lost at a wrap shorten its fall, so the longest is right once it can be trusted.
    longest = after[in_step].max() - before[in_step].min() + step
    trusted = [fall + step for fall, seen in wraps.most_common(1) if seen > 1]
    if (before - after > _STUTTER * step).any() and np.log2(longest) % 1 == 0:
        trusted = [longest]
    cycle = int(trusted[0]) if trusted else None
    return SampleCounter(int(step), int(repeats), cycle, float(zero))
