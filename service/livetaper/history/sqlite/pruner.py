"""Keeps the store within its age and size, a little at a time."""

import heapq
import math
import sqlite3
from collections import Counter
from collections.abc import Iterable
from itertools import islice, takewhile
from typing import NamedTuple

from livetaper.history.records import SERIES
from livetaper.history.retention import Retention
from livetaper.limits import MIB

# One step must not hold up live frames.
_STEP_RECORDS = 200
_STEP_BYTES = 4 * MIB


class _Row(NamedTuple):
    id: int
    stream: int
    run: int
    stored: float
    size: int


class Pruner:
    def __init__(self, connection: sqlite3.Connection, retention: Retention) -> None:
        self._connection = connection
        self._retention = retention
        orphans = connection.execute("SELECT stream FROM runs EXCEPT SELECT id FROM streams")
        self.deleted_streams: set[int] = {stream for (stream,) in orphans}
        self._page_bytes = self._pragma("page_size")

    def used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._page_bytes

    def step(self) -> bool:
        """Whether there may be more to do."""
        with self._connection:
            return (
                self._purge_deleted()
                or self._drop_expired()
                or self._trim_largest()
                or self._shrink_file()
            )

    def _purge_deleted(self) -> bool:
        for stream in self.deleted_streams:
            if not self._delete(self._rows("WHERE stream = ?", stream)):
                self._connection.execute("DELETE FROM runs WHERE stream = ?", (stream,))
                self.deleted_streams.remove(stream)
            return True
        return False

    def _drop_expired(self) -> bool:
        cutoff = self._retention.cutoff
        if not any(row.stored < cutoff for row in self._rows("ORDER BY id", most=1)):
            return False
        self._delete(takewhile(lambda row: row.stored < cutoff, self._rows("ORDER BY id")))
        self._connection.execute(
            "DELETE FROM runs WHERE last_record < coalesce((SELECT min(id) FROM records), 9e18)"
        )
        return True

    def _trim_largest(self) -> bool:
        """Not the oldest records of all, or one flood would wipe out every stream's history."""
        most = self._retention.most_bytes
        if (excess := self.used_bytes() - most) <= 0:
            return False
        query = "SELECT id FROM streams ORDER BY bytes DESC LIMIT 1"
        for (stream,) in self._connection.execute(query).fetchall():
            # A little more than is needed, so that not every commit is followed by a step.
            if self._delete(self._oldest_of(stream), min(excess + most // 1000, _STEP_BYTES)):
                first_run = min((row.run for row in self._oldest_of(stream, 1)), default=math.inf)
                self._connection.execute(
                    "DELETE FROM runs WHERE stream = ? AND number < ?", (stream, first_run)
                )
                return True
        return False

    def _oldest_of(self, stream: int, most: int = _STEP_RECORDS) -> Iterable[_Row]:
        clause = "WHERE stream = ? AND series = ? ORDER BY position"
        return heapq.merge(*(self._rows(clause, stream, series, most=most) for series in SERIES))

    def _rows(self, clause: str, *values: int | str, most: int = _STEP_RECORDS) -> list[_Row]:
        query = f"SELECT id, stream, run, stored, length(data) FROM records {clause} LIMIT {most}"
        return list(map(_Row._make, self._connection.execute(query, values)))

    def _delete(self, rows: Iterable[_Row], wanted_bytes: int = _STEP_BYTES) -> bool:
        """From the front, until `wanted_bytes` are freed. Says whether any went."""
        freed: Counter[int] = Counter()
        for row in islice(rows, _STEP_RECORDS):
            self._connection.execute("DELETE FROM records WHERE id = ?", (row.id,))
            freed[row.stream] += row.size
            wanted_bytes -= row.size
            if wanted_bytes <= 0:
                break
        for stream, size in freed.items():
            self._connection.execute(
                "UPDATE streams SET bytes = bytes - ? WHERE id = ?", (size, stream)
            )
        return bool(freed)

    def _shrink_file(self) -> bool:
        """Give free pages back, but for those that new records will soon take."""
        kept = min(self._retention.most_bytes, max(self.used_bytes(), 64 * MIB)) // 8
        if self._pragma("freelist_count") * self._page_bytes <= kept:
            return False
        self._connection.executescript(f"PRAGMA incremental_vacuum({MIB // self._page_bytes})")
        return True

    def _pragma(self, name: str) -> int:
        value: int = self._connection.execute(f"PRAGMA {name}").fetchone()[0]
        return value
