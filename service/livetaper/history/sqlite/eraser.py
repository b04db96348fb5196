"""Removes what a deleted stream leaves behind in the files, beyond its rows.

SQLite's `secure_delete` zeroes what is deleted. It misses the copies that stay in a page when rows
move to another, and the write-ahead log.
"""

import sqlite3
import time

from livetaper.history.sqlite.tables import ENTRY_TABLES
from livetaper.history.sqlite.write_log import WriteLog

_REST_PER_WORK = 10  # many deletions share a pass, so that they can't hold up live frames


class Eraser:
    def __init__(self, connection: sqlite3.Connection, log: WriteLog) -> None:
        self._connection, self._log = connection, log
        self._rest_until = 0.0
        self.must_rewrite = self.must_empty_log = False

    def step(self) -> None:
        if not (self.must_rewrite or self.must_empty_log) or time.monotonic() < self._rest_until:
            return
        began = time.monotonic()
        if self.must_rewrite:
            self._rewrite()
            self.must_rewrite = False
        self.must_empty_log = True
        self.must_empty_log = not self._log.empty()
        self._rest_until = time.monotonic() + _REST_PER_WORK * (time.monotonic() - began)

    def _rewrite(self) -> None:
        with self._connection:
            for table in ("streams", *ENTRY_TABLES):
                rows = self._connection.execute(f"SELECT * FROM {table}").fetchall()
                self._connection.execute(f"DELETE FROM {table}")
                if rows:
                    marks = ", ".join("?" * len(rows[0]))
                    self._connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
