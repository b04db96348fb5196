"""An excerpt as CSV, in the columns of `livetaper analyze`. It is never whole in memory."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import orjson

from livetaper.engine.events import Kind
from livetaper.history.excerpt import Excerpt
from livetaper.history.markers import Marker
from livetaper.history.records import ENF_SERIES
from livetaper.history.selection import select_frame, select_point
from livetaper.report.spreadsheet import as_text

_CHUNK_BYTES = 256 * 1024
_TRACK_KINDS: tuple[Kind, ...] = ("smoothed", "filtered")
_TRACK_FIELDS = {"frequency": "", "lower": "_lower", "upper": "_upper"}


def frame_rows(excerpt: Excerpt, kind: Kind) -> Iterator[str]:
    """One for each window and channel."""
    view, features = excerpt.view, excerpt.features
    bins = [f"{array}_{hz:.10g}" for array in excerpt.selection.arrays for hz in view.freqs]
    yield _texts(["time", "channel", "flags", *features, *bins])
    names = [_texts([as_text(name)]) for name in view.channels]
    blank = np.full(len(view.rows), np.nan, np.float32)
    for record in filter(None, excerpt.records(kind)):
        frame = select_frame(record, excerpt.selection)
        by_name = dict(zip(frame.feature_names, frame.features, strict=True))
        values = np.column_stack([*(by_name.get(name, blank) for name in features), *frame.spectra])
        for name, flags, row in zip(names, frame.flags, values, strict=True):
            numbers = [_numbers(row.copy())] if len(row) else []
            yield ",".join([f"{record.time:.6f}", name, " ".join(flags), *numbers])


def track_rows(excerpt: Excerpt) -> Iterator[str]:
    """One for each ENF point."""
    channels = excerpt.view.channels
    suffixes = [f":{name}" for name in channels] if len(channels) > 1 else [""]
    columns = [f"enf_{kind}{bound}" for kind in _TRACK_KINDS for bound in _TRACK_FIELDS.values()]
    yield _texts(["time", *(column + suffix for suffix in suffixes for column in columns)])
    blank = {field: [None] * len(channels) for field in _TRACK_FIELDS}
    tracks = [excerpt.records(ENF_SERIES[kind]) for kind in _TRACK_KINDS]
    for time, *records in zip(excerpt.points["time"], *tracks, strict=True):
        points = [select_point(each, excerpt.selection) if each else blank for each in records]
        fields = [point[field] for point in points for field in _TRACK_FIELDS]
        numbers = _numbers([field[row] for row in range(len(channels)) for field in fields])
        yield f"{time:.6f},{numbers}"


def marker_rows(markers: Iterable[Marker]) -> Iterator[str]:
    yield "time,text"
    for marker in markers:
        yield _texts([f"{marker.time:.6f}", as_text(marker.text)])


def csv_chunks(rows: Iterable[str]) -> Iterator[bytes]:
    chunk = bytearray()
    for row in rows:
        chunk += f"{row}\r\n".encode()
        if len(chunk) >= _CHUNK_BYTES:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _texts(cells: list[str]) -> str:
    row = io.StringIO()
    csv.writer(row).writerow(cells)
    return row.getvalue().removesuffix("\r\n")


def _numbers(numbers: Any) -> str:
    """The digits that the JSON routes give, and an empty cell for their null."""
    text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
    return text[1:-1].replace(b"null", b"").decode()
