"""Keeps the store within its age and size, a little at a time."""

import logging
import math
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable
from itertools import islice, takewhile
from typing import NamedTuple

from livetaper.history.age_clock import AgeClock
from livetaper.history.records import SERIES, Series
from livetaper.history.retention import BY_WORTH, SPARED_RECORDS, Retention, spared_count
from livetaper.history.sqlite.database import PAGE_BYTES, DamageError
from livetaper.history.sqlite.tables import keys_in
from livetaper.limits import MIB

log = logging.getLogger(__name__)

# One step must not hold up live frames.
_STEP_RECORDS = 200
_STEP_BYTES = 4 * MIB
_HELD_SLACK = 1.1  # how far past its limits the store may go for an export


class _Row(NamedTuple):
    id: int
    stream: int
    run: int
    stored: float
    size: int


class Pruner:
    def __init__(
        self,
        connection: sqlite3.Connection,
        retention: Retention,
        clock: AgeClock,
        streams: Collection[int],
    ) -> None:
        self._connection, self._retention = connection, retention
        self._clock, self._streams = clock, streams
        self._deleted: set[int] = set()
        self._has_sought_deleted = self._has_warned = False
        self.is_purging = False

    def purge(self, stream: int) -> None:
        self._deleted.add(stream)
        self.is_purging = True

    def used_bytes(self) -> int:
        return (self._pragma("page_count") - self._pragma("freelist_count")) * PAGE_BYTES

    def step(self, is_held: bool) -> bool:
        """Whether there may be more to do."""
        slack = _HELD_SLACK if is_held else 1
        if not self._has_sought_deleted:
            for table in ("runs", "records"):
                for stream in set(keys_in(self._connection, table)).difference(self._streams):
                    self.purge(stream)
            self._has_sought_deleted = True
        # Zeroing each page that retention frees would double what a full store writes.
        self._connection.execute("PRAGMA secure_delete = FAST")
        try:
            with self._connection:
                return (
                    self._purge_deleted()
                    or self._drop_expired(self._retention.seconds * slack)
                    or self._trim_largest(int(self._retention.most_bytes * slack))
                    or self._shrink_file()
                )
        finally:
            self._connection.execute("PRAGMA secure_delete = ON")

    def _purge_deleted(self) -> bool:
        for stream in self._deleted:
            samples = self._rows("WHERE stream = ? AND series = 'samples'", stream)
            if not self._delete(samples or self._rows("WHERE stream = ?", stream)):
                self._connection.execute("DELETE FROM runs WHERE stream = ?", (stream,))
                self._deleted.remove(stream)
            return True
        return False

    def _drop_expired(self, seconds: float) -> bool:
        cutoff, now = self._clock.cutoff(seconds), self._clock.now()
        if all(cutoff <= row.stored <= now for row in self._rows("ORDER BY id", most=1)):
            return False
        oldest = self._rows("ORDER BY id")
        rows = list(takewhile(lambda row: not cutoff <= row.stored <= now, oldest))
        # A stamp from the future is wrong. Its record goes when one stored after it does.
        if not self._has_expired_after(oldest[-1].id, cutoff):
            while rows and rows[-1].stored > now:
                rows.pop()
        if not self._delete(rows):
            return False
        self._clock.forget_before(rows[0].stored)
        for stream in {row.stream for row in rows}:
            self._drop_unused_runs(stream)
        return True

    def _has_expired_after(self, order: int, cutoff: float) -> bool:
        for power in range(40):
            if not (rows := self._rows("WHERE id >= ? ORDER BY id", order + 2**power, most=1)):
                break
            if rows[0].stored <= self._clock.now():
                return rows[0].stored < cutoff
        return False

    def _trim_largest(self, most: int) -> bool:
        """Not the oldest records of all, or one flood would wipe out every stream's history."""
        if (excess := self.used_bytes() - most) <= 0:
            return False
        query = "SELECT id, bytes + 0 FROM streams WHERE bytes != 0 ORDER BY bytes DESC LIMIT 1"
        for stream, held in self._connection.execute(query).fetchall():
            # A little more than is needed, so that not every commit is followed by a step.
            wanted = min(excess + most // 1000, _STEP_BYTES)
            if self._trim_by_worth(stream, held, wanted):
                self._drop_unused_runs(stream)
                self._warn_once()
            else:  # its count is damaged, and would keep the others from their turn
                self._connection.execute("UPDATE streams SET bytes = 0 WHERE id = ?", (stream,))
            return True
        return False

    def _trim_by_worth(self, stream: int, stream_bytes: int, wanted_bytes: int) -> bool:
        """Says whether any record went."""
        has_trimmed = False
        for series in BY_WORTH:
            rows = self._unspared(stream, series, stream_bytes)
            has_trimmed |= self._delete(rows, wanted_bytes)
            wanted_bytes -= sum(row.size for row in rows)
            if wanted_bytes <= 0 or len(rows) == _STEP_RECORDS:
                break
        return has_trimmed

    def _unspared(self, stream: int, series: Series, stream_bytes: int) -> list[_Row]:
        """Oldest first."""
        clause = "WHERE stream = ? AND series = ? ORDER BY position"
        newest = self._rows(f"{clause} DESC", stream, series, most=SPARED_RECORDS + 1)
        spared = spared_count((row.size for row in newest), stream_bytes)
        if spared == len(newest):
            return []
        return [x for x in self._rows(clause, stream, series) if x.id <= newest[spared].id]

    def _drop_unused_runs(self, stream: int) -> None:
        """Those before the oldest that has a record. The newest stays."""
        query = "SELECT number FROM runs WHERE stream = ? ORDER BY number LIMIT 2"
        if len(self._connection.execute(query, (stream,)).fetchall()) < 2:
            return
        clause = "WHERE stream = ? AND series = ? AND run >= 0 ORDER BY position"
        heads = (self._rows(clause, stream, each, most=1) for each in SERIES if each != "markers")
        self._connection.execute(
            "DELETE FROM runs WHERE stream = ?1 AND number < ?2 "
            "AND number < (SELECT max(number) FROM runs WHERE stream = ?1)",
            (stream, min((row.run for head in heads for row in head), default=math.inf)),
        )

    def _warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "History is at its limit of %g GB, so it can't all be kept for %g days. Frames go "
                "first, and each stream's `reach` says what is left; raise retention.gigabytes "
                "to keep more",
                self._retention.gigabytes,
                self._retention.days,
            )

    def _rows(self, clause: str, *values: int | str, most: int = _STEP_RECORDS) -> list[_Row]:
        # The sums make numbers of garbled values.
        columns = "id, stream, run + 0, coalesce(stored + 0, 0), coalesce(length(data), 0)"
        query = f"SELECT {columns} FROM records {clause} LIMIT {most}"
        return list(map(_Row._make, self._connection.execute(query, values)))

    def _delete(self, rows: Iterable[_Row], wanted_bytes: int = _STEP_BYTES) -> bool:
        """From the front, until `wanted_bytes` are freed. Says whether any went."""
        freed: Counter[int] = Counter()
        for row in islice(rows, _STEP_RECORDS):
            if not self._connection.execute("DELETE FROM records WHERE id = ?", (row.id,)).rowcount:
                raise DamageError("a record is out of place")
            freed[row.stream] += row.size
            wanted_bytes -= row.size
            if wanted_bytes <= 0:
                break
        for stream, size in freed.items():
            self._connection.execute(
                "UPDATE streams SET bytes = bytes - ? WHERE id = ?", (size, stream)
            )
        return bool(freed)

    def _shrink_file(self) -> bool:
        """Give free pages back, but for those that new records will soon take.

        After a purge all go, since retention and format 1 freed pages without zeroing them.
        """
        kept = min(self._retention.most_bytes, max(self.used_bytes(), 64 * MIB)) // 8
        if (free := self._pragma("freelist_count")) * PAGE_BYTES <= (
            0 if self.is_purging else kept
        ):
            self.is_purging = False
            return False
        self._connection.executescript(f"PRAGMA incremental_vacuum({MIB // PAGE_BYTES})")
        if self._pragma("freelist_count") >= free:
            raise DamageError("the list of free pages is garbled")
        return True

    def _pragma(self, name: str) -> int:
        value: int = self._connection.execute(f"PRAGMA {name}").fetchone()[0]
        return value
