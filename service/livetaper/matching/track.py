"""The mains frequency, once a second."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError

_LONGEST_DAYS = 400


@dataclass(frozen=True, eq=False)
class Track:
    frequency: Floats
    """Hz, a second apart; NaN where unknown."""
    start: float = 0.0
    """The first value's time, in seconds."""
    date: datetime | None = None
    """The date and time of second 0, where the file gives it."""

    @property
    def mains(self) -> int:
        return 50 if np.nanmedian(self.frequency) < 55 else 60

    @property
    def seconds_known(self) -> int:
        return int(np.isfinite(self.frequency).sum())


def each_second(times: Floats, frequency: Floats) -> tuple[Floats, float]:
    """`Track`'s first two fields, from values at any times. A long gap stays a gap."""
    known = np.isfinite(times) & np.isfinite(frequency)
    times, frequency = times[known], frequency[known]
    start = float(times.min())
    times = times - start
    if (days := times.max() / 86_400) > _LONGEST_DAYS:
        raise InputError(
            f"its times span {days:.0f} days; mend any wrong one, or cut it to {_LONGEST_DAYS} days"
        )
    # Rows less than a second apart are averaged, and so are their times.
    _, second, count = np.unique(times.round(), return_inverse=True, return_counts=True)
    times, frequency = np.bincount(second, times) / count, np.bincount(second, frequency) / count
    if len(times) < 2:
        return frequency, start
    steps = np.diff(times)
    grid = np.arange(round(times[-1]) + 1)
    values = np.interp(grid, times, frequency)
    for gap in np.flatnonzero(steps > 2.5 * np.median(steps)):
        values[round(times[gap]) + 1 : round(times[gap + 1])] = np.nan
    return values, start
