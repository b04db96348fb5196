"""An excerpt as npz, under the names that `livetaper analyze` uses. It is never whole in memory."""

import json
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from livetaper.engine.events import Kind
from livetaper.history.excerpt import Excerpt
from livetaper.history.records import ENF_SERIES, KINDS
from livetaper.history.selection import select_frame, select_point
from livetaper.limits import MIB

_FLAGS_TYPE = "<U48"  # room for every flag at once


class _Array(NamedTuple):
    name: str
    dtype: str
    shape: tuple[int, ...]
    pieces: Iterable[bytes]


class _Pipe:
    """A file that can't seek, which makes `zipfile` write strictly in order."""

    def __init__(self) -> None:
        self.written = bytearray()

    def write(self, data: bytes, /) -> int:
        self.written += data
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def drain(self) -> bytes:
        data, self.written = bytes(self.written), bytearray()
        return data


def npz_chunks(excerpt: Excerpt) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, dtype, shape, pieces in _arrays(excerpt):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": dtype, "fortran_order": False, "shape": shape}
                npy.write_array_header_1_0(member, header)
                for piece in pieces:
                    member.write(piece)
                    if len(pipe.written) >= MIB:
                        yield pipe.drain()
    yield pipe.drain()


def _arrays(excerpt: Excerpt) -> Iterator[_Array]:
    run, view = excerpt.run, excerpt.view
    small = {
        "freqs": view.freqs,
        "times": excerpt.windows["time"],
        "indexes": excerpt.windows["index"],
        "runs": excerpt.windows["run"],
        "enf_times": excerpt.points["time"],
        "channels": np.array(view.channels, str),
        "unit": run.unit or "",
        "sample_rate": run.sample_rate,
        "start_time": 0.0,  # `times` are Unix seconds already
        "settings": json.dumps(run.settings),
        "run_settings": json.dumps(excerpt.settings_by_run),
        "alerts": (b"[%s]" % b",".join(alert.data for alert in excerpt.alerts())).decode(),
        "markers": json.dumps([marker.fields() for marker in excerpt.markers]),
    }
    for name, value in small.items():
        array = np.asarray(value)
        yield _Array(name, array.dtype.str, array.shape, [array.tobytes()])
    yield _Array("flags", _FLAGS_TYPE, (len(excerpt.windows), len(view.rows)), _flags(excerpt))
    for kind in KINDS:
        for name in excerpt.selection.arrays:
            shape = (len(excerpt.windows), len(view.rows), len(view.freqs))
            member = kind if name == "psd" else f"{kind}_{name}"
            yield _Array(member, "<f4", shape, _spectra(excerpt, kind, name))
        yield from _features(excerpt, kind)
        for field, suffix in (("frequency", ""), ("lower", "_lower"), ("upper", "_upper")):
            size = (len(excerpt.points), len(view.rows))
            yield _Array(f"enf_{kind}{suffix}", "<f8", size, _track(excerpt, kind, field))


def _spectra(excerpt: Excerpt, kind: Kind, name: str) -> Iterator[bytes]:
    selection = replace(excerpt.selection, arrays=(name,))
    blank = _nans(len(excerpt.view.rows) * len(excerpt.view.freqs), "<f4")
    for record in excerpt.records(kind):
        yield select_frame(record, selection).spectra.tobytes() if record else blank


def _flags(excerpt: Excerpt) -> Iterator[bytes]:
    selection = replace(excerpt.selection, arrays=())
    for pair in zip(*map(excerpt.records, KINDS), strict=True):
        record = pair[0] or pair[1]
        flags = select_frame(record, selection).flags if record else [[]] * len(excerpt.view.rows)
        yield np.array([" ".join(words) for words in flags], _FLAGS_TYPE).tobytes()


def _features(excerpt: Excerpt, kind: Kind) -> Iterator[_Array]:
    """Sorted into a scratch file each, since a pass through history for each would be slow."""
    selection, width = replace(excerpt.selection, arrays=()), len(excerpt.view.rows)
    blank = _nans(width, "<f4")
    with ExitStack() as stack:
        files = {name: stack.enter_context(tempfile.TemporaryFile()) for name in excerpt.features}
        for record in excerpt.records(kind):
            values: dict[str, Any] = {}
            if record:
                frame = select_frame(record, selection)
                values = dict(zip(frame.feature_names, frame.features, strict=True))
            for name, file in files.items():
                file.write(values.get(name, blank))
        for name, file in files.items():
            yield _Array(f"{kind}_{name}", "<f4", (len(excerpt.windows), width), _contents(file))


def _track(excerpt: Excerpt, kind: Kind, field: str) -> Iterator[bytes]:
    blank = _nans(len(excerpt.view.rows), "<f8")
    for record in excerpt.records(ENF_SERIES[kind]):
        point = record and select_point(record, excerpt.selection)
        yield np.array(point[field], "<f8").tobytes() if point else blank


def _contents(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(MIB), b"")


def _nans(count: int, dtype: str) -> bytes:
    return np.full(count, np.nan, dtype).tobytes()
