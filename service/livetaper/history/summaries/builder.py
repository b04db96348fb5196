"""Builds a stream's summaries from its smoothed frames and ENF points, as they come.

It saves no state. Each summary says which records it covers, so a bucket that was filling at a kill
is read again from history, and so is all of a store from before there were summaries.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from livetaper.history.reader import History, Span
from livetaper.history.records import Record, RunInfo, Series
from livetaper.history.summaries.levels import LEVELS, Level
from livetaper.history.summaries.stored import sources_of, write_summary
from livetaper.limits import MIB

_BUCKET_BYTES = 8 * MIB  # past this a bucket takes several records, as it does across runs
# One step of catching up must not hold up live frames.
_STEP_RECORDS = 60
_STEP_BYTES = MIB


@dataclass
class _Bucket:
    level: Level
    wanted: int | None
    """The source's index that comes next. None until history has been asked."""
    records: list[Record] = field(default_factory=list)
    size: int = 0

    def takes(self, record: Record) -> bool:
        first, seconds = self.records[0], self.level.seconds
        return (
            record.run.number == first.run.number
            and record.time // seconds == first.time // seconds
            and self.size < _BUCKET_BYTES
        )


class SummaryBuilder:
    def __init__(
        self,
        next_index: Mapping[str, int],
        append: Callable[[RunInfo, Series, float, bytes], object],
    ) -> None:
        """`append` makes a record, and must `offer` it here like any other."""
        self._next_index, self._append = next_index, append
        self._buckets = {
            level.source: _Bucket(level, None if next_index[level.source] else 0)
            for level in LEVELS
        }
        self.is_behind = any(bucket.wanted is None for bucket in self._buckets.values())
        self.is_filling = False

    def offer(self, record: Record) -> None:
        if bucket := self._buckets.get(record.series):
            if record.index == bucket.wanted:
                self._add(bucket, record)
            else:
                self.is_behind = True

    def catch_up(self, history: History) -> None:
        """Take a step. All that was offered must have been through a commit."""
        for source, bucket in reversed(self._buckets.items()):
            if bucket.wanted is None:
                newest = history.latest(bucket.level.series)
                bucket.wanted = sources_of(newest).stop if newest else 0
            if bucket.wanted < self._next_index[source]:
                self._read_some(bucket, history, Span(since=bucket.wanted))
                return
        self.is_behind = False

    def close(self) -> None:
        """Write the buckets that are filling, since no more is coming for now."""
        for bucket in self._buckets.values():
            self._write(bucket)
        self.is_filling = False

    def _read_some(self, bucket: _Bucket, history: History, span: Span) -> None:
        size = 0
        for count, record in enumerate(history.read(bucket.level.source, span, _STEP_RECORDS), 1):
            self._add(bucket, record)
            size += len(record.data)
            if count >= _STEP_RECORDS or size >= _STEP_BYTES:
                return
        bucket.wanted = self._next_index[bucket.level.source]

    def _add(self, bucket: _Bucket, record: Record) -> None:
        bucket.wanted, self.is_filling = record.index + 1, True
        if bucket.records and not bucket.takes(record):
            self._write(bucket)
        bucket.records.append(record)
        bucket.size += len(record.data)

    def _write(self, bucket: _Bucket) -> None:
        records, bucket.records, bucket.size = bucket.records, [], 0
        if records:
            first = records[0]
            self._append(first.run, bucket.level.series, first.time, write_summary(records))
