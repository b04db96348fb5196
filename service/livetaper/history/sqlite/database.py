"""The SQLite file: its format, its lock, and the checks made before anything is written to it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from livetaper.history.store import StoreError

FILE_NAME = "history.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"LTPR")
PAGE_BYTES = 8192

_FORMAT_1 = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
-- `bytes` is the size of the stream's records.
CREATE TABLE streams (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, bytes INTEGER NOT NULL, state BLOB NOT NULL
);
-- Only format 1 uses `last_record`, to bound the ids of a run's records.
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


class DamageError(sqlite3.DatabaseError):
    """Damage that SQLite itself didn't notice."""


def is_damage(error: Exception) -> bool:
    """The writer breaks no constraint, unless a table and its index disagree."""
    code = getattr(error, "sqlite_errorcode", 0)
    return (
        isinstance(error, DamageError | sqlite3.DataError | sqlite3.IntegrityError)
        or code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or code == sqlite3.SQLITE_IOERR_READ
    )


@contextmanager
def passing_damage() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if not is_damage(error):
            raise


def rescue_advice(path: Path) -> str:
    return f'save what is readable with: livetaper rescue "{path.parent}" NEW_FOLDER'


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


@contextmanager
def inspecting(path: Path) -> Iterator[sqlite3.Connection | None]:
    """A checked connection that changes nothing on disk, or None where there is no store yet."""
    if not path.exists():
        yield None
        return
    # Even a reader makes side files, unless it may ignore the write-ahead log.
    has_log = path.with_name(f"{path.name}-wal").exists()
    with _explaining(path):
        check_header(path)
        with closing(open_to_read(path, "mode=ro" if has_log else "immutable=1")) as connection:
            check(connection, path)
            yield connection


def check_header(path: Path) -> None:
    """What SQLite would take on trust. No connection may be open, or it would lose its locks."""
    with path.open("rb") as file:
        header = file.read(48)
    if not header:
        raise DamageError("it is empty")
    if len(header) < 48 or max(header[18:20]) > 2 or header[20] or header[47] > 4:
        raise DamageError("its header is garbled")


def check(connection: sqlite3.Connection, path: Path) -> None:
    """Only the first page. Damage elsewhere is dealt with when it is met."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if connection.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,) or version < 1:
        raise DamageError("it is not a livetaper store")
    if version > FORMAT_VERSION:
        raise StoreError(
            f"the store {path} has format version {version}, newer than this livetaper's "
            f"{FORMAT_VERSION}, and was left untouched; upgrade livetaper"
        )
    with closing(sqlite3.connect(":memory:")) as model:
        lay_out(model, version)
        query = "SELECT name FROM sqlite_master"
        for (name,) in model.execute(query).fetchall():
            if _columns(connection, name) != _columns(model, name):
                raise DamageError(f"it has no table {name} of the right form")


def _columns(connection: sqlite3.Connection, name: str) -> list[object]:
    try:
        return [
            *connection.execute("SELECT * FROM pragma_table_info(?)", (name,)),
            *connection.execute("SELECT * FROM pragma_index_info(?)", (name,)),
        ]
    except UnicodeDecodeError:  # SQLite's complaint quotes the garbled text
        raise DamageError("its schema is garbled") from None


def open_to_read(path: Path, options: str = "mode=ro") -> sqlite3.Connection:
    return wary(sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True))


def open_to_write(path: Path) -> sqlite3.Connection:
    with _explaining(path):
        if not path.exists():
            with creating(path):
                pass
        # Another program's lock must not hold up live frames for long.
        connection = wary(sqlite3.connect(path, timeout=0.2, check_same_thread=False))
        connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA secure_delete = ON;"
            "PRAGMA cache_size = -16384;"
        )
        _migrate(connection)
    return connection


def wary(connection: sqlite3.Connection) -> sqlite3.Connection:
    connection.text_factory = lambda text: text.decode(errors="replace")
    connection.execute("PRAGMA cell_size_check = ON")
    return connection


def lay_out(connection: sqlite3.Connection, version: int = FORMAT_VERSION) -> None:
    """Make the tables of an empty store."""
    connection.executescript(_FORMAT_1)
    _migrate(connection, version)


def _migrate(connection: sqlite3.Connection, wanted: int = FORMAT_VERSION) -> None:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for old in range(version, wanted):
        connection.executescript(
            f"BEGIN; {_MIGRATIONS[old]} PRAGMA user_version = {old + 1}; COMMIT;"
        )


@contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """Made aside and renamed, so that a kill can't leave half a store."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as connection:
            connection.execute("PRAGMA secure_delete = ON")
            lay_out(connection)
            with connection:
                yield connection
            connection.execute("PRAGMA journal_mode = WAL")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        if is_damage(error):
            raise StoreError(
                f"the store {path} is damaged ({error}) and was left untouched; "
                f"restore a backup, or {rescue_advice(path)}"
            ) from None
        raise StoreError(
            f"can't open {path} ({error}); check its permissions and the free space"
        ) from None
