"""The API's operations, on the streams that this process's worker runs."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from livetaper.history.markers import Marker
from livetaper.history.store import StoreError
from livetaper.stream.operations import Found, Survey
from livetaper.stream.output import Model, Status
from livetaper.stream.stream import Stream
from livetaper.stream.worker import Worker

Result = TypeVar("Result")


class LocalOperations:
    def __init__(self, worker: Worker) -> None:
        self._worker, self._registry = worker, worker.registry

    @property
    def fault(self) -> str | None:
        return self._worker.recorder.fault

    async def find(self, name: str) -> Found:
        return await self._worker.call(lambda: self._registry.found(self._registry.find(name)))

    async def survey(self) -> Survey:
        webhooks = self._worker.webhooks
        return await self._worker.call(lambda: self._registry.survey(webhooks.statuses()))

    async def configure(self, name: str, chosen: dict[str, Any]) -> Status:
        return await self._worker.call(lambda: self._configure(name, chosen))

    async def amend(self, name: str, changes: dict[str, Any]) -> Status:
        def amend() -> Status:
            return self._configure(name, (self._registry.find(name).state.chosen or {}) | changes)

        return await self._worker.call(amend)

    async def delete(self, name: str) -> None:
        await self._worker.call(lambda: self._worker.delete(name))

    async def model(self, name: str) -> Model | None:
        return await self._change(name, Stream.model)

    async def add_marker(self, name: str, time: float | None, text: str) -> Marker:
        def add(stream: Stream) -> Marker:
            return stream.keeper.add_marker(stream.present() if time is None else time, text)

        return await self._change(name, add, must_store=True)

    async def delete_marker(self, name: str, marker: Marker) -> None:
        await self._change(
            name, lambda stream: stream.keeper.delete_marker(marker), must_store=True
        )

    async def acknowledge(self, name: str, index: int) -> dict[str, Any]:
        def acknowledge(stream: Stream) -> dict[str, Any]:
            return stream.alerts.acknowledge(index, time.time(), stream.clearing_time())

        return await self._change(name, acknowledge)

    async def reset_baselines(self, name: str) -> float:
        return await self._change(name, Stream.reset_baselines)

    def _configure(self, name: str, chosen: dict[str, Any]) -> Status:
        stream = self._registry.configure(name, chosen)
        self._worker.commit([stream])
        return self._registry.status(stream)

    async def _change(
        self, name: str, change: Callable[[Stream], Result], must_store: bool = False
    ) -> Result:
        """`must_store` is for what a person adds, who must be told if it wasn't kept."""

        def job() -> Result:
            stream = self._registry.find(name)
            if must_store and self.fault:
                raise StoreError(self.fault)
            self._registry.wake(stream)
            try:
                result = change(stream)
            finally:
                self._worker.commit([stream])
            if must_store and self.fault:
                raise StoreError(self.fault)
            return result

        return await self._worker.call(job)
