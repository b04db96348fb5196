"""Purges a partition's logs of what is superseded, deleted, too old or too much.

The server's own limits would take streams' state along with their records. Nothing here is fenced,
so each purge is one that stays right if a former owner sends it late.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import repeat

from livetaper.cluster.broker import NoAnswerError
from livetaper.cluster.entries import read_records
from livetaper.cluster.lease import Lease
from livetaper.cluster.partition import Partition
from livetaper.history.retention import BY_WORTH, Retention, spared_count

log = logging.getLogger(__name__)

_ROUND_SECONDS = 2.0
_SWEEP_SECONDS = 60.0
_NOTICE_SECONDS = 600.0
_HOLD_SECONDS = 10.0
_HELD_SLACK = 1.1  # how far past its limits the store may go for an export
_TRIMMED_TO = 0.99  # so that not every round has to trim
_STEPS_PER_SERIES = 8


class Pruner:
    """`run` is for the broker's loop, and the rest for the worker's thread."""

    def __init__(self, lease: Lease, retention: Retention, partitions: Sequence[Partition]) -> None:
        self._lease, self._retention = lease, retention
        self._others = [each for each in partitions if each is not lease.partition]
        self._log, self._clock = lease.partition.output, lease.partition.broker.loop.time
        self._superseded: dict[str, int] = {}
        self._deleted: dict[int, int] = {}
        self._has_warned = False
        self.changes = 0
        """It rises whenever records may have gone."""

    def supersede(self, subject: str, before: int) -> None:
        self._superseded[subject] = before

    def erase(self, key: int, input_entry: int) -> None:
        self._deleted[key] = input_entry

    async def run(self) -> None:
        sweep_at = 0.0
        while True:
            await asyncio.sleep(_ROUND_SECONDS)
            with suppress(NoAnswerError):  # the next round tries again
                await self._lease.partition.input.purge("messages", seq=self._lease.head.floor)
                await self._purge_deleted()
                if self._clock() >= sweep_at or await self._excess() > 0:
                    await self._sweep()
                    sweep_at = self._clock() + min(_SWEEP_SECONDS, self._retention.seconds / 100)
                if await self._excess() > 0:
                    await self._trim()

    @property
    def _slack(self) -> float:
        is_held = self._clock() < self._lease.partition.held_at + _HOLD_SECONDS
        return _HELD_SLACK if is_held else 1

    async def _excess(self, share: float = 1.0) -> int:
        """The cluster's bytes over that share of its limit, if it falls to this partition."""
        self._lease.notes["size"] = size = (await self._log.info())["state"]["bytes"]
        others = [each.head.size for each in self._others]
        excess: int = size + sum(others) - int(self._retention.most_bytes * self._slack * share)
        return min(excess, size - int(share * max(others, default=0)))

    async def _purge_records(self, subject: str, **bound: int) -> None:
        purged = 1  # with no answer, some may have gone
        try:
            purged = await self._log.purge(subject, **bound)
        finally:
            self.changes += purged

    async def _purge_deleted(self) -> None:
        for key, input_entry in list(self._deleted.items()):
            for subject in f"live.{key}.*", f"run.{key}.*", f"journal.{key}", f"snapshot.{key}":
                await self._log.purge(subject)
            # Its last row stays for as long as a replay of the input could bring the stream back.
            if input_entry < self._lease.head.floor:
                await self._log.purge(f"row.{key}")
                del self._deleted[key]

    async def _sweep(self) -> None:
        self.supersede("head", self._lease.sequence)
        for subject in list(self._superseded):
            before = self._superseded.pop(subject)
            try:
                await self._log.purge(subject, seq=before)
            except NoAnswerError:
                self._superseded.setdefault(subject, before)
                raise
        now = datetime.fromisoformat((await self._log.info())["ts"])  # which stamped the records
        await self._log.purge("live.notice", seq=await self._first_within(_NOTICE_SECONDS, now))
        seconds = self._retention.seconds * self._slack
        await self._purge_records("live.*.*", seq=await self._first_within(seconds, now))
        await self._drop_unused_runs()

    async def _first_within(self, seconds: float, now: datetime) -> int:
        cutoff = now - timedelta(seconds=min(seconds, now.timestamp()))
        return await self._log.first_since(cutoff.astimezone(UTC).isoformat()) or 0

    async def _drop_unused_runs(self) -> None:
        """Those before the oldest that has a record. The newest stays."""
        runs: dict[str, list[int]] = {}
        for subject in await self._log.counts("run.*.*"):
            _, key, number = subject.split(".")
            runs.setdefault(key, []).append(int(number))
        for key, numbers in runs.items():
            if len(numbers) > 1:
                needed = min([max(numbers), *await self._oldest_runs(key)])
                for unused in (number for number in numbers if number < needed):
                    await self._log.purge(f"run.{key}.{unused}")

    async def _oldest_runs(self, key: str) -> list[int]:
        return [
            read_records(entry.data)[0].run
            for subject in await self._log.counts(f"live.{key}.*")
            if not subject.endswith((".markers", ".acknowledgements"))
            for entry in await self._log.read(subject, 1, 1)
        ]

    async def _trim(self) -> None:
        """The server counts a subject's messages but not its bytes, so each step is measured."""
        counts, sizes, totals = await self._log.counts("live.*.*"), {}, Counter[str]()
        for subject, count in counts.items():
            for entry in await self._log.read(subject, 1, 1):
                sizes[subject] = len(entry.data) // self._log.messages_in(entry)
                totals[subject.split(".")[1]] += count * sizes[subject]
        while totals and (excess := await self._excess(_TRIMMED_TO)) > 0:
            [(key, total)] = totals.most_common(1)
            for subject in (f"live.{key}.{series}" for series in BY_WORTH):
                count, size = counts.get(subject, 0), sizes.get(subject, 0)
                if size and (spare := count - spared_count(repeat(size, count), total)):
                    step = min(spare, 1 + excess // size, 1 + count // _STEPS_PER_SERIES)
                    counts[subject], totals[key] = count - step, total - step * size
                    await self._purge_records(subject, keep=count - step)
                    self._warn_once()
                    break
            else:
                del totals[key]

    def _warn_once(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "History is at its limit of %g GB; raise retention.gigabytes to keep more",
                self._retention.gigabytes,
            )
