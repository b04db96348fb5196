"""The one writer of the store."""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

import orjson

from livetaper.history.packing import unpack
from livetaper.history.records import Record, Series
from livetaper.history.retention import Retention
from livetaper.history.sqlite import database
from livetaper.history.sqlite.pruner import Pruner
from livetaper.history.sqlite.reader import SqliteHistory
from livetaper.history.sqlite.spare_rows import SpareRows
from livetaper.history.sqlite.write_log import WriteLog
from livetaper.history.store import JournalUpdate, SavedStream, StoreError, StreamUpdate
from livetaper.limits import MIB

_JOURNAL_ROW_BYTES = 64 * MIB  # SQLite takes no value over 1 GB
_LOG_BYTES = 64 * MIB
# Journals that belong to no stream.
_PROBE = 0
_BACKLOG = -1


class SqliteStore:
    def __init__(self, folder: Path, retention: Retention) -> None:
        self.path = folder / database.FILE_NAME
        self._lock = database.lock_folder(folder)
        self._inspect()
        self.retention = retention
        self._connection = database.open_to_write(self.path)
        log_bytes = min(_LOG_BYTES, retention.most_bytes // 8)
        self._log = WriteLog(self.path, self._connection, log_bytes)
        self._pruner = Pruner(self._connection, retention)
        self._spare = SpareRows(folder)
        self._serial = max((row.serial for row in self._spare.rows.values()), default=0)
        self._row_bytes: dict[int, int] = {}
        self.saved_streams = self._load_streams()
        self._spare.reserve(sum(self._row_bytes.values()))

    def _load_streams(self) -> list[SavedStream]:
        streams, spares = [], self._spare.rows
        self._spare.rows = {}
        query = "SELECT id, name, state, serial FROM streams"
        for key, name, row, serial in self._connection.execute(query).fetchall():
            self._serial = max(self._serial, serial)
            if key in spares and spares[key].serial > serial:
                self._spare.rows[key], row = spares[key], spares[key].row
            self._row_bytes[key] = len(row)
            streams.append(SavedStream(key, name, unpack(row)))
        return streams

    def _inspect(self) -> list[SavedStream]:
        connection = database.open_to_inspect(self.path)
        if connection is None:
            return []
        with closing(connection):
            try:
                rows = connection.execute("SELECT id, name, state FROM streams").fetchall()
                return [SavedStream(key, name, unpack(state)) for key, name, state in rows]
            except (sqlite3.Error, ValueError, TypeError) as error:
                raise database.damaged(self.path, error) from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        before = self._connection.total_changes
        with _own_errors(), self._connection:
            yield
        if self._connection.total_changes != before:
            self._log.note_write()

    def prune(self) -> bool:
        with _own_errors():
            has_pruned = self._pruner.step()
        if has_pruned:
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
        updates = list(updates)
        self._serial += 1
        with self._transaction():
            for update in updates:
                added = sum(len(record.data) for record in update.records)
                self._connection.execute(
                    "INSERT INTO streams VALUES (?1, ?2, ?3, ?4, ?5) "
                    "ON CONFLICT (id) DO UPDATE SET bytes = bytes + ?3, state = ?4, serial = ?5",
                    (update.key, update.name, added, update.row, self._serial),
                )
                self._add_records(update.key, update.records)
                self._write_journal(update.key, update.journal)
        has_grown = False
        for update in updates:
            self._spare.rows.pop(update.key, None)
            if len(update.row) > self._row_bytes.get(update.key, -1):
                self._row_bytes[update.key], has_grown = len(update.row), True
        if has_grown:
            self._spare.reserve(sum(self._row_bytes.values()))

    def _add_records(self, stream: int, records: Sequence[Record]) -> None:
        execute, run, now = self._connection.execute, None, time.time()
        for record in records:
            if record.run is not run:
                run = record.run
                key = (stream, run.number)
                if not execute("SELECT 1 FROM runs WHERE stream=? AND number=?", key).fetchone():
                    self._close_runs(stream)
                    execute(
                        "INSERT INTO runs VALUES (?, ?, NULL, ?, NULL)",
                        (*key, orjson.dumps(asdict(run))),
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

    def save_rows(self, rows: Iterable[tuple[int, bytes]]) -> None:
        self._serial += 1
        try:
            self._spare.hold((row for row in rows if row[0] in self._row_bytes), self._serial)
        except OSError as error:
            raise StoreError(f"the streams' indexes can't be kept ({error})") from None

    def _write_journal(self, key: int, update: JournalUpdate) -> None:
        if update.keep is not None:
            self._connection.execute(
                "DELETE FROM journal WHERE stream = ?1 AND id <= (SELECT id FROM journal "
                "WHERE stream = ?1 AND last ORDER BY id DESC LIMIT 1 OFFSET ?2)",
                (key, update.keep),
            )
        self._add_entry("journal", key, update.entry)
        if update.snapshot is not None:
            self._connection.execute("DELETE FROM snapshots WHERE stream = ?", (key,))
            self._add_entry("snapshots", key, update.snapshot)

    def _add_entry(self, table: str, key: int, data: bytes) -> None:
        entry = memoryview(data)
        while entry:
            row, entry = entry[:_JOURNAL_ROW_BYTES], entry[_JOURNAL_ROW_BYTES:]
            self._connection.execute(
                f"INSERT INTO {table} VALUES (NULL, ?, ?, ?)", (key, not entry, row)
            )

    def _entries(self, table: str, key: int) -> list[bytes]:
        query = f"SELECT last, data FROM {table} WHERE stream = ? ORDER BY id"
        entries, pieces = [], []
        with _own_errors():
            for last, data in self._connection.execute(query, (key,)):
                pieces.append(data)
                if last:
                    entries.append(b"".join(pieces))
                    pieces.clear()
        return entries

    def history(self, key: int) -> SqliteHistory:
        return SqliteHistory(self.path, key)

    def journal(self, key: int) -> list[bytes]:
        return self._entries("journal", key)

    def snapshot(self, key: int) -> bytes:
        return b"".join(self._entries("snapshots", key))

    def keep_backlog(self, entries: Iterable[bytes]) -> None:
        with self._transaction():
            for entry in entries:
                self._add_entry("journal", _BACKLOG, entry)

    def take_backlog(self) -> list[bytes]:
        with self._transaction():
            entries = self.journal(_BACKLOG)
            self._write_journal(_BACKLOG, JournalUpdate(keep=0))
        return entries

    def first_index(self, key: int, series: Series) -> int | None:
        query = "SELECT min(position) FROM records WHERE stream = ? AND series = ?"
        with _own_errors():
            index: int | None = self._connection.execute(query, (key, series)).fetchone()[0]
        return index

    def delete(self, key: int) -> None:
        """The stream goes at once, and its records bit by bit."""
        with self._transaction():
            self._connection.execute("DELETE FROM streams WHERE id = ?", (key,))
            self._write_journal(key, JournalUpdate(keep=0, snapshot=b""))
        self._pruner.deleted_streams.add(key)
        self._row_bytes.pop(key, None)
        self._spare.rows.pop(key, None)

    def probe(self) -> None:
        """Fail unless there is room to go on: on a full disk a small write may still fit."""
        with self._transaction():
            self._write_journal(_PROBE, JournalUpdate(entry=bytes(MIB)))
        with self._transaction():
            self._write_journal(_PROBE, JournalUpdate(keep=0))


@contextmanager
def _own_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StoreError(
            f"history is failing ({error}); check the free space in the data folder"
        ) from None
