"""Follows a partition's commits, for this node's clients and publishers."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from livetaper.cluster import entries
from livetaper.cluster.broker import persist
from livetaper.cluster.entries import Stored
from livetaper.cluster.envelope import Answer
from livetaper.cluster.log import Entry
from livetaper.cluster.partition import Partition
from livetaper.history.packing import unpack
from livetaper.history.records import NO_RUN, RunInfo, Series
from livetaper.stream.operations import Delivery
from livetaper.stream.output import Outgoing

_RUNS_REMEMBERED = 10_000


class Follower:
    def __init__(
        self,
        partition: Partition,
        deliver: Callable[[list[Delivery]], object],
        answer: Callable[[Sequence[Answer]], object],
    ) -> None:
        self._log, self._deliver, self._answer = partition.output, deliver, answer
        self._sequence = partition.sequence
        self._advanced = asyncio.Event()
        self._runs: dict[tuple[int, int], RunInfo] = {}
        self._records: dict[int, tuple[Series, Stored]] = {}
        """By order, those whose commit's notice is still to be read."""

    async def run(self) -> None:
        async for found in self._log.follow("live.>", self._sequence + 1):
            for entry in found:
                await self._read(entry)
            self._sequence = found[-1].last
            self._advanced.set()

    async def reach(self, sequence: int) -> None:
        """Returns once all notices up to there have been delivered."""
        if self._sequence < sequence:
            self._log.expect(sequence)
        while self._sequence < sequence:
            self._advanced.clear()
            await self._advanced.wait()

    async def _read(self, entry: Entry) -> None:
        if entry.subject != "live.notice":
            series = cast(Series, entry.subject.rpartition(".")[2])
            self._records |= {x.order: (series, x) for x in entries.read_records(entry.data)}
            return
        commit, deliveries = unpack(entry.data), []
        for name, key, items in commit["deliveries"]:
            revived = items and [each for item in items if (each := await self._revive(key, item))]
            deliveries.append(Delivery(name, revived))
        self._records.clear()
        if deliveries:
            self._deliver(deliveries)
        self._answer([Answer(*answer) for answer in commit["answers"]])

    async def _revive(self, key: int, item: int | dict[str, Any]) -> Outgoing | None:
        """None for a record that has been purged since."""
        if isinstance(item, dict):
            return entries.status_of(item) if "fields" in item else entries.model_of(item)
        if item not in self._records:
            return None
        series, stored = self._records[item]
        run = NO_RUN if stored.run == NO_RUN.number else await self._run(key, stored.run)
        return stored.record(run, series) if run else None

    async def _run(self, key: int, number: int) -> RunInfo | None:
        if (key, number) not in self._runs:
            found = await persist(partial(self._log.read, f"run.{key}.{number}", 1, 1))
            if not found:
                return None
            if len(self._runs) > _RUNS_REMEMBERED:
                self._runs.clear()
            self._runs[key, number] = entries.read_run(found[0].data)
        return self._runs[key, number]
