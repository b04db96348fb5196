"""The clock by which records age. Setting the wall clock doesn't move it.

It counts seconds of running, from about the Unix time at which the store was made. A restart of the
service is measured by the system's uptime. Only the time across a reboot has to come from the wall
clock. That is kept apart, as an outage, and counts once a wrong clock has had time to be put right.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_SETTLE_SECONDS = 600.0
_NOTE_SECONDS = 60.0
_JUMP_SECONDS = 1.0
_FIRST_SET_TIME = 1.6e9  # a wall clock before 2020 has never been set


def uptime() -> float:
    """With the time spent asleep, where the system tells it."""
    clock = getattr(time, "CLOCK_BOOTTIME", None)
    return time.monotonic() if clock is None else time.clock_gettime(clock)


def boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


def first_note(reading: float, wall: float) -> dict[str, Any]:
    return {"reading": reading, "wall": wall, "boot": None, "uptime": 0.0, "outages": []}


class AgeClock:
    def __init__(self, note: dict[str, Any]) -> None:
        """Goes on from the last `note`."""
        self._last, self._boot, self._started = note, boot_id(), uptime()
        self._outages: list[list[float]] = note["outages"]
        """The reading at which each began, and its seconds."""
        self._first_reading: float = note["reading"]
        self._first_lead = time.time() - self._started
        self._noted: tuple[float, float] | None = None
        self._is_settling = self._boot is None or self._boot != note["boot"]
        if self._is_settling:
            self._outages.append([self._first_reading, self._outage_seconds()])
        else:
            self._first_reading += max(0, self._started - note["uptime"])

    def now(self) -> float:
        return self._first_reading + uptime() - self._started

    def cutoff(self, seconds: float) -> float:
        """Records stamped before this reading are older than `seconds`."""
        now, settle = self.now(), min(_SETTLE_SECONDS, seconds / 100)
        if self._is_settling:
            self._outages[-1][1] = self._outage_seconds()
            self._is_settling = now - self._first_reading < settle
        cutoff = now - seconds
        for began, length in reversed(self._outages):
            if cutoff < began <= now - settle:
                cutoff = min(began, cutoff + length)
        return cutoff

    def forget_before(self, reading: float) -> None:
        self._outages[:-1] = [each for each in self._outages[:-1] if each[0] >= reading]

    def note(self) -> dict[str, Any]:
        """For the next start. Of two wall times, the later makes for the shorter outage."""
        wall = max(time.time(), self._first_lead + uptime())
        now = {"boot": self._boot, "uptime": uptime(), "outages": self._outages}
        return first_note(self.now(), wall) | now

    def needs_note(self) -> bool:
        if self._noted is None:
            return True
        at, lead = self._noted
        return uptime() > at + _NOTE_SECONDS or time.time() - uptime() > lead + _JUMP_SECONDS

    def mark_noted(self) -> None:
        self._noted = uptime(), time.time() - uptime()

    def _outage_seconds(self) -> float:
        """The shorter of what the wall clock said at the start and says now, if it can be right."""
        stopped: float = self._last["wall"]
        starts = [self._started + lead for lead in (self._first_lead, time.time() - uptime())]
        if stopped < _FIRST_SET_TIME or starts[-1] < stopped:
            return 0.0
        return min(start for start in starts if start >= stopped) - stopped
