"""Markers are a log: a record for each marker, and one at the same time for its deletion."""

from typing import NamedTuple

import orjson

from livetaper.history.reader import History, Span
from livetaper.history.records import Record


class Marker(NamedTuple):
    number: int
    """The index of its record."""
    time: float
    text: str

    def fields(self) -> dict[str, object]:
        return {"index": self.number, "time": self.time, "text": self.text}


def write_marker(text: str) -> bytes:
    return orjson.dumps({"text": text})


def write_deletion(marker: Marker) -> bytes:
    return orjson.dumps({"marker": marker.number})


def read_entry(record: Record) -> Marker | int:
    """A marker, or the index of one that was deleted."""
    entry = orjson.loads(record.data)
    return Marker(record.index, record.time, entry["text"]) if "text" in entry else entry["marker"]


def read_markers(history: History, span: Span) -> list[Marker]:
    """Those that have not been deleted, in order of index."""
    markers: dict[int, Marker] = {}
    for entry in map(read_entry, history.read("markers", span)):
        if isinstance(entry, Marker):
            markers[entry.number] = entry
        else:
            markers.pop(entry, None)
    return list(markers.values())


def markers_between(history: History, start: float, end: float) -> list[Marker]:
    """In order of time."""
    return sorted(read_markers(history, Span(start=start, end=end)), key=lambda each: each.time)
