"""The line being tracked, and where it has been."""

from dataclasses import dataclass, field

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.bands import MEMORY_SECONDS

HISTORY_SECONDS = 120
MOTOR_RANGE = 0.15
"""Hz that no motor's speed covers."""
_NEAR = 0.18  # Hz


@dataclass
class Lock:
    grid: int
    phase: Floats
    """Cycles ahead of nominal at each remembered knot."""
    seconds: int
    """How far back it reaches."""
    history: Floats = field(default_factory=lambda: np.full(HISTORY_SECONDS, np.nan))
    """Hz from nominal at each recent point."""
    lowest: float = 2.0
    highest: float = -2.0
    """The Hz from nominal that it has surely gone down and up to."""
    swing: float = 0.0
    """The most Hz that it has surely covered within the remembered seconds."""
    score: float = 0.0
    """Grows with each second in which its lines are steady."""
    confirmed: bool = False
    settled: bool = False
    """Whether it is confirmed for good. Until then, its smoothed points can be withdrawn."""
    dominant: bool = False
    """Settled, with several loud harmonics where the mains belongs: nothing could displace it."""
    holdover: int = 0
    """Seconds until the search, whose frames an event has smeared, has a say again."""

    @property
    def offset(self) -> float:
        """Hz from nominal, now."""
        return float(self.phase[-1] - self.phase[-3]) / 2

    @property
    def first_point(self) -> int:
        """Earlier points belong to other locks."""
        return max(MEMORY_SECONDS - self.seconds, 0)

    @property
    def credible(self) -> bool:
        """Whether it has been where the mains belongs, or has moved as no motor does."""
        nearest = min(max(0, self.lowest), self.highest)
        return self.confirmed and (is_near(nearest) or self.highest - self.lowest > MOTOR_RANGE)

    def distance_from(self, offset: float) -> float:
        """The Hz from there to the nearest place that it has been."""
        return max(
            min(self.lowest, self.offset) - offset, offset - max(self.highest, self.offset), 0
        )

    def step(self) -> None:
        """Move on a second, at the same frequency."""
        phase = self.phase - self.phase[-1]
        phase[:-1], phase[-1] = phase[1:], -phase[-2]
        self.phase = phase
        self.history[:-1] = self.history[1:]
        self.seconds += 1
        self.holdover = max(self.holdover - 1, 0)

    def record(self, offsets: Floats, errors: Floats) -> None:
        """Note where it has been lately. `offsets` are NaN where it wasn't heard."""
        self.history[-len(offsets) :] = offsets
        lowest = float(np.fmin.reduce(offsets + 3 * errors, initial=np.inf))
        highest = float(np.fmax.reduce(offsets - 3 * errors, initial=-np.inf))
        self.lowest, self.highest = min(self.lowest, lowest), max(self.highest, highest)
        self.swing = max(self.swing, highest - lowest)


def is_near(offset: float) -> bool:
    """Whether it is within the Hz from nominal that the large grids keep to."""
    return abs(offset) < _NEAR
