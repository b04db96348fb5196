"""The API's operations, on any stream of the cluster."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from livetaper.cluster import entries
from livetaper.cluster.follower import Follower
from livetaper.cluster.history import LogHistory, wait_a_while
from livetaper.cluster.partition import Partition, number_of
from livetaper.cluster.requests import ask
from livetaper.history.markers import Marker
from livetaper.history.records import Record
from livetaper.stream.counters import REASONS_KEPT
from livetaper.stream.operations import Found, Survey, WebhookStatus
from livetaper.stream.output import Model, Status

_NOTICE_SECONDS = 5.0


class ClusterOperations:
    def __init__(
        self,
        partitions: Sequence[Partition],
        followers: Sequence[Follower],
        fault: Callable[[], str | None],
    ) -> None:
        self._partitions, self._followers, self._fault = partitions, followers, fault

    @property
    def fault(self) -> str | None:
        return self._fault()

    async def find(self, name: str) -> Found:
        return _found(self._partition_of(name), await self._ask("find", name))

    async def survey(self) -> Survey:
        parts = await asyncio.gather(*(self._ask_at(each, "survey") for each in self._partitions))
        listed, strays, sizes, webhooks = zip(*parts, strict=True)
        streams = [
            _found(partition, each)
            for partition, own in zip(self._partitions, listed, strict=True)
            for each in own
        ]
        streams.sort(key=lambda found: found.status.fields["name"])
        return Survey(streams, _all_strays(strays), sum(sizes), _all_webhooks(webhooks))

    async def configure(self, name: str, chosen: dict[str, Any]) -> Status:
        return entries.status_of(await self._ask("configure", name, chosen))

    async def amend(self, name: str, changes: dict[str, Any]) -> Status:
        return entries.status_of(await self._ask("amend", name, changes))

    async def delete(self, name: str) -> None:
        await self._ask("delete", name)

    async def model(self, name: str) -> Model | None:
        model = await self._ask("model", name)
        return entries.model_of(model) if model else None

    async def add_marker(self, name: str, time: float | None, text: str) -> Marker:
        return Marker(*await self._ask("add_marker", name, time, text))

    async def delete_marker(self, name: str, marker: Marker) -> None:
        await self._ask("delete_marker", name, marker)

    async def acknowledge(self, name: str, index: int) -> dict[str, Any]:
        return dict(await self._ask("acknowledge", name, index))

    async def reset_baselines(self, name: str) -> float:
        return float(await self._ask("reset_baselines", name))

    def _partition_of(self, name: str) -> Partition:
        return self._partitions[number_of(name.encode(errors="replace"), len(self._partitions))]

    async def _ask(self, operation: str, name: str, *arguments: object) -> Any:
        return await self._ask_at(self._partition_of(name), operation, name, *arguments)

    async def _ask_at(self, partition: Partition, operation: str, *arguments: object) -> Any:
        async def job() -> Any:
            result, notice = await ask(partition, operation, *arguments)
            # As in a single service, no output that is older than the answer comes after it.
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    self._followers[partition.number].reach(notice), _NOTICE_SECONDS
                )
            return result

        return await asyncio.wrap_future(
            asyncio.run_coroutine_threadsafe(job(), partition.broker.loop)
        )


def _found(partition: Partition, given: dict[str, Any]) -> Found:
    status = entries.status_of(given["status"])
    latest = {
        series: Record(status.run, series, index, time, data.tobytes())
        for series, index, time, data in given["latest"]
        if status.run
    }
    history = LogHistory(partition, given["key"], partial(wait_a_while, partition.broker))
    return Found(status, history, latest)


def _all_strays(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    rejects = sorted((x for part in parts for x in part["last_rejects"]), key=lambda x: x["time"])
    counts = {name: sum(part[name] for part in parts) for name in ("rejects", "dropped")}
    return counts | {"last_rejects": rejects[-REASONS_KEPT:]}


def _all_webhooks(parts: Sequence[list[Any]]) -> list[WebhookStatus]:
    by_name: dict[str, list[Any]] = {}
    for name, *figures in (each for part in parts for each in part):
        by_name.setdefault(name, []).append(figures)
    totals = {name: [sum(x) for x in zip(*rows, strict=True)] for name, rows in by_name.items()}
    return [WebhookStatus(name, bool(failing), *rest) for name, (failing, *rest) in totals.items()]
