"""What clients get, as JSON and in the binary format. orjson writes NaN and infinity as null."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import orjson
from starlette.responses import Response

from livetaper import ten_twenty
from livetaper.engine.arrays import Floats
from livetaper.history.records import KINDS, Record, RunInfo, Series, with_header
from livetaper.history.samples import read_samples
from livetaper.history.selection import Selection, select_frame, select_point, view_of
from livetaper.stream.output import Model, Status

Json = dict[str, Any]

_known_leads: WeakKeyDictionary[RunInfo, list[Json]] = WeakKeyDictionary()


def dump(message: Json) -> bytes:
    return orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)


def respond(message: Json, status: int = 200) -> Response:
    return Response(dump(message), status, media_type="application/json")


def layout(run: RunInfo | None, selection: Selection) -> Json:
    if run is None:
        return {"channels": [], "unit": None, "freqs": []}
    view = view_of(run, selection)
    return {"channels": view.channels, "unit": run.unit, "freqs": view.freqs}


def description(status: Status, selection: Selection) -> Json:
    run = status.run
    return {
        **status.fields,
        "run": run and run.number,
        "sample_rate": run and run.sample_rate,
        **layout(run, selection),
        "leads": [_leads(run)[row] for row in view_of(run, selection).rows] if run else [],
    }


def _leads(run: RunInfo) -> list[Json]:
    if run not in _known_leads:
        names, is_eeg = run.channels, run.settings.get("preset") == "eeg"
        _known_leads[run] = [
            {
                "name": ten_twenty.canonical(name),
                "side": ten_twenty.side(name),
                "mirror": None if mirror is None else names[mirror],
                "eeg": is_eeg and may_be_eeg,
            }
            for name, mirror, may_be_eeg in zip(
                names, ten_twenty.mirrors(names), ten_twenty.are_eeg(names), strict=True
            )
        ]
    return _known_leads[run]


def record(stream: str, record: Record, selection: Selection) -> Json:
    """A frame, an ENF point, an alert, a block of samples, or a marker or its deletion."""
    if record.series in KINDS:
        header, spectra = _frame(stream, record, selection)
        return header | dict(zip(selection.arrays, spectra, strict=True))
    if record.series == "alerts":
        return {**_place("alert", stream, record), **orjson.loads(record.data)}
    if record.series == "markers":
        entry = orjson.loads(record.data)
        return _place("marker" if "text" in entry else "marker_deleted", stream, record) | dict(
            entry
        )
    if record.series == "samples":
        header, samples = _samples(stream, record, selection)
        return header | {"samples": samples}
    kind = record.series.removeprefix("enf_")
    return _place("enf", stream, record) | {"kind": kind} | select_point(record, selection)


def binary_record(stream: str, record: Record, selection: Selection) -> bytes:
    """A frame, or a block of samples."""
    if record.series == "samples":
        return binary_samples(*_samples(stream, record, selection))
    header, spectra = _frame(stream, record, selection)
    header |= {"arrays": selection.arrays, "shape": spectra.shape[1:]}
    return with_header(header, spectra.tobytes())


def binary_samples(header: Json, samples: Floats) -> bytes:
    with np.errstate(over="ignore"):
        values = samples.astype("<f4").tobytes()
    return with_header(header | {"arrays": ["samples"], "shape": samples.shape}, values)


def parameters(stream: str, model: Model, selection: Selection) -> Json:
    rows = view_of(model.run, selection).rows
    by_name = {name: np.take(values, rows, 0) for name, values in model.parameters.model.items()}
    return {
        "type": "parameters",
        "stream": stream,
        "run": model.run.number,
        **vars(model.parameters),
        "model": {name: np.ascontiguousarray(values) for name, values in by_name.items()},
    }


def skipped(stream: str, missed: Mapping[Series, tuple[int, int]]) -> Json:
    message: Json = {"type": "skipped", "stream": stream}
    for series, indexes in missed.items():
        if series in ("alerts", "markers", "samples"):
            message[series] = indexes
        else:
            group = message.setdefault("frames" if series in KINDS else "enf", {})
            group[series.removeprefix("enf_")] = indexes
    return message


def _frame(stream: str, record: Record, selection: Selection) -> tuple[Json, np.ndarray[Any, Any]]:
    flags, names, features, spectra = select_frame(record, selection)
    return _place("frame", stream, record) | {
        "kind": record.series,
        "flags": flags,
        "features": dict(zip(names, features, strict=True)),
    }, spectra


def _samples(stream: str, record: Record, selection: Selection) -> tuple[Json, Floats]:
    """A montage's channels aren't inputs, so choosing one of those gives all the inputs."""
    block = read_samples(record, selection.channels)
    if len(block.channels) < len(selection.channels):
        block = read_samples(record)
    return _place("samples", stream, record) | {
        "first_sample": block.first_sample,
        "sample_rate": record.run.sample_rate,
        "channels": block.channels,
        "unit": record.run.unit,
    }, block.samples


def _place(kind: str, stream: str, record: Record) -> Json:
    return {
        "type": kind,
        "stream": stream,
        "run": record.run_number,
        "index": record.index,
        "time": record.time,
    }
