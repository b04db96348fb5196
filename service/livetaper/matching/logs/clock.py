"""A log's times as steady seconds, whatever their unit, order of day and month, or zone."""

from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.matching.logs.stamps import DAY

EPOCH = datetime(1970, 1, 1)
_QUARTER_HOUR = 900  # clocks change on one


class DateOrder:
    """Whether 01/02 is day first: the reading that suits more rows, or else keeps them closer."""

    def __init__(self, month_first: bool | None) -> None:
        self.month_first = month_first
        """The reading in use."""
        self._impossible = np.zeros(2)
        self._earliest, self._latest = np.full(2, np.inf), np.full(2, -np.inf)

    def choose(self, readings: Floats) -> Floats:
        """From (2, rows), day first and month first."""
        self._impossible += np.isnan(readings).sum(axis=1)
        self._earliest = np.fmin(self._earliest, np.fmin.reduce(readings, axis=1))
        self._latest = np.fmax(self._latest, np.fmax.reduce(readings, axis=1))
        if self.month_first is None:
            self.month_first = bool(self.likelier)
        chosen: Floats = readings[int(self.month_first)]
        return chosen

    @property
    def likelier(self) -> bool | None:
        """Whether that is month first. None while both fit equally well."""
        day, month = zip(self._impossible, self._latest - self._earliest, strict=True)
        return None if day == month else bool(month < day)

    @property
    def is_open(self) -> bool:
        return self.likelier is None and self._earliest[0] != self._earliest[1]


class LocalClock:
    """Wall-clock times to UTC. In the hour that comes twice, the order of the rows decides."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._seen: dict[float, Floats] = {}

    def to_utc(self, times: Floats) -> Floats:
        quarters, index = np.unique(times // _QUARTER_HOUR, return_inverse=True)
        first, second = np.array([self._offsets(each) for each in quarters])[index].T
        is_newest_first = np.sign(np.diff(times)).sum() < 0
        repeated = np.flatnonzero(first > second)
        days = (times[repeated] + DAY / 2) // DAY
        for day in np.unique(days):
            rows = repeated[days == day]
            seen = self._seen[day] = np.append(self._seen.get(day, []), times[rows])
            steps = np.diff(seen, prepend=seen[0]) * (-1 if is_newest_first else 1)
            is_later = (np.cumsum(steps < -60) > 0)[-len(rows) :] != is_newest_first
            first[rows] = np.where(is_later, second[rows], first[rows])
        utc: Floats = times - first
        return utc

    def _offsets(self, quarter: float) -> list[float]:
        wall = EPOCH + timedelta(seconds=quarter * _QUARTER_HOUR)
        unix = wall.replace(tzinfo=UTC).timestamp()
        return [unix - wall.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1)]
