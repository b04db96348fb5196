"""What the routes reach the streams through."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from livetaper.api.hub import Hub
from livetaper.ingest.curve import Curve
from livetaper.stream.operations import Operations


@dataclass(frozen=True)
class Backend:
    streams: Operations
    hub: Hub
    curve: Curve | None
    metric_features: tuple[str, ...]


async def _backend(connection: HTTPConnection) -> Backend:
    backend: Backend = connection.app.state.backend
    return backend


Service = Annotated[Backend, Depends(_backend)]
