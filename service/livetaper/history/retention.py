"""Keeps the store within its age and size, a little at a time."""

import sqlite3
import time

from pydantic import Field

from livetaper.limits import MIB
from livetaper.settings import StrictModel

# One step must not hold up live frames.
_STEP_RECORDS = 500
_STEP_BYTES = 4 * MIB


class Retention(StrictModel):
    """`[retention]` in the config file."""

    days: float = Field(default=7.0, gt=0, le=1e6)
    gigabytes: float = Field(default=10.0, ge=0.001, le=1e6)

    @property
    def most_bytes(self) -> int:
        return int(self.gigabytes * 1e9)

    @property
    def cutoff(self) -> float:
        """What was stored before this Unix time goes."""
        return time.time() - self.days * 86_400


class Pruner:
    def __init__(self, connection: sqlite3.Connection, retention: Retention) -> None:
        self._connection = connection
        self._retention = retention
        orphans = connection.execute("SELECT stream FROM runs EXCEPT SELECT id FROM streams")
        self.deleted_streams: set[int] = {stream for (stream,) in orphans}
        self._page_bytes = self._pragma("page_size")

    def used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * self._page_bytes

    def step(self) -> bool:
        """Whether there may be more to do."""
        with self._connection:
            return self._purge_deleted() or self._drop_oldest() or self._shrink_file()

    def _purge_deleted(self) -> bool:
        for stream in self.deleted_streams:
            if not self._delete(_STEP_BYTES, 0, "WHERE stream = ?", stream):
                self._connection.execute("DELETE FROM runs WHERE stream = ?", (stream,))
                self.deleted_streams.remove(stream)
            return True
        return False

    def _drop_oldest(self) -> bool:
        excess = self.used_bytes() - self._retention.most_bytes
        if not self._delete(excess, self._retention.cutoff, "ORDER BY id"):
            return False
        self._connection.execute(
            "DELETE FROM runs WHERE last_record < coalesce((SELECT min(id) FROM records), 9e18)"
        )
        return True

    def _delete(self, wanted_bytes: int, cutoff: float, clause: str, *values: int) -> bool:
        """Delete from the front until `wanted_bytes` are freed and the rest are new enough."""
        query = f"SELECT id, stored, length(data) FROM records {clause} LIMIT {_STEP_RECORDS}"
        doomed, freed = [], 0
        cursor = self._connection.execute(query, values)
        for key, stored, size in cursor:
            if freed >= _STEP_BYTES or (freed >= wanted_bytes and stored >= cutoff):
                break
            doomed.append((key,))
            freed += size
        cursor.close()
        if doomed:
            self._connection.executemany("DELETE FROM records WHERE id = ?", doomed)
        return bool(doomed)

    def _shrink_file(self) -> bool:
        """Give free pages back, but for those that new records will soon take."""
        kept = min(self._retention.most_bytes, max(self.used_bytes(), 64 * MIB)) // 8
        if self._pragma("freelist_count") * self._page_bytes <= kept:
            return False
        self._connection.executescript(f"PRAGMA incremental_vacuum({MIB // self._page_bytes})")
        return True

    def _pragma(self, name: str) -> int:
        value: int = self._connection.execute(f"PRAGMA {name}").fetchone()[0]
        return value
