"""Steers a run's times toward the publisher's `block_time`, and measures the device's drift.

Here `seconds` are the device's: samples since the run's start, over the nominal rate. An offset is
how much later the publisher's wall clock says that is.
"""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

# One reading a second, and their median, so that neither jitter nor a passing jump moves time.
_READINGS = 9
_SLEW_SECONDS = 10.0
_SLOWEST_PACE = 0.5  # of time, while it waits for a clock that was set back
_DRIFT_SPAN_SECONDS = 60.0
_STEP_SECONDS = 1.0  # between two medians: no crystal drifts so, but a clock is set so


@dataclass
class DeviceClock:
    knots: list[tuple[float, float]] = field(default_factory=list)
    """(seconds, correction). They change only ahead of the samples, so a window has one time."""
    readings: list[tuple[float, float]] = field(default_factory=list)
    """(seconds, offset), like the next two, which are medians since the last step."""
    first: tuple[float, float] | None = None
    last: tuple[float, float] | None = None

    def correction(self, seconds: float) -> float:
        if not self.knots:
            return 0.0
        places, corrections = zip(*self.knots, strict=True)
        return float(np.interp(seconds, places, corrections))

    def observe(self, seconds: float, offset: float, needed_from: float) -> None:
        """`seconds` is the next sample's, and no time before `needed_from` will be asked for."""
        if self.readings and seconds < self.readings[-1][0] + 1:
            return
        self.readings.append((seconds, offset))
        if len(self.readings) >= 3 and seconds >= self.readings[0][0] + _READINGS - 1:
            times, offsets = zip(*self.readings, strict=True)
            self.readings = []
            self._measure((median(times), median(offsets)))
            self._steer(seconds, median(offsets), needed_from)

    def report(self) -> dict[str, float | None] | None:
        """None until the publisher has sent enough `block_time`s."""
        if not (self.first and self.last):
            return None
        span, gained = np.subtract(self.last, self.first).tolist()
        is_measured = span >= _DRIFT_SPAN_SECONDS and span + gained > 0
        return {
            "drift_ppm": 1e6 * (span / (span + gained) - 1) if is_measured else None,
            "correction_seconds": self.knots[-1][1],
            "error_seconds": self.knots[-1][1] - self.last[1],
        }

    def _measure(self, newest: tuple[float, float]) -> None:
        if self.last is None or abs(newest[1] - self.last[1]) > _STEP_SECONDS:
            self.first = newest
        self.last = newest

    def _steer(self, seconds: float, offset: float, needed_from: float) -> None:
        present = self.correction(seconds)
        reachable = max(offset, present - (1 - _SLOWEST_PACE) * _SLEW_SECONDS)
        past = [knot for knot in self.knots if knot[0] < seconds]
        while len(past) > 1 and past[1][0] <= needed_from:
            del past[0]
        self.knots = [*past, (seconds, present), (seconds + _SLEW_SECONDS, reachable)]
