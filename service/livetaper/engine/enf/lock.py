"""The line being followed, and whether to believe that it is the mains."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.comb import remoteness
from livetaper.engine.enf.phase_fit import PhaseFit

_LEAST_PROOF, _MOST_PROOF = 15.0, 130.0
_DIRECT_SNR = 1e4  # only a wire to the mains gives a fundamental this clean
_STIRS, _WANDERS, _ROAMS = 0.01, 0.05, 0.15  # Hz covered
_JUMP = 0.25  # Hz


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
    confirmed: bool = False

    @property
    def offset(self) -> float:
        """Hz from nominal, now."""
        return float(self.phase[-1] - self.phase[-3]) / 2

    @property
    def proven(self) -> bool:
        """Whether it has been where the mains belongs, or has moved as no motor does."""
        nearest = np.clip(0, self.lowest, self.highest)
        return self.confirmed and (_is_near(nearest) or self.highest - self.lowest > _ROAMS)

    def step(self) -> None:
        """Move on a second, at the same frequency."""
        self.phase = np.append(self.phase[1:], 2 * self.phase[-1] - self.phase[-2]) - self.phase[-1]
        self.seconds += 1

    def cover(self, offsets: Floats, errors: Floats) -> None:
        self.lowest = float((offsets + 3 * errors).min(initial=self.lowest))
        self.highest = float((offsets - 3 * errors).max(initial=self.highest))


def is_mains(lock: Lock, fit: PhaseFit, present: Bools, jump: float, doubt: int) -> bool:
    """Whether it has lasted long enough, and looks more like the mains than like a machine.

    `jump` is the Hz from the last hum reported, if any, and `doubt` the seconds since then. The
    longer a stream has had no hum, the likelier a passing line is something else.
    """
    proof = (1 + np.log1p(fit.loudness[present])).sum() * max(1, lock.seconds / len(present))
    if proof < np.clip(doubt, _LEAST_PROOF, _MOST_PROOF):
        return False
    numbers = 1 + np.flatnonzero(fit.carried[:, present].mean(axis=1) > 0.5)
    if not len(numbers):
        return False
    several = len(numbers) >= (2 if numbers[0] <= 6 else 3)
    moved = lock.highest - lock.lowest
    if _is_near(lock.offset):
        return bool(several or numbers[0] <= 2 or moved > _STIRS)
    if np.median(fit.snr[0, present]) > _DIRECT_SNR:
        return True
    if jump > _JUMP:
        return several and moved > _WANDERS
    return bool(several or (numbers[0] <= 2 and moved > _WANDERS))


def _is_near(offset: float) -> bool:
    return bool(remoteness(np.array(offset)) < 0.5)
