"""The line being followed, and whether to believe that it is the mains."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.phase_fit import Lines

# A second of faint hum is worth about 2, and one of loud hum about 10.
_LEAST_PROOF, _LEAST_FAR_PROOF, _FULL_PROOF = 15.0, 60.0, 100.0
_DISPROOF = 0.7
_STEADY, _STILL_STEADY, _UNEVEN = 0.85, 0.7, 0.5
_TREMBLES, _STIRS, _WANDERS, _ROAMS = 0.003, 0.01, 0.05, 0.15  # Hz covered
_NEAR, _JUMP = 0.18, 0.25  # Hz


@dataclass
class Lock:
    grid: int
    phase: Floats
    """Cycles ahead of nominal at each remembered knot."""
    seconds: int
    """How far back it reaches."""
    lowest: float = 2.0
    highest: float = -2.0
    """The Hz from nominal that it has surely gone down and up to."""
    swing: float = 0.0
    """The most Hz that it has surely covered within the remembered seconds."""
    proof: float = 0.0
    confirmed: bool = False
    clear: bool = False
    """Whether several harmonics are loud now, where the mains belongs."""

    @property
    def offset(self) -> float:
        """Hz from nominal, now."""
        return float(self.phase[-1] - self.phase[-3]) / 2

    @property
    def settled(self) -> bool:
        """Whether it is confirmed for good. Until then, its smoothed points can be withdrawn."""
        return self.confirmed and self.proof >= _FULL_PROOF

    @property
    def proven(self) -> bool:
        """Whether it has been where the mains belongs, or has moved as no motor does."""
        nearest = min(max(0, self.lowest), self.highest)
        return self.confirmed and (is_near(nearest) or self.highest - self.lowest > _ROAMS)

    def step(self) -> None:
        """Move on a second, at the same frequency."""
        self.phase = np.append(self.phase[1:], 2 * self.phase[-1] - self.phase[-2]) - self.phase[-1]
        self.seconds += 1

    def cover(self, offsets: Floats, errors: Floats) -> None:
        if len(offsets):
            lowest, highest = float(min(offsets + 3 * errors)), float(max(offsets - 3 * errors))
            self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
            self.swing = max(self.swing, highest - lowest)


def weigh(lock: Lock, lines: Lines, loudness: Floats) -> None:
    """Add to the proof for each new second in which the line was steady, or else take from it."""
    is_typical = is_near(lock.offset) and (len(lines.numbers) > 2 or lines.numbers[:1] <= [2])
    needed = _UNEVEN if is_typical else _STILL_STEADY if lock.confirmed else _STEADY
    if lines.steadiness > needed:
        lock.proof += float((1 + np.log1p(loudness)).sum())
    else:
        lock.proof *= _DISPROOF


def is_mains(lock: Lock, lines: Lines, jump: float, doubt: int) -> bool:
    """Whether it has lasted long enough, and looks more like the mains than like a machine.

    `jump` is the Hz from the last hum that was settled, if any, and `doubt` the seconds since then.
    The longer a stream has had no hum, the likelier a passing line is something else.
    """
    numbers, near = lines.numbers, is_near(lock.offset)
    needed = np.clip(doubt, _LEAST_PROOF if near else _LEAST_FAR_PROOF, _FULL_PROOF)
    if lock.proof < needed or not numbers:
        return False
    several = len(numbers) >= (2 if min(numbers) <= 6 else 3)
    low, moved = min(numbers) <= 2, lock.highest - lock.lowest
    if near:
        return several or low or moved > _TREMBLES
    if numbers[:2] in ([1, 3], [1, 5]):  # the voltage itself, which has no even harmonics
        return True
    # A grid that strays this far is a restless one.
    wanders = lock.swing > _WANDERS or moved > _ROAMS
    if jump > _JUMP:
        return several and wanders
    # A motor runs a little slow, and its shaft shakes at that rate. Hum is mostly even harmonics.
    unlike_motor = lock.offset > 0 or (1 not in numbers[:3] and moved > _STIRS)
    return (several and unlike_motor) or ((several or low) and wanders)


def is_near(offset: float) -> bool:
    """Whether it is within the Hz from nominal that the large grids keep to."""
    return abs(offset) < _NEAR
