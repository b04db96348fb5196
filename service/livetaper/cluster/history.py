"""One stream's history, read from its partition's output log by any node."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from livetaper.cluster.broker import Broker, persist
from livetaper.cluster.entries import Stored, read_records, read_run
from livetaper.cluster.log import BATCH_MESSAGES, Entry, Log
from livetaper.cluster.partition import PATIENCE_SECONDS, Partition
from livetaper.history.reader import BATCH_RECORDS, History, Span
from livetaper.history.records import NO_RUN, Record, RunInfo, Series
from livetaper.history.selection import Selection
from livetaper.history.store import StoreError

Result = TypeVar("Result")

NO_QUORUM = "the cluster's logs can't be reached; check that most of the NATS servers are up"

_PLACE = np.dtype([("index", "i8"), ("run", "i8"), ("time", "f8")])
_IN_NO_ORDER_OF_TIME = ("alerts", "acknowledgements", "markers")
_FIRST_READ = 16
_NEAR_MESSAGES = 32


class Wait(Protocol):
    """Runs a job on the broker's loop, again and again until it is answered."""

    def __call__(self, job: Callable[[], Awaitable[Result]]) -> Result: ...


def wait_a_while(broker: Broker, job: Callable[[], Awaitable[Result]]) -> Result:
    try:
        return broker.run(asyncio.wait_for(persist(job), PATIENCE_SECONDS))
    except TimeoutError:
        raise StoreError(NO_QUORUM) from None


def read_all(wait: Wait, log: Log, subject: str, since: int = 1) -> Iterator[Entry]:
    while entries := wait(partial(log.read, subject, since, BATCH_MESSAGES)):
        yield from entries
        since = entries[-1].last + 1


class LogHistory(History):
    def __init__(self, partition: Partition, key: int, wait: Wait) -> None:
        self._partition, self._log, self.key, self._wait = partition, partition.output, key, wait
        self._runs: dict[int, RunInfo | None] = {NO_RUN.number: NO_RUN}

    def read(self, series: Series, span: Span, batch: int = BATCH_RECORDS) -> Iterator[Record]:
        for stored in self._within(series, span, batch):
            if run := self._run(stored.run):
                yield stored.record(run, series)

    def runs(self) -> Iterator[RunInfo]:
        entries = read_all(self._wait, self._log, f"run.{self.key}.*")
        runs = {run.number: run for run in (read_run(entry.data) for entry in entries)}
        self._runs = runs | self._runs
        return (self._runs[number] or runs[number] for number in sorted(runs, reverse=True))

    def latest(self, series: Series) -> Record | None:
        entry = self._wait(partial(self._log.last, f"live.{self.key}.{series}"))
        stored = entry and read_records(entry.data)[-1]
        return stored.record(run, series) if stored and (run := self._run(stored.run)) else None

    def newest_order(self) -> int:
        return self._wait(self._partition.read_head).order

    def first_from(self, series: Series, run: int, time: float) -> int | None:
        for span in Span(first_run=run, last_run=run, start=time), Span(first_run=run + 1):
            for stored in self._within(series, span, 1):
                return stored.position
        return None

    def places(self, series: Series, span: Span) -> NDArray[np.void]:
        return np.fromiter((each[:3] for each in self._within(series, span, BATCH_RECORDS)), _PLACE)

    def missing(
        self, series: Series, span: Span, selection: Selection, given: Sequence[int]
    ) -> list[tuple[int, int]]:
        """The servers hand out no damaged record, so `places` has nothing that `read` lacks."""
        return []

    def hold(self) -> None:
        broker = self._partition.broker
        if broker.loop.time() > self._partition.held_at + 1:
            self._partition.held_at = broker.loop.time()
            broker.run(broker.announce(f"{self._partition.name}.hold"))

    def _run(self, number: int) -> RunInfo | None:
        if number not in self._runs:
            entry = self._wait(partial(self._log.last, f"run.{self.key}.{number}"))
            self._runs[number] = read_run(entry.data) if entry else None
        return self._runs[number]

    def _within(self, series: Series, span: Span, batch: int) -> Iterator[Stored]:
        """Reads on while records are wanted, and bisects past those that aren't.

        Indexes and runs only rise, and so do times within a run.
        """
        subject, is_timed = f"live.{self.key}.{series}", series not in _IN_NO_ORDER_OF_TIME
        since, count = 1, min(batch, _FIRST_READ)
        index, moment = span.since, (span.first_run, span.start)

        def is_early(stored: Stored) -> bool:
            return stored.position < index or (is_timed and (stored.run, stored.time) < moment)

        must_seek = index > 0
        while True:
            if must_seek:
                since = self._wait(partial(self._seek, subject, since, is_early))
            if not (entries := self._wait(partial(self._log.read, subject, since, count))):
                return
            since, must_seek = entries[-1].last + 1, True
            for stored in (each for entry in entries for each in read_records(entry.data)):
                if stored.position > span.until or stored.order > span.last_order:
                    return
                if span.holds(stored.position, stored.run, stored.time, stored.order):
                    must_seek = False
                    yield stored
                index = max(index, stored.position + 1)
                index += -index % span.step
                moment = max(moment, (stored.run + (stored.time > span.end), span.start))
                if index > span.until or (is_timed and moment[0] > span.last_run):
                    return
            if not must_seek or not is_timed:
                count = min(2 * count, batch, BATCH_MESSAGES)
            must_seek &= is_early(stored) and (is_timed or stored.position < span.since)

    async def _seek(self, subject: str, low: int, is_early: Callable[[Stored], bool]) -> int:
        """A number at or shortly before the first entry that is wanted."""
        high = self._partition.sequence
        while high - low > _NEAR_MESSAGES:
            middle = (low + high) // 2
            found = await self._log.read(subject, middle, 1, exact=False)
            if found and is_early(read_records(found[0].data)[-1]):
                low = found[0].last + 1
            else:
                high = middle
        return low
