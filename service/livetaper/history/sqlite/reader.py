"""Reads one stream's history from any thread. No read holds the store for long."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from livetaper.history.reader import BATCH_RECORDS, History, Span
from livetaper.history.records import Record, RunInfo, Series
from livetaper.history.sqlite.database import open_to_read
from livetaper.history.store import StoreError
from livetaper.limits import MIB

_BATCH_BYTES = 4 * MIB
_PLACE = np.dtype([("index", "i8"), ("run", "i8"), ("time", "f8")])

_WITHIN = (
    "FROM records INDEXED BY records_in_order WHERE stream = :stream AND series = :series "
    "AND position >= :since AND time >= :start AND time <= :end AND position % :step = 0 "
    "AND run >= :first_run AND run <= :last_run AND id <= :last_order"
)


class SqliteHistory(History):
    def __init__(self, path: Path, stream: int) -> None:
        self._path, self._stream = path, stream
        self._runs: dict[int, RunInfo] = {}

    def read(self, series: Series, span: Span, batch: int = BATCH_RECORDS) -> Iterator[Record]:
        while records := self._fetch(series, span, f"LIMIT {min(batch, BATCH_RECORDS)}"):
            yield from records
            span = replace(span, since=records[-1].index + 1)

    def runs(self) -> Iterator[RunInfo]:
        query = "SELECT info FROM runs WHERE stream = :stream ORDER BY number DESC"
        for (info,) in self._rows(query, {"stream": self._stream}):
            yield RunInfo(**orjson.loads(info))

    def latest(self, series: Series) -> Record | None:
        return next(iter(self._fetch(series, Span(), "DESC LIMIT 1")), None)

    def newest_order(self) -> int:
        order: int = self._rows("SELECT coalesce(max(id), 0) FROM records", {})[0][0]
        return order

    def first_from(self, series: Series, run: int, time: float) -> int | None:
        query = f"SELECT min(position) {_WITHIN} AND (run > :first_run OR time >= :time)"
        values = self._values(series, Span(first_run=run)) | {"time": time}
        index: int | None = self._rows(query, values)[0][0]
        return index

    def places(self, series: Series, span: Span) -> NDArray[np.void]:
        query = f"SELECT position, run, time {_WITHIN} ORDER BY position"
        with self._connect() as connection:
            return np.fromiter(connection.execute(query, self._values(series, span)), _PLACE)

    def _fetch(self, series: Series, span: Span, ending: str) -> list[Record]:
        query = (
            f"SELECT run, position, time, checksum, data, id {_WITHIN} ORDER BY position {ending}"
        )
        records, size = [], 0
        with self._connect() as connection:
            connection.execute("BEGIN")  # so that retention can't take a run from under its records
            for run, index, time, checksum, data, order in connection.execute(
                query, self._values(series, span)
            ):
                if zlib.crc32(data) != checksum:
                    raise StoreError(f"{series} record {index} is damaged")
                if run not in self._runs:
                    (info,) = connection.execute(
                        "SELECT info FROM runs WHERE stream = ? AND number = ?", (self._stream, run)
                    ).fetchone()
                    self._runs[run] = RunInfo(**orjson.loads(info))
                records.append(Record(self._runs[run], series, index, time, data, order))
                size += len(data)
                if size >= _BATCH_BYTES:
                    break
        return records

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(open_to_read(self._path)) as connection:
                yield connection
        except sqlite3.Error as error:
            raise StoreError(f"history can't be read ({error}); check the data folder") from None

    def _values(self, series: Series, span: Span) -> dict[str, Any]:
        return vars(span) | {"stream": self._stream, "series": series}

    def _rows(self, query: str, values: dict[str, Any]) -> list[Any]:
        with self._connect() as connection:
            return connection.execute(query, values).fetchall()
