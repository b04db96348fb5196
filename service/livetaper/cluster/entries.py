"""Records, runs and notices, as the bytes of a log's entries."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any, NamedTuple

import orjson

from livetaper.engine.events import Parameters
from livetaper.engine.snapshot import from_plain, to_plain
from livetaper.history.records import Record, RunInfo, Series
from livetaper.stream.output import Model, Status

_RECORD = struct.Struct("<qqdqI")
_ENTRY_BYTES = 256 * 1024  # more of one commit's records start another entry


class Stored(NamedTuple):
    """A record that has yet to be given its run."""

    position: int
    run: int
    time: float
    order: int
    data: bytes

    def record(self, run: RunInfo, series: Series) -> Record:
        return Record(run, series, self.position, self.time, self.data, self.order)


def write_records(records: Iterable[Stored]) -> Iterator[bytes]:
    held = bytearray()
    for record in records:
        if held and len(held) + len(record.data) > _ENTRY_BYTES:
            yield bytes(held)
            held.clear()
        held += _RECORD.pack(*record[:4], len(record.data)) + record.data
    yield bytes(held)


def read_records(data: bytes) -> list[Stored]:
    records, end = [], 0
    while end < len(data):
        position, run, time, order, size = _RECORD.unpack_from(data, end)
        end += _RECORD.size + size
        records.append(Stored(position, run, time, order, data[end - size : end]))
    return records


def write_run(run: RunInfo) -> bytes:
    return orjson.dumps(asdict(run))


def read_run(data: bytes) -> RunInfo:
    return RunInfo(**orjson.loads(data))


def plain(item: Model | Status) -> dict[str, Any]:
    """For `pack`."""
    run = item.run and asdict(item.run)
    if isinstance(item, Status):
        return {"run": run, "fields": item.fields}
    return {"run": run, "parameters": to_plain(item.parameters)}


def status_of(given: dict[str, Any]) -> Status:
    return Status(given["run"] and RunInfo(**given["run"]), given["fields"])


def model_of(given: dict[str, Any]) -> Model:
    return Model(RunInfo(**given["run"]), from_plain(Parameters, given["parameters"]))
