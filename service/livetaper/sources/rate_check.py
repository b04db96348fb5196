"""Checks the rate that a stream declares against its time stamps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_SPAN_SECONDS = 3.0
_LEAST_STAMPS = 16
_SPANS_IN_A_ROW = 3
# Far more than a crystal is off by, and less than 250 Hz is from 256.
_TOLERANCE = 0.02


class WrongRate(NamedTuple):
    rate: float
    """Samples in a second of the stamps."""
    may_be_losses: bool
    """Whether they are too few, yet mostly one declared period apart."""


class RateCheck:
    """A loss or a backlog upsets a span or two. A wrong rate upsets them all, and all alike."""

    def __init__(self, declared: float) -> None:
        self._declared = declared
        self._stamps = np.empty(0)
        self._periods: list[float] = []
        """Of the latest spans, as multiples of the declared period."""
        self.has_agreed = False

    def push(self, stamps: NDArray[np.float64]) -> WrongRate | None:
        self._stamps = stamps = np.concatenate([self._stamps, stamps[np.isfinite(stamps)]])
        if len(stamps) < _LEAST_STAMPS:
            return None
        if max(np.ptp(stamps), len(stamps) / self._declared) < _SPAN_SECONDS:
            return None
        self._stamps = np.empty(0)
        periods = (stamps - stamps[0]) * self._declared
        period = float(np.polyfit(np.arange(len(stamps)), periods, 1)[0])
        if abs(period - 1) < _TOLERANCE:
            self.has_agreed, self._periods = True, []
            return None
        self._periods = [*self._periods, period][-_SPANS_IN_A_ROW:]
        least, most = min(self._periods), max(self._periods)
        if len(self._periods) < _SPANS_IN_A_ROW or least <= 0 or least < 1 < most:
            return None
        is_spaced_rightly = abs(np.median(np.diff(periods)) - 1) < _TOLERANCE
        rate = self._declared / float(np.median(self._periods))
        return WrongRate(rate, bool(period > 1 and is_spaced_rightly))
