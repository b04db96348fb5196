"""Copies what is readable of a store into a new folder. The original is only read."""

import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from livetaper.history.sqlite import database, tables
from livetaper.history.sqlite.database import PAGE_BYTES, passing_damage
from livetaper.history.sqlite.files import Files
from livetaper.history.sqlite.pages import fit_of_roots, forget_length, rebuild_branches
from livetaper.history.sqlite.salvage import Salvage, set_aside
from livetaper.history.sqlite.tables import StreamRow
from livetaper.history.store import StoreError


class Rescued(NamedTuple):
    streams: int
    records: int
    lost: int


def rescue(source: Path, target: Path) -> Rescued:
    if not Files(source).current.is_file():
        raise StoreError(f"there is no store in {source}; give the service's data folder")
    try:
        if target.exists() and any(target.iterdir()):
            raise StoreError(f"{target} is not empty; choose a new folder")
        with ExitStack() as stack:
            if (source / "lock").exists():
                stack.enter_context(closing(database.lock_folder(source)))
            target.mkdir(mode=0o700, parents=True, exist_ok=True)
            scratch = Path(stack.enter_context(TemporaryDirectory(dir=target)))
            for pattern in ("history.sqlite", "history.sqlite-wal", "damaged-*", "spare-rows-*"):
                for path in source.glob(pattern):
                    _copy(path, scratch / path.name)
            rescued = _rebuild(Files(scratch), source)
            for path in scratch.iterdir():
                path.rename(target / path.name)
    except (OSError, sqlite3.Error) as error:
        raise StoreError(
            f"can't rescue {source} into {target} ({error}); it needs room for twice the store"
        ) from None
    return rescued


def _copy(source: Path, target: Path) -> None:
    """With zeros for a page that the disk can't read."""
    with source.open("rb", buffering=0) as old, target.open("wb") as new:
        for offset in range(0, source.stat().st_size, PAGE_BYTES):
            try:
                old.seek(offset)
                page = old.read(PAGE_BYTES)
            except OSError:
                page = bytes(PAGE_BYTES)
            new.write(page)


def _rebuild(files: Files, source: Path) -> Rescued:
    _make_readable(files, source)
    rebuild_branches(files.current)
    with closing(database.open_to_read(files.current, "immutable=1")) as old:
        nameless = [] if tables.read_streams(old)[1] else _streams_of_records(old)
    set_aside(files, nameless)
    salvage = Salvage(files)
    with closing(database.open_to_write(files.current)) as new:
        keys = {key for (key,) in new.execute("SELECT id FROM streams")}
        while files.damaged:
            salvage.step(new, keys)
        (records,) = new.execute("SELECT count(*) FROM records WHERE checksum >= 0").fetchone()
    if not keys:
        raise StoreError(f"no stream can be read in {source}; restore a backup")
    return Rescued(len(keys), records, salvage.lost)


def _make_readable(files: Files, source: Path) -> None:
    """Fold its log, and give it a new store's first page if its own won't do."""
    for first_page in (None, b"", _likeliest_first_page(files.current)):
        if first_page is not None:
            forget_length(files.current, first_page)
        # SQLite's complaint may quote garbled text.
        with passing_damage(), suppress(UnicodeDecodeError):
            database.check_header(files.current)
            with closing(database.wary(sqlite3.connect(files.current))) as connection:
                connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
                database.check(connection, source)
            return


def _likeliest_first_page(path: Path) -> bytes:
    """It says where each table starts, which depends on the format, and differs in a backup."""
    candidates = []
    for version in range(database.FORMAT_VERSION, 0, -1):
        with closing(sqlite3.connect(":memory:")) as model:
            database.lay_out(model, version)
            for _ in ("as made", "as backed up"):
                roots = model.execute("SELECT type, rootpage FROM sqlite_master")
                candidates.append((fit_of_roots(path, roots), model.serialize()[:PAGE_BYTES]))
                model.execute("VACUUM")
    return max(candidates, key=lambda candidate: candidate[0])[1]


def _streams_of_records(old: sqlite3.Connection) -> list[StreamRow]:
    keys = {row[0] for _, row in tables.walk_records(old, "stream") if row}
    return [StreamRow(key, f"rescued-{key}") for key in keys if isinstance(key, int)]
