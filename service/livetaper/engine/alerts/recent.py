"""A feature's values over a stretch of time, for a rule's `average` and `baseline`."""

import numpy as np

from livetaper.engine.arrays import Floats

CLOCK_ROUNDING = 1e-4  # differences of Unix times are not exact


class Recent:
    """Values of any one shape, NaN for none. A result needs half of those that it should have."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._times: Floats = np.empty(0)
        self._values: Floats = np.empty(0)
        self._first = self._end = 0
        self._full_count = 0
        """How many values the seconds hold. 0 until they have passed."""

    def add(self, time: float, values: Floats) -> None:
        if self._end == len(self._times):
            self._make_room(values.shape)
        # Rounded as history rounds them, so that a restart changes no result.
        with np.errstate(over="ignore"):
            self._times[self._end], self._values[self._end] = time, values.astype(np.float32)
        self._end += 1
        count = self._end - self._first
        if not self._full_count and count > 1:
            covered = (time - self._times[self._first]) * count / (count - 1)
            self._full_count = count if covered >= self._seconds - CLOCK_ROUNDING else 0

    def slide(self) -> None:
        """Forget what is older than the seconds."""
        oldest = self._times[self._end - 1] - self._seconds + CLOCK_ROUNDING
        while self._first < self._end - 1 and self._times[self._first] < oldest:
            self._first += 1

    def mean(self) -> tuple[Floats, Floats]:
        """With its standard error."""
        values = self._values[self._first : self._end]
        known = np.isfinite(values)
        count = known.sum(axis=0)
        divisor = np.where((2 * count >= len(values)) & self.is_full, count, np.nan)
        mean = values.sum(axis=0, where=known) / divisor
        return mean, np.sqrt(np.square(values - mean).sum(axis=0, where=known)) / divisor

    def median(self, column: int) -> float | None:
        values = self._values[self._first : self._end, column]
        known = values[np.isfinite(values)]
        return float(np.median(known)) if 2 * len(known) >= self._full_count > 0 else None

    @property
    def is_full(self) -> bool:
        return self._full_count > 0

    def _make_room(self, shape: tuple[int, ...]) -> None:
        held = slice(self._first, self._end)
        count = self._end - self._first
        times, values = np.empty(2 * count + 8), np.empty((2 * count + 8, *shape))
        if count:
            times[:count], values[:count] = self._times[held], self._values[held]
        self._times, self._values, self._first, self._end = times, values, 0, count
