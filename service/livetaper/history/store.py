"""The one writer of the store."""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from livetaper.history import database
from livetaper.history.packing import unpack
from livetaper.history.records import Record, Series
from livetaper.history.retention import Pruner, Retention
from livetaper.history.write_log import WriteLog
from livetaper.limits import MIB

_JOURNAL_ROW_BYTES = 64 * MIB  # SQLite takes no value over 1 GB
_LOG_BYTES = 64 * MIB
# Journals that belong to no stream.
_PROBE = 0
_BACKLOG = -1


class JournalUpdate(NamedTuple):
    restart: bool = False
    """Whether the earlier entries go."""
    entry: bytes = b""


class StreamUpdate(NamedTuple):
    id: int
    name: str
    state: bytes
    records: Sequence[Record]
    journal: JournalUpdate


class Store:
    """Use it from one thread at a time. Its methods raise `sqlite3.Error`."""

    def __init__(self, folder: Path, retention: Retention) -> None:
        self.path = folder / database.FILE_NAME
        self._lock = database.lock_folder(folder)
        self.saved_streams = self._inspect()
        """Each stream's id, name and state, as found at the start."""
        self.retention = retention
        self._connection = database.open_to_write(self.path)
        log_bytes = min(_LOG_BYTES, retention.most_bytes // 8)
        self._log = WriteLog(self.path, self._connection, log_bytes)
        self._pruner = Pruner(self._connection, retention)

    def _inspect(self) -> list[tuple[int, str, dict[str, Any]]]:
        connection = database.open_to_inspect(self.path)
        if connection is None:
            return []
        with closing(connection):
            try:
                rows = connection.execute("SELECT id, name, state FROM streams").fetchall()
                return [(key, name, unpack(state)) for key, name, state in rows]
            except (sqlite3.Error, ValueError, TypeError) as error:
                raise database.damaged(self.path, error) from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        before = self._connection.total_changes
        with self._connection:
            yield
        if self._connection.total_changes != before:
            self._log.note_write()

    def prune(self) -> bool:
        """Take a step of retention, and say whether there may be more to do."""
        if has_pruned := self._pruner.step():
            self._log.note_write()
        return has_pruned

    def close(self) -> None:
        self._log.close()
        self._connection.close()
        self._lock.close()

    def size(self) -> int:
        """Bytes on disk."""
        return sum(file.stat().st_size for file in self.path.parent.glob(f"{self.path.name}*"))

    def save(self, updates: Iterable[StreamUpdate]) -> None:
        """All of them, or none."""
        with self._transaction():
            for update in updates:
                added = sum(len(record.data) for record in update.records)
                self._connection.execute(
                    "INSERT INTO streams VALUES (?1, ?2, ?3, ?4) "
                    "ON CONFLICT (id) DO UPDATE SET bytes = bytes + ?3, state = ?4",
                    (update.id, update.name, added, update.state),
                )
                self._add_records(update.id, update.records)
                self._write_journal(update.id, update.journal)

    def _add_records(self, stream: int, records: Sequence[Record]) -> None:
        execute, run, now = self._connection.execute, None, time.time()
        for record in records:
            if record.run is not run:
                run = record.run
                key = (stream, run.number)
                if not execute("SELECT 1 FROM runs WHERE stream=? AND number=?", key).fetchone():
                    self._close_runs(stream)
                    execute(
                        "INSERT INTO runs VALUES (?, ?, NULL, ?)", (*key, orjson.dumps(asdict(run)))
                    )
            place = (stream, record.series, record.index, run.number, record.time, now)
            execute(
                "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*place, zlib.crc32(record.data), record.data),
            )

    def _close_runs(self, stream: int) -> None:
        self._connection.execute(
            "UPDATE runs SET last_record = (SELECT coalesce(max(id), 0) FROM records) "
            "WHERE stream = ? AND last_record IS NULL",
            (stream,),
        )

    def _write_journal(self, stream: int, update: JournalUpdate) -> None:
        if update.restart:
            self._connection.execute("DELETE FROM journal WHERE stream = ?", (stream,))
        entry = memoryview(update.entry)
        while entry:
            row, entry = entry[:_JOURNAL_ROW_BYTES], entry[_JOURNAL_ROW_BYTES:]
            self._connection.execute(
                "INSERT INTO journal VALUES (NULL, ?, ?, ?)", (stream, not entry, row)
            )

    def journal(self, stream: int) -> Iterator[dict[str, Any]]:
        """A stream's entries, oldest first."""
        query = "SELECT last, data FROM journal WHERE stream = ? ORDER BY id"
        return _entries(self._connection.execute(query, (stream,)).fetchall())

    def keep_backlog(self, entries: Iterable[bytes]) -> None:
        """Hold the messages that still wait at a stop."""
        with self._transaction():
            for entry in entries:
                self._write_journal(_BACKLOG, JournalUpdate(entry=entry))

    def take_backlog(self) -> list[dict[str, Any]]:
        with self._transaction():
            entries = self.journal(_BACKLOG)
            self._write_journal(_BACKLOG, JournalUpdate(restart=True))
        return list(entries)

    def first_index(self, stream: int, series: Series) -> int | None:
        query = "SELECT min(position) FROM records WHERE stream = ? AND series = ?"
        index: int | None = self._connection.execute(query, (stream, series)).fetchone()[0]
        return index

    def delete(self, stream: int) -> None:
        """The stream goes at once, and its records bit by bit."""
        with self._transaction():
            self._connection.execute("DELETE FROM streams WHERE id = ?", (stream,))
            self._write_journal(stream, JournalUpdate(restart=True))
        self._pruner.deleted_streams.add(stream)

    def probe(self) -> None:
        """Fail unless there is room to go on: on a full disk a small write may still fit."""
        with self._transaction():
            self._write_journal(_PROBE, JournalUpdate(entry=bytes(MIB)))
        with self._transaction():
            self._write_journal(_PROBE, JournalUpdate(restart=True))


def _entries(rows: list[tuple[bool, bytes]]) -> Iterator[dict[str, Any]]:
    pieces = []
    for last, data in rows:
        pieces.append(data)
        if last:
            yield unpack(b"".join(pieces))
            pieces.clear()
