"""What the routes reach the streams through."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, NamedTuple, TypeVar

from fastapi import Depends
from starlette.requests import HTTPConnection

from livetaper.api.hub import Hub
from livetaper.history.reader import History
from livetaper.history.records import Record, RunInfo, Series
from livetaper.history.selection import Selection
from livetaper.ingest.curve import Curve
from livetaper.stream.output import Status
from livetaper.stream.worker import Worker

Result = TypeVar("Result")


class Found(NamedTuple):
    """A stream at one moment. Its history holds all that its status tells of."""

    status: Status
    history: History
    latest: dict[Series, Record]

    def check(self, selection: Selection) -> None:
        """This may read history."""
        present: list[RunInfo] = [self.status.run] if self.status.run else []
        if selection.channels:
            selection.check(chain(present, self.history.runs()))


@dataclass(frozen=True)
class Backend:
    worker: Worker
    hub: Hub
    curve: Curve | None

    async def call(self, job: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self.worker.call(job))

    async def find(self, name: str) -> Found:
        def look() -> Found:
            registry = self.worker.registry
            stream = registry.find(name)
            history = History(self.worker.store.path, stream.key)
            return Found(registry.status(stream), history, dict(stream.output.latest))

        return await self.call(look)


async def _backend(connection: HTTPConnection) -> Backend:
    backend: Backend = connection.app.state.backend
    return backend


Service = Annotated[Backend, Depends(_backend)]
