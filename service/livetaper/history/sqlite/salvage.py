"""Damage is never written around. The file is set aside and a fresh one takes its place.

The streams and their journals move at once, and the records follow a step at a time. A record that
can't be read keeps its place, with no data, so that readers still hear of it.
"""

import logging
import shutil
import sqlite3
import zlib
from collections.abc import Collection, Iterable
from contextlib import closing
from itertools import islice
from typing import Any

from livetaper.history.sqlite import database, tables
from livetaper.history.sqlite.database import passing_damage
from livetaper.history.sqlite.files import Files
from livetaper.history.sqlite.pages import rebuild_branches
from livetaper.history.sqlite.tables import StreamRow
from livetaper.limits import MIB

log = logging.getLogger(__name__)

_STEP_RECORDS = 200
_STEP_BYTES = 2 * MIB
_FREE_BYTES = 128 * MIB  # left to new history, which matters more
_PLACE = "stream, series, position, run, time"
_INDEX = "records INDEXED BY records_in_order"


def set_aside(files: Files, known: Iterable[StreamRow] = ()) -> None:
    """The file must be closed, with its log folded. `known` adds streams that it may have lost."""
    rebuild_branches(files.current)
    with (
        closing(database.open_to_read(files.current, "immutable=1")) as old,
        database.creating(files.successor) as new,
    ):
        streams = [*tables.read_streams(old)[0], *known]
        new.executemany("INSERT OR IGNORE INTO streams VALUES (?, ?, 0, ?, ?)", streams)
        new.execute("INSERT INTO sqlite_sequence VALUES ('records', ?)", (tables.newest_id(old),))
        is_format_1 = old.execute("PRAGMA user_version").fetchone() == (1,)
        for key in {tables.BACKLOG, tables.CLOCK, *(stream.key for stream in streams)}:
            for table in ("journal",) if is_format_1 else tables.ENTRY_TABLES:
                with passing_damage():
                    for entry in tables.read_entries(old, table, key):
                        tables.add_entry(new, table, key, entry)
    for ending in ("-wal", "-shm"):
        files.current.with_name(files.current.name + ending).unlink(missing_ok=True)
    number = max((int(path.stem.partition("-")[2]) for path in files.damaged), default=0) + 1
    files.damaged.append(files.current.rename(files.current.with_stem(f"damaged-{number:06}")))
    files.successor.rename(files.current)


class Salvage:
    """Copies the oldest damaged file's records. After a restart it begins again, harmlessly."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._after = 0
        self._stored = 0.0
        self.lost = 0

    def has_room(self) -> bool:
        return shutil.disk_usage(self._files.current.parent).free > _FREE_BYTES

    def step(self, new: sqlite3.Connection, keys: Collection[int]) -> None:
        with closing(database.open_to_read(self._files.damaged[0], "immutable=1")) as old, new:
            rows, after = self._next_rows(old)
            rows = [row for row in rows if row[1] in keys]
            for stream, number in {(row[1], row[4]) for row in rows}:
                _copy_run(old, new, stream, number)
            lost = 0
            for row in rows:
                query = "INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
                if new.execute(query, row).rowcount:
                    query = "UPDATE streams SET bytes = bytes + ? WHERE id = ?"
                    new.execute(query, (len(row[-1]), row[1]))
                lost += not row[-1]
        self.lost += lost
        if after == self._after:
            log.warning("Copied all that was readable; %d damaged records are lost", self.lost)
            self.discard()
        else:
            self._after = after

    def discard(self) -> None:
        with self._files.changing():
            self._files.damaged[0].unlink(missing_ok=True)
            del self._files.damaged[0]
        self._after = 0

    def _next_rows(self, old: sqlite3.Connection) -> tuple[list[tuple[Any, ...]], int]:
        """The checksum covers a record's data, and the index has a second copy of its place."""
        rows, doubtful, size, after = {}, set(), 0, self._after
        walk = tables.walk_records(old, f"id, {_PLACE}, stored, checksum, data", after)
        for after, row in islice(walk, _STEP_RECORDS):
            if row and _is_whole(row):
                rows[after] = row
                size, self._stored = size + len(row[-1]), row[6]
            if after not in rows or _is_unlisted(old, rows[after]):
                doubtful.add(after)
            if size >= _STEP_BYTES:
                break
        if doubtful:
            query = f"SELECT id, {_PLACE} FROM {_INDEX} WHERE +id BETWEEN ? AND ?"
            with passing_damage():
                for place in old.execute(query, (min(doubtful), max(doubtful))):
                    order = place[0]
                    if order in doubtful and _is_place(place) and rows.get(order, ())[:6] != place:
                        rows[order] = (*place, self._stored, -1, b"")
        return list(rows.values()), after


def _is_place(row: tuple[Any, ...]) -> bool:
    return list(map(type, row[:6])) == [int, int, str, int, int, float]


def _is_whole(row: tuple[Any, ...]) -> bool:
    match row[6:]:
        case (float(), checksum, bytes(data)):
            return _is_place(row) and zlib.crc32(data) == checksum
    return False


def _is_unlisted(old: sqlite3.Connection, row: tuple[Any, ...]) -> bool:
    with passing_damage():
        query = f"SELECT 1 FROM {_INDEX} WHERE (+id, {_PLACE}) = (?, ?, ?, ?, ?, ?)"
        return not old.execute(query, row[:6]).fetchone()
    return False


def _copy_run(old: sqlite3.Connection, new: sqlite3.Connection, stream: int, number: int) -> None:
    for source in tables.RUN_SOURCES:
        with passing_damage():
            if run := tables.read_run(old, stream, number, source):
                query = f"SELECT last_record FROM runs {source} WHERE stream = ? AND number = ?"
                (last,) = old.execute(query, (stream, number)).fetchone()
                new.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?)",
                    (stream, number, last, *tables.run_columns(run)),
                )
                return
