"""Rows of the streams, runs, journals and records, read with damage in mind."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import orjson

from livetaper.history.age_clock import first_note
from livetaper.history.packing import unpack
from livetaper.history.records import RunInfo
from livetaper.history.sqlite.database import DamageError, passing_damage
from livetaper.limits import MIB

ENTRY_TABLES = ("journal", "snapshots")
# Keys in those tables that belong to no stream.
PROBE, BACKLOG, CLOCK = 0, -1, -2
RUN_SOURCES = ("", "NOT INDEXED")
"""Where the index fails, the table is searched."""

_ENTRY_ROW_BYTES = 64 * MIB  # SQLite takes no value over 1 GB


class StreamRow(NamedTuple):
    key: int
    name: str
    state: bytes = b""
    serial: int = 0


def read_streams(connection: sqlite3.Connection) -> tuple[list[StreamRow], bool]:
    """Also whether they are all. The table and its index of names stand in for each other."""
    listed: dict[tuple[int, str], None] = {}
    is_whole = False
    for source in ("NOT INDEXED", "INDEXED BY sqlite_autoindex_streams_1"):
        with passing_damage():
            for key, name in connection.execute(f"SELECT id, name FROM streams {source}"):
                if isinstance(key, int) and isinstance(name, str):
                    listed[key, name] = None
            is_whole = True
    streams: dict[int, StreamRow] = {}
    names = set()
    # Where the two disagree on a key, the right one has the history.
    for key, name in sorted(listed, key=lambda pair: not _has_runs(connection, pair[0])):
        if key not in streams and name not in names:
            names.add(name)
            streams[key] = StreamRow(key, name)
            with passing_damage():
                match connection.execute(
                    "SELECT *, 0 FROM streams WHERE id = ?", (key,)
                ).fetchone():
                    case (_, _, _, bytes(state), int(serial), *_):
                        streams[key] = StreamRow(key, name, state, serial)
    return sorted(streams.values()), is_whole


def _has_runs(connection: sqlite3.Connection, key: int) -> bool:
    with passing_damage():
        return bool(connection.execute("SELECT 1 FROM runs WHERE stream = ?", (key,)).fetchone())
    return False


def keys_in(connection: sqlite3.Connection, table: str) -> Iterator[int]:
    """The streams that have rows there, at one look in its index for each."""
    key, query = 0, f"SELECT min(stream) FROM {table} WHERE stream > ?"
    while (following := connection.execute(query, (key,)).fetchone()[0]) is not None:
        if not isinstance(following, int) or following <= key:
            raise DamageError("an index is out of order")
        yield (key := following)


def read_run(
    connection: sqlite3.Connection, stream: int, number: int, source: str = ""
) -> RunInfo | None:
    """None where it is missing or fails its checksum."""
    # Format 1 lacks the last column.
    query = f"SELECT *, NULL FROM runs {source} WHERE stream = ? AND number = ?"
    match connection.execute(query, (stream, number)).fetchone():
        case (_, _, _, bytes(info), checksum, *_) if checksum in (None, zlib.crc32(info)):
            with suppress(ValueError, TypeError):
                return _parse_run(info)
    return None


@lru_cache(maxsize=1024)  # each commit checks its runs
def _parse_run(info: bytes) -> RunInfo:
    return RunInfo(**orjson.loads(info))


def run_columns(run: RunInfo) -> tuple[bytes, int]:
    """Its `info` and `checksum`."""
    info = orjson.dumps({name: getattr(run, name) for name in run.__dataclass_fields__})
    return info, zlib.crc32(info)


def add_entry(connection: sqlite3.Connection, table: str, key: int, data: bytes) -> None:
    entry = memoryview(data)
    while entry:
        row, entry = entry[:_ENTRY_ROW_BYTES], entry[_ENTRY_ROW_BYTES:]
        connection.execute(f"INSERT INTO {table} VALUES (NULL, ?, ?, ?)", (key, not entry, row))


def read_entries(connection: sqlite3.Connection, table: str, key: int) -> list[bytes]:
    entries, pieces = [], []
    query = f"SELECT last, data FROM {table} WHERE stream = ? ORDER BY id"
    for last, data in connection.execute(query, (key,)):
        if not isinstance(data, bytes):
            raise DamageError(f"a row of the {table} is garbled")
        pieces.append(data)
        if last:
            entries.append(b"".join(pieces))
            pieces.clear()
    return entries


def read_clock(connection: sqlite3.Connection) -> dict[str, Any] | None:
    """The age clock's last note, or else one made from the newest records' stamps."""
    with passing_damage(), suppress(ValueError):
        for entry in read_entries(connection, "journal", CLOCK):
            return unpack(entry)
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for end in ("DESC", "ASC"):
        with passing_damage():
            query = f"SELECT stored + 0.0 FROM records ORDER BY id {end} LIMIT 2"
            if stamps := [stamp or 0.0 for (stamp,) in connection.execute(query)]:
                # Format 1 stamped records with the wall clock.
                return first_note(min(stamps), min(stamps) if version == 1 else 0.0)
    return None


def newest_id(connection: sqlite3.Connection) -> int:
    """Of all the records that there have been."""
    for query in (
        "SELECT seq FROM sqlite_sequence WHERE name = 'records'",
        "SELECT max(id) FROM records",
        "SELECT max(+id) FROM records INDEXED BY records_in_order",
    ):
        with passing_damage():
            match connection.execute(query).fetchone():
                case (int(newest),):
                    return newest
    return 0


def walk_records(
    connection: sqlite3.Connection, columns: str, after: int = 0
) -> Iterator[tuple[int, tuple[Any, ...] | None]]:
    """Each id with its columns, without the index. None for an id that falls in damage."""
    newest = newest_id(connection)
    while True:
        found = None
        with passing_damage():
            # Where ids are missing, the one after shows whether the leap is real.
            query = "SELECT id FROM records WHERE id > ? ORDER BY id LIMIT 2"
            exact = f"SELECT {columns} FROM records WHERE id = ?"
            if not (found := connection.execute(exact, (after + 1,)).fetchone()):
                ids = [each for (each,) in connection.execute(query, (after,))]
                if not ids:
                    return
                if after + 1 < ids[0] <= min(newest, ids[-1]):
                    after = ids[0] - 1
                    continue
        after += 1
        if found is None and after > newest:
            return
        yield after, found
