"""Reads one stream's history from any thread. No read holds the store for long."""

import logging
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetaper.history.reader import BATCH_RECORDS, LAST_INDEX, History, Span
from livetaper.history.records import NO_RUN, Record, RunInfo, Series
from livetaper.history.search import UNORDERED, index_ranges
from livetaper.history.sqlite import tables
from livetaper.history.sqlite.database import DamageError, is_damage, open_to_read
from livetaper.history.sqlite.files import Files
from livetaper.history.store import StoreError
from livetaper.limits import MIB

log = logging.getLogger(__name__)

_BATCH_BYTES = 4 * MIB
_LOOK_AHEAD = 16  # places beyond those asked for, in case some are damaged
_PLACE = np.dtype([("index", "i8"), ("run", "i8"), ("time", "f8")])

_WITHIN = (
    "stream = :stream AND series = :series AND position >= :since AND position <= :until "
    "AND time >= :start AND time <= :end AND position % :step = 0 "
    "AND run >= :first_run AND run <= :last_run AND id <= :last_order"
)


class _Place(NamedTuple):
    position: int
    run: int
    time: float
    order: int
    file: sqlite3.Connection


class SqliteHistory(History):
    def __init__(self, files: Files, stream: int) -> None:
        self._files, self._stream = files, stream
        self._runs: dict[int, RunInfo | None] = {NO_RUN.number: NO_RUN}
        self._current: sqlite3.Connection | None = None
        self._has_complained = False

    def read(self, series: Series, span: Span, batch: int = BATCH_RECORDS) -> Iterator[Record]:
        while records := self._fetch(series, span, min(batch, BATCH_RECORDS)):
            yield from records
            span = replace(span, since=records[-1].index + 1)

    def latest(self, series: Series) -> Record | None:
        return next(iter(self._fetch(series, Span(), 1, newest_first=True)), None)

    def runs(self) -> Iterator[RunInfo]:
        runs: dict[int, RunInfo] = {}
        with self._open() as files:
            for file in files:
                with self._noting_damage(file):
                    query = "SELECT number FROM runs WHERE stream = ?"
                    for (number,) in file.execute(query, (self._stream,)).fetchall():
                        if run := self._run(files, number):
                            runs[number] = run
        return (runs[number] for number in sorted(runs, reverse=True))

    def newest_order(self) -> int:
        with self._open() as files:
            return tables.newest_id(files[-1])

    def first_from(self, series: Series, run: int, time: float) -> int | None:
        with self._open() as files:
            spans = Span(first_run=run, last_run=run, start=time), Span(first_run=run + 1)
            for span in spans:
                for place in self._places(files, series, span, 1):
                    return place.position
        return None

    def places(self, series: Series, span: Span) -> NDArray[np.void]:
        with self._open() as files:
            rows = (row[:3] for file in files for row in self._listed(file, series, span))
            places = np.fromiter(rows, _PLACE)
        return places[np.unique(places["index"], return_index=True)[1]]

    def hold(self) -> None:
        self._files.hold()

    def _fetch(
        self, series: Series, span: Span, count: int, newest_first: bool = False
    ) -> list[Record]:
        """The next whole records. None only at the end."""
        records: dict[int, Record] = {}
        size = 0
        while not records:
            with self._open() as files:
                places = self._places(files, series, span, count + _LOOK_AHEAD, newest_first)
                for place in places:
                    if record := self._load(files, series, place):
                        records[record.index] = record
                        size += len(record.data)
                    if len(records) >= count or size >= _BATCH_BYTES:
                        break
            if not places:
                break
            # Not from the last, whose own position may be what is damaged.
            passed = places[(len(places) - 1) // 2].position
            span = (
                replace(span, until=passed - 1) if newest_first else replace(span, since=passed + 1)
            )
        return list(records.values())

    def _places(
        self,
        files: list[sqlite3.Connection],
        series: Series,
        span: Span,
        count: int,
        newest_first: bool = False,
    ) -> list[_Place]:
        places = [
            _Place._make((*row, file))
            for file in files
            for row in islice(self._listed(file, series, span, newest_first), count)
        ]
        places.sort(key=lambda place: place.position, reverse=newest_first)
        return places[:count]

    def _listed(
        self, file: sqlite3.Connection, series: Series, span: Span, newest_first: bool = False
    ) -> Iterator[tuple[int, int, float, int]]:
        is_timed = math.isfinite(span.start) or math.isfinite(span.end)
        if is_timed and file is self._current and series not in UNORDERED and not newest_first:
            with self._noting_damage(file):
                for indexes in index_ranges(partial(self._probe, file, series), span):
                    yield from self._scan(
                        file, series, replace(span, since=indexes.start, until=indexes.stop - 1)
                    )
                    span = replace(span, since=indexes.stop)
                return
        yield from self._scan(file, series, span, newest_first)

    def _probe(
        self, file: sqlite3.Connection, series: Series, index: int
    ) -> tuple[int, float] | None:
        query = (
            "SELECT position, run, time FROM records INDEXED BY records_in_order "
            "WHERE stream = ? AND series = ? AND position >= ? ORDER BY position LIMIT 1"
        )
        match file.execute(query, (self._stream, series, index)).fetchone():
            case None:
                return None
            case (int(position), int(run), float(time)) if index <= position < LAST_INDEX // 2:
                return run, time
        raise DamageError("an index is out of order")

    def _scan(
        self, file: sqlite3.Connection, series: Series, span: Span, newest_first: bool = False
    ) -> Iterator[tuple[int, int, float, int]]:
        """From the index, and from the table itself where the index is damaged."""
        values = vars(span) | {"stream": self._stream, "series": series}
        query = (
            f"SELECT position, run, time, id FROM records INDEXED BY records_in_order "
            f"WHERE {_WITHIN} ORDER BY position "
        )
        given = None
        with self._noting_damage(file):
            with closing(file.execute(query + ("DESC" if newest_first else ""), values)) as rows:
                for given in filter(lambda row: _is_within(row, span), rows):
                    yield given
            # A garbled entry can end a scan early. From the other end there is then more.
            beyond = values | {"since": given[0] + 1 if given else span.since}
            if not newest_first and file.execute(f"{query} DESC LIMIT 1", beyond).fetchone():
                raise DamageError("an index is out of order")
            return
        after = 0
        if given and newest_first:
            span = replace(span, until=given[0] - 1)
        elif given:
            span, after = replace(span, since=given[0] + 1), given[3]
        columns = "stream, series, position, run, time, id"
        rest: Iterable[Any] = (
            row[2:]
            for _, row in tables.walk_records(file, columns, after)
            if row and row[:2] == (self._stream, series) and _is_within(row[2:], span)
        )
        yield from reversed(list(rest)) if newest_first else rest

    def _load(
        self, files: list[sqlite3.Connection], series: Series, place: _Place
    ) -> Record | None:
        position, number, time, order, file = place
        query = (
            "SELECT stream, series, position, run, time, checksum, data FROM records WHERE id = ?"
        )
        with self._noting_damage(file):
            match file.execute(query, (order,)).fetchone():
                case (*found, checksum, bytes(data)) if zlib.crc32(data) == checksum:
                    is_in_place = found == [self._stream, series, position, number, time]
                    if is_in_place and (run := self._run(files, number)):
                        return Record(run, series, position, time, data, order)
        if not self._has_complained:
            self._has_complained = True
            log.warning("Passed over damaged history, from %s record %d", series, position)
        return None

    def _run(self, files: list[sqlite3.Connection], number: int) -> RunInfo | None:
        if number not in self._runs:
            for file in files:
                for source in tables.RUN_SOURCES:
                    with self._noting_damage(file):
                        if run := tables.read_run(file, self._stream, number, source):
                            return self._runs.setdefault(number, run)
        return self._runs.setdefault(number, None)

    @contextmanager
    def _noting_damage(self, file: sqlite3.Connection) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            if file is self._current:
                self._files.damage = str(error)

    @contextmanager
    def _open(self) -> Iterator[list[sqlite3.Connection]]:
        """Any damaged files, then the current one."""
        try:
            with self._files.reading(), ExitStack() as stack:
                files = [
                    stack.enter_context(closing(open_to_read(path, "immutable=1")))
                    for path in self._files.damaged
                ]
                current = stack.enter_context(closing(open_to_read(self._files.current)))
                current.execute("BEGIN")  # so that retention can't take a run from its records
                self._current = current
                yield [*files, current]
        except sqlite3.Error as error:
            raise StoreError(f"history can't be read ({error}); check the data folder") from None


def _is_within(row: tuple[Any, ...], span: Span) -> bool:
    """A garbled row can be anything, whatever the query asked for."""
    match row:
        case (int(position), int(run), float(time), int(order)):
            return span.holds(position, run, time, order)
    return False
