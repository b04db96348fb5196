"""How far a subscription has read, and so what to ask for next and what it has already had."""

from collections.abc import Iterator
from typing import Any

from livetaper_client.frame import Axes, Frame, Json, Kind

# A series is a message's type and kind. Each counts its own indexes.
_Series = tuple[str, Kind | None]
_SERIES_OF_TYPE = {
    "frame": "frame",
    "enf": "enf",
    "alert": "alert",
    "samples": "samples",
    "marker": "marker",
    "marker_deleted": "marker",
}
# Those that have one kind, by their names in `skipped` and in a query.
_PLAIN: dict[str, _Series] = {
    "alerts": ("alert", None),
    "samples": ("samples", None),
    "markers": ("marker", None),
}
_NEVER = 2**53


class OutOfStep(Exception):
    """The connection has passed over something that a new one can fetch from history."""


class Position:
    """No I/O: messages go in, and those that are new come out."""

    def __init__(self, kinds: tuple[Kind, ...], since: int | None, frames_only: bool) -> None:
        self._kinds, self._frames_only = kinds, frames_only
        self._next: dict[_Series, int] = {}
        self._asked_again: dict[_Series, int] = {}
        self._first = 0
        self._created: float | None = None
        self._end: dict[Kind, int] | None = None
        self._earlier_end: dict[Kind, int] | None = None
        self._axes = Axes({"channels": [], "freqs": []})
        if since is not None:
            self._start(dict.fromkeys(kinds, since))

    @property
    def is_known(self) -> bool:
        return bool(self._next)

    @property
    def at_end(self) -> bool:
        """Whether the run has ended, and its last frame has been read."""
        end = self._end
        return end is not None and all(self._next["frame", k] >= end[k] for k in self._kinds)

    def start_after(self, description: Json) -> None:
        """From the frames still to come. An end that is already past doesn't count."""
        self._created = description["created"]
        self._earlier_end = description["next_index"] if description["state"] == "ended" else None
        self._start(description["next_index"])

    def start_over(self) -> None:
        """For a stream that doesn't exist, or that was deleted and made again."""
        self._created = self._end = self._earlier_end = None
        self._start(dict.fromkeys(self._kinds, 0))

    def _start(self, frames: dict[Kind, int]) -> None:
        self._next = {("frame", kind): frames[kind] for kind in self._kinds}
        self._first = min(self._next.values())
        self._asked_again = {}

    def query(self) -> dict[str, Any]:
        frames = min(self._next["frame", kind] for kind in self._kinds)
        if self._frames_only:
            return {"since": frames, "enf_since": _NEVER, "alerts_since": _NEVER}
        points = [index for (type_, _), index in self._next.items() if type_ == "enf"]
        return {
            # Until the first point or alert, the service picks them by the frame's window, and
            # those of the last window that we had may not have reached us.
            "since": max(self._first, frames - 1),
            "enf_since": min(points, default=None),
            **{f"{name}_since": self._next.get(series) for name, series in _PLAIN.items()},
        }

    def take(self, message: Json) -> Frame | Json | None:
        """None for a repeat. Raises `OutOfStep` where the connection should be made again."""
        type_ = message["type"]
        if type_ == "stream":
            self._describe(message)
        elif type_ == "skipped":
            return self._skip(message)
        elif type_ in _SERIES_OF_TYPE:
            series = (_SERIES_OF_TYPE[type_], message.get("kind"))
            if message["index"] < self._expected(series, message["index"]):
                return None
            self._next[series] = message["index"] + 1
        return self._axes.frame(message) if type_ == "frame" else message

    def _expected(self, series: _Series, first_seen: int) -> int:
        if series[0] == "enf":  # both kinds start together
            for kind in self._kinds:
                self._next.setdefault(("enf", kind), first_seen)
        return self._next.setdefault(series, first_seen)

    def _describe(self, description: Json) -> None:
        if self._created not in (None, description["created"]):
            self.start_over()
            raise OutOfStep
        self._created, self._axes = description["created"], Axes(description)
        ended = description["state"] == "ended" and description["next_index"] != self._earlier_end
        self._end = description["next_index"] if ended else None

    def _skip(self, message: Json) -> Json | None:
        """What is skipped a second time is gone from history too."""
        missed = {
            series: (max(first, expected), last)
            for series, (first, last) in _ranges(message)
            if last >= (expected := self._expected(series, first))
        }
        firsts = {series: first for series, (first, _) in missed.items()}
        if not firsts.items() <= self._asked_again.items():
            self._asked_again |= firsts
            raise OutOfStep
        self._next |= {series: last + 1 for series, (_, last) in missed.items()}
        return message if missed else None


def _ranges(skipped: Json) -> Iterator[tuple[_Series, list[int]]]:
    for type_, key in (("frame", "frames"), ("enf", "enf")):
        for kind, indexes in skipped.get(key, {}).items():
            yield (type_, kind), indexes
    for key in _PLAIN.keys() & skipped.keys():
        yield _PLAIN[key], skipped[key]
