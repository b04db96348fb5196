"""The SQLite file: its format, its lock, and the checks made before anything is written to it."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from livetaper.history.store import StoreError

FILE_NAME = "history.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"LTPR")
_CHECK_SECONDS = 1.0  # a full check of a large store would hold up the start for minutes

_FORMAT_1 = f"""
PRAGMA page_size = 8192;
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
-- `bytes` is the size of the stream's records.
CREATE TABLE streams (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, bytes INTEGER NOT NULL, state BLOB NOT NULL
);
-- `last_record` bounds the ids of a run's records. It is set once the run can have no more.
CREATE TABLE runs (
    stream INTEGER, number INTEGER, last_record INTEGER, info BLOB NOT NULL,
    PRIMARY KEY (stream, number)
);
CREATE INDEX runs_by_age ON runs (last_record);
-- `time` is the signal's, and `stored` the service's. `checksum` is the CRC-32 of `data`.
CREATE TABLE records (
    id INTEGER PRIMARY KEY AUTOINCREMENT, stream INTEGER NOT NULL, series TEXT NOT NULL,
    position INTEGER NOT NULL, run INTEGER NOT NULL, time REAL NOT NULL, stored REAL NOT NULL,
    checksum INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX records_in_order ON records (stream, series, position, run, time);
-- What brings a stream's engine back. A long entry takes several rows, of which one is `last`.
CREATE TABLE journal (
    id INTEGER PRIMARY KEY, stream INTEGER NOT NULL, last INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX journal_by_stream ON journal (stream);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
COMMIT;
"""
# From each format to the next. None may read the records, or a start would take longer with them.
_MIGRATIONS = {
    1: """
CREATE TABLE snapshots (
    id INTEGER PRIMARY KEY, stream INTEGER NOT NULL, last INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX snapshots_by_stream ON snapshots (stream);
-- Rises with each write, which tells whether a spare row is newer.
ALTER TABLE streams ADD COLUMN serial INTEGER DEFAULT 0;
-- The CRC-32 of `info`. Runs from format 1 have none.
ALTER TABLE runs ADD COLUMN checksum INTEGER;
""",
}


def damaged(path: Path, reason: object) -> StoreError:
    return StoreError(
        f"the store {path} is damaged ({reason}) and was left untouched; "
        "restore a backup, move it away, or choose another --data-dir"
    )


def lock_folder(folder: Path) -> sqlite3.Connection:
    """Held until it is closed or the process dies. SQLite's lock works on every system."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0, check_same_thread=False)
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise StoreError(
                f"another livetaper service is using {folder}; stop it or choose another --data-dir"
            ) from None
        raise StoreError(f"can't use {folder} ({error}); choose another --data-dir") from None
    return lock


def open_to_inspect(path: Path) -> sqlite3.Connection | None:
    """A checked connection that changes nothing on disk, or None where there is no store yet."""
    if not path.exists():
        return None
    if not path.stat().st_size:
        raise damaged(path, "it is empty")
    # Even a reader makes side files, unless it may ignore the write-ahead log.
    has_log = path.with_name(f"{path.name}-wal").exists()
    try:
        connection = open_to_read(path, "mode=ro" if has_log else "immutable=1")
        _check(connection, path)
    except sqlite3.Error as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise damaged(path, error) from None
        raise _unusable(path, error) from None
    return connection


def _check(connection: sqlite3.Connection, path: Path) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store {path} has format version {version}, newer than this livetaper's "
            f"{FORMAT_VERSION}, and was left untouched; upgrade livetaper"
        )
    if connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise damaged(path, "it is not a livetaper store")
    for table in ("streams", "runs", "records", "journal"):
        if not connection.execute(
            "SELECT 1 FROM sqlite_master WHERE name = ?", (table,)
        ).fetchone():
            raise damaged(path, f"it has no table {table}")
    deadline = time.monotonic() + _CHECK_SECONDS
    connection.set_progress_handler(lambda: time.monotonic() > deadline, 1000)
    try:
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_INTERRUPT:
            raise
        verdict = "ok"
    connection.set_progress_handler(None, 0)
    if verdict != "ok":
        raise damaged(path, verdict.splitlines()[-1])


def open_to_read(path: Path, options: str = "mode=ro") -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True)


def open_to_write(path: Path) -> sqlite3.Connection:
    try:
        if not path.exists():
            _create(path)
        # Another program's lock must not hold up live frames for long.
        connection = sqlite3.connect(path, timeout=0.2, check_same_thread=False)
        connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = OFF;"
            "PRAGMA cache_size = -16384;"
        )
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        for old in range(version, FORMAT_VERSION):
            connection.executescript(
                f"BEGIN; {_MIGRATIONS[old]} PRAGMA user_version = {old + 1}; COMMIT;"
            )
    except (OSError, sqlite3.Error) as error:
        raise _unusable(path, error) from None
    return connection


def _create(path: Path) -> None:
    # Made aside and renamed, so that a kill can't leave half a store.
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"{_FORMAT_1} PRAGMA journal_mode = WAL;")
    draft.replace(path)


def _unusable(path: Path, reason: object) -> StoreError:
    return StoreError(f"can't open {path} ({reason}); check its permissions and the free space")
