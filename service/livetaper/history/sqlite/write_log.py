"""Folds SQLite's write-ahead log into the store, without making the writer wait for the disk.

Before 3.51.3, SQLite can lose commits when a checkpoint starts on a fully folded log just as a
write resets that log. So a checkpoint starts only after a write that followed the last checkpoint,
when there is something to fold and so no reset can happen.
"""

import sqlite3
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from livetaper.history.sqlite.database import PAGE_BYTES

_FOLD_SECONDS = 0.2
_CHECKPOINT = "PRAGMA wal_checkpoint(PASSIVE)"


class WriteLog:
    def __init__(self, path: Path, writer: sqlite3.Connection, most_bytes: int) -> None:
        self._path, self._writer, self._most_bytes = path, writer, most_bytes
        self._log = path.with_name(f"{path.name}-wal")
        writer.executescript(
            f"PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = {most_bytes};"
        )
        self._thread = ThreadPoolExecutor(1, "fold-log")
        self._folding: Future[int] | None = None
        self._fold_at = 0.0

    def note_write(self) -> None:
        """Call it on the writer's thread, after each commit that changed something."""
        if self._is_too_long():
            # The writer never pauses for long enough for the log to be folded whole behind it.
            if self._folding:
                self._folding.result()
            self._folding = None
            with suppress(sqlite3.Error):  # the commit stands, and the next one meets the fault
                self._writer.execute(_CHECKPOINT).fetchall()
        elif self._folding:
            if self._folding.done():
                if self._folding.result() > self._most_bytes // 2:
                    self._fold_at = 0.0  # so that little is left for the writer, at the limit
                self._folding = None
        elif time.monotonic() >= self._fold_at:
            self._fold_at = time.monotonic() + _FOLD_SECONDS
            self._folding = self._thread.submit(self._fold)

    def empty(self) -> bool:
        """Fold it all and cut it to nothing. A reader can prevent that."""
        if self._folding:
            self._folding.result()
        self._folding = None
        return not self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]

    def close(self) -> None:
        self._thread.shutdown()

    def _is_too_long(self) -> bool:
        with suppress(OSError):
            return self._log.stat().st_size > self._most_bytes
        return False

    def _fold(self) -> int:
        """Gives the bytes of the log that are in use."""
        with suppress(sqlite3.Error), closing(sqlite3.connect(self._path)) as connection:
            [(_, pages, _)] = connection.execute(_CHECKPOINT).fetchall()
            return int(pages) * PAGE_BYTES
        return 0
