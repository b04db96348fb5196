"""The one writer of the store."""

import logging
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from livetaper.history.age_clock import AgeClock, first_note
from livetaper.history.packing import pack_fields, unpack
from livetaper.history.records import NO_RUN, Record, RunInfo, Series
from livetaper.history.retention import Retention
from livetaper.history.sqlite import database, tables
from livetaper.history.sqlite.database import is_damage, passing_damage
from livetaper.history.sqlite.eraser import Eraser
from livetaper.history.sqlite.files import Files
from livetaper.history.sqlite.pruner import Pruner
from livetaper.history.sqlite.reader import SqliteHistory
from livetaper.history.sqlite.salvage import Salvage, set_aside
from livetaper.history.sqlite.spare_rows import SpareRows
from livetaper.history.sqlite.tables import BACKLOG, CLOCK, PROBE, StreamRow
from livetaper.history.sqlite.write_log import WriteLog
from livetaper.history.store import JournalUpdate, Oldest, SavedStream, StoreError, StreamUpdate
from livetaper.limits import MIB

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_LOG_BYTES = 64 * MIB
_ROOM_TO_START_BYTES = 64 * 1024


class SqliteStore:
    def __init__(self, folder: Path, retention: Retention) -> None:
        self.retention = retention
        with ExitStack() as on_failure:
            self._lock = on_failure.enter_context(closing(database.lock_folder(folder)))
            self._files = Files(folder)
            self.path = self._files.current
            if self._files.successor.exists() and not self.path.exists():
                self._files.successor.rename(self.path)
            streams = self._inspect()
            self._names = {stream.key: stream.name for stream in streams}
            with suppress(OSError):
                self._files.room_to_start.unlink()
            self._connect()
            on_failure.pop_all()
        self._files.successor.unlink(missing_ok=True)
        self._salvage = Salvage(self._files)
        self._set_aside_at = self._clock.now()
        self._spare = SpareRows(folder)
        serials = {stream.key: stream.serial for stream in streams}
        self._serial = max([0, *serials.values(), *(x.serial for x in self._spare.rows.values())])
        self._spare.keep_newer(serials)
        self._spare.reserve((stream.key, stream.state) for stream in streams)
        self.saved_streams = list(map(self._saved_stream, streams))

    def _inspect(self) -> list[StreamRow]:
        with database.inspecting(self.path) as connection:
            note, streams = first_note(time.time(), time.time()), list[StreamRow]()
            if connection:
                streams, is_whole = tables.read_streams(connection)
                if not is_whole:
                    raise database.DamageError("its streams can't be listed")
                note = tables.read_clock(connection) or note
        self._clock = AgeClock(note)
        return streams

    def _connect(self) -> None:
        self._connection = database.open_to_write(self.path)
        log_bytes = min(_LOG_BYTES, self.retention.most_bytes // 8)
        self._log = WriteLog(self.path, self._connection, log_bytes)
        self._eraser = Eraser(self._connection, self._log)
        self._pruner = Pruner(self._connection, self.retention, self._clock, self._names.keys())

    def _disconnect(self) -> None:
        self._log.close()
        self._connection.close()

    def _saved_stream(self, stream: StreamRow) -> SavedStream:
        spare = self._spare.rows.get(stream.key)
        try:
            return SavedStream(
                stream.key, stream.name, unpack(spare.row if spare else stream.state)
            )
        except ValueError:
            log.error("The saved state of %r is damaged; its history is kept", stream.name)
            return SavedStream(stream.key, stream.name, {})

    def close(self) -> None:
        with suppress(StoreError):
            self._write(self._note_clock)
        self._disconnect()
        with suppress(OSError):
            self._files.room_to_start.write_bytes(bytes(_ROOM_TO_START_BYTES))
        self._lock.close()

    def size(self) -> int:
        """Bytes on disk."""
        files = [*self.path.parent.glob(f"{self.path.name}*"), *self._files.damaged]
        return sum(file.stat().st_size for file in files)

    def _read(self, job: Callable[[], Result]) -> Result:
        try:
            return job()
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                self._files.damage = str(error)
                raise StoreError(f"the store is damaged ({error})") from None
            raise StoreError(
                f"history is failing ({error}); check the free space in the data folder"
            ) from None

    def _write(self, job: Callable[[], Result]) -> Result:
        """In one transaction, and in a fresh file if this one proves damaged."""

        def commit() -> Result:
            before = self._connection.total_changes
            with self._connection:
                result = job()
            if self._connection.total_changes != before:
                self._log.note_write()
            return result

        try:
            return self._read(commit)
        except StoreError:
            if not self._files.damage:
                raise
        self._leave_damaged_file()
        return self._read(commit)

    def _leave_damaged_file(self) -> None:
        damage = self._files.damage
        try:
            with self._files.changing():
                if not self._log.empty():
                    raise OSError("another program is reading it")
                self._disconnect()
                try:
                    set_aside(self._files, (StreamRow(*pair) for pair in self._names.items()))
                finally:
                    self._connect()
                self._files.damage, self._set_aside_at = None, self._clock.now()
        except (sqlite3.Error, OSError) as error:
            raise StoreError(
                f"the store is damaged ({damage}) and can't be replaced ({error}); "
                f"stop the service and {database.rescue_advice(self.path)}"
            ) from None
        log.error(
            "The store is damaged (%s). Recording goes on in a fresh file, to which all that is "
            "readable is being copied; check the disk",
            damage,
        )

    def save(self, updates: Iterable[StreamUpdate]) -> None:
        updates = list(updates)
        self._serial += 1
        self._write(lambda: self._add(updates))
        for update in updates:
            self._names.setdefault(update.key, update.name)
            self._spare.rows.pop(update.key, None)
        self._spare.reserve((update.key, update.row) for update in updates)

    def _add(self, updates: list[StreamUpdate]) -> None:
        for update in updates:
            added = sum(len(record.data) for record in update.records)
            self._connection.execute(
                "INSERT INTO streams VALUES (?1, ?2, ?3, ?4, ?5) "
                "ON CONFLICT (id) DO UPDATE SET bytes = bytes + ?3, state = ?4, serial = ?5",
                (update.key, update.name, added, update.row, self._serial),
            )
            self._add_records(update.key, update.records)
            self._write_journal(update.key, update.journal)
        if updates and self._clock.needs_note():
            self._note_clock()

    def _add_records(self, stream: int, records: Sequence[Record]) -> None:
        run, now = NO_RUN, self._clock.now()
        for record in records:
            if record.run is not run and record.run is not NO_RUN:
                run = record.run
                self._add_run(stream, run)
            place = (stream, record.series, record.index, run.number, record.time, now)
            self._connection.execute(
                "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
                (*place, zlib.crc32(record.data), record.data),
            )

    def _add_run(self, stream: int, run: RunInfo) -> None:
        """Unless it is there, and whole."""
        if not tables.read_run(self._connection, stream, run.number):
            self._connection.execute(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, NULL, ?, ?)",
                (stream, run.number, *tables.run_columns(run)),
            )

    def _write_journal(self, key: int, update: JournalUpdate) -> None:
        if update.keep is not None:
            self._connection.execute(
                "DELETE FROM journal WHERE stream = ?1 AND id <= (SELECT id FROM journal "
                "WHERE stream = ?1 AND last ORDER BY id DESC LIMIT 1 OFFSET ?2)",
                (key, update.keep),
            )
        tables.add_entry(self._connection, "journal", key, update.entry)
        if update.snapshot is not None:
            self._connection.execute("DELETE FROM snapshots WHERE stream = ?", (key,))
            tables.add_entry(self._connection, "snapshots", key, update.snapshot)

    def _note_clock(self) -> None:
        self._write_journal(CLOCK, JournalUpdate(keep=0, entry=pack_fields(self._clock.note())))
        self._clock.mark_noted()

    def save_rows(self, rows: Iterable[tuple[int, bytes]]) -> None:
        self._serial += 1
        try:
            self._spare.hold((row for row in rows if row[0] in self._names), self._serial)
        except OSError as error:
            raise StoreError(f"the streams' indexes can't be kept ({error})") from None

    def probe(self) -> None:
        """Fail unless there is room to go on: on a full disk a small write may still fit."""
        self._write(lambda: self._write_journal(PROBE, JournalUpdate(entry=bytes(MIB))))
        self._write(lambda: self._write_journal(PROBE, JournalUpdate(keep=0)))

    def prune(self) -> bool:
        if self._files.damage:
            try:
                self._leave_damaged_file()
            except StoreError as error:  # only a reader has met it, and writing may well go on
                self._files.damage = None
                log.error("Recording goes on, but %s", error)
        has_more = self._write(self._tidy)
        if has_more:
            self._log.note_write()  # giving pages back counts as no change
        return has_more

    def _tidy(self) -> bool:
        if self._clock.needs_note():
            self._note_clock()
            self._connection.commit()
        was_purging = self._pruner.is_purging
        has_more = self._pruner.step(self._files.is_held)
        if was_purging and not self._pruner.is_purging:
            self._eraser.must_empty_log = True
        self._eraser.step()
        return has_more or self._salvage_some()

    def _salvage_some(self) -> bool:
        if not self._files.damaged:
            return False
        if self._salvage.has_room():
            self._salvage.step(self._connection, self._names)
            return True
        if self._set_aside_at < self._clock.cutoff(self.retention.seconds):
            self._salvage.discard()
        return False

    def delete(self, key: int) -> None:
        """Its name and samples go at once, and its records bit by bit."""
        self._write(lambda: self._remove(key))
        self._names.pop(key, None)
        self._pruner.purge(key)
        self._eraser.must_rewrite = True
        with suppress(OSError):
            self._spare.erase(key)
        with suppress(StoreError):  # the stream has gone, and `prune` will finish this
            self._write(lambda: self._eraser.step())

    def _remove(self, key: int) -> None:
        self._connection.execute("DELETE FROM streams WHERE id = ?", (key,))
        self._write_journal(key, JournalUpdate(keep=0, snapshot=b""))
        for entry in self._pop_backlog():
            with suppress(ValueError):
                if unpack(entry).get("stream") != self._names.get(key):
                    self._push_backlog([entry])

    def history(self, key: int) -> SqliteHistory:
        return SqliteHistory(self._files, key)

    def oldest(self, key: int, series: Series) -> Oldest | None:
        def ask(connection: sqlite3.Connection) -> list[Oldest]:
            query = "SELECT min(position), time FROM records WHERE stream = ? AND series = ?"
            match connection.execute(query, (key, series)).fetchone():
                case (int(position), float(time)):
                    return [Oldest(position, time)]
            return []

        def ask_all() -> list[Oldest]:
            found = ask(self._connection)
            for path in self._files.damaged:
                with passing_damage(), closing(database.open_to_read(path, "immutable=1")) as old:
                    found += ask(old)
            return found

        return min(self._read(ask_all), default=None)

    def journal(self, key: int) -> list[bytes]:
        return self._read(lambda: tables.read_entries(self._connection, "journal", key))

    def snapshot(self, key: int) -> bytes:
        return b"".join(self._read(lambda: tables.read_entries(self._connection, "snapshots", key)))

    def keep_backlog(self, entries: Iterable[bytes]) -> None:
        self._write(partial(self._push_backlog, list(entries)))

    def _push_backlog(self, entries: Iterable[bytes]) -> None:
        for entry in entries:
            tables.add_entry(self._connection, "journal", BACKLOG, entry)

    def take_backlog(self) -> list[bytes]:
        return self._write(self._pop_backlog)

    def _pop_backlog(self) -> list[bytes]:
        entries = tables.read_entries(self._connection, "journal", BACKLOG)
        self._write_journal(BACKLOG, JournalUpdate(keep=0))
        return entries
