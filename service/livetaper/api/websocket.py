"""The websockets' routes: one stream, or many."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Query, WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from livetaper import limits
from livetaper.api.access import SUBPROTOCOL
from livetaper.api.backend import Service
from livetaper.api.hub import Subscriber
from livetaper.api.models.live import ClientMessage, Position
from livetaper.api.multiplex import Multiplex
from livetaper.api.queries import MOST, BlankIsNone, Chosen, Name, comma_list
from livetaper.api.replay import Starts
from livetaper.api.session import Connection, Session
from livetaper.errors import InputError
from livetaper.history.records import ENF_SERIES, KINDS, Series
from livetaper.history.store import StoreError
from livetaper.ingest.wire import check_name
from livetaper.validation import describe_faults

router = APIRouter(prefix="/v1")

_DELETED = 4404
_BAD_CHOICE = 4422
_HISTORY_FAILING = 4503
_REASON_BYTES = 123  # all that a close frame holds
_MOST_POSITIONS = 20_000
_OPTIONAL_SERIES: tuple[Series, ...] = ("samples", "markers")
_OPTIONAL_FOR_MANY = (*_OPTIONAL_SERIES, "parameters", "list", "heartbeat", "position")

Since = Annotated[Annotated[int, Query(ge=0, le=MOST)] | None, BlankIsNone]
Format = Literal["json", "binary", ""]
Repeated = Annotated[list[str] | None, Query()]


@router.websocket("/streams/{name}/ws")
async def subscribe(
    websocket: WebSocket,
    name: Name,
    selection: Chosen,
    service: Service,
    kind: Literal["filtered", "smoothed", "both", ""] = "both",
    format: Format = "json",
    since: Since = None,
    enf_since: Since = None,
    alerts_since: Since = None,
    include: Repeated = None,
    samples_since: Since = None,
    markers_since: Since = None,
) -> None:
    included = comma_list("include", ",".join(include or ()), _OPTIONAL_SERIES)
    given: Starts = {"alerts": alerts_since, "samples": samples_since, "markers": markers_since}
    given |= dict.fromkeys(KINDS, since) | dict.fromkeys(ENF_SERIES.values(), enf_since)
    starts = {series: given[series] for series in _series(kind, included)}
    subscriber = Subscriber(starts.keys(), wants_parameters=True)
    connection = Connection(websocket, service, selection, format == "binary", needs_channels=True)
    session = Session(connection, subscriber.feed(name))
    with service.hub.subscribe([name], subscriber):
        await _accept(websocket)
        await _serve(websocket, lambda: session.run(starts, since))


@router.websocket("/ws")
async def subscribe_to_many(
    websocket: WebSocket,
    selection: Chosen,
    service: Service,
    stream: Repeated = None,
    kind: Literal["filtered", "smoothed", "both", "none", ""] = "both",
    format: Format = "json",
    since: Since = None,
    include: Repeated = None,
    resume: bool = False,
) -> None:
    names = dict.fromkeys(map(check_name, stream or ()))
    included = comma_list("include", ",".join(include or ()), _OPTIONAL_FOR_MANY)
    subscriber = Subscriber(_series(kind, included), "parameters" in included)
    connection = Connection(websocket, service, selection, format == "binary", len(names) == 1)
    multiplex = Multiplex(connection, subscriber, included, since)
    with service.hub.subscribe(names, subscriber), suppress(WebSocketDisconnect):
        await _accept(websocket)
        try:
            positions = await _read_positions(websocket) if resume else None
        except InputError as error:
            await _close(websocket, _BAD_CHOICE, str(error))
        else:
            await _serve(websocket, lambda: multiplex.run(names, positions))


def _series(kind: str, included: tuple[str, ...]) -> list[Series]:
    kinds = [each for each in KINDS if kind in (each, "both", "")]
    optional = [each for each in _OPTIONAL_SERIES if each in included]
    return [*kinds, *(ENF_SERIES[each] for each in kinds), "alerts", *optional]


async def _accept(websocket: WebSocket) -> None:
    offered = SUBPROTOCOL in websocket.scope.get("subprotocols", ())
    await websocket.accept(SUBPROTOCOL if offered else None)


async def _read_positions(websocket: WebSocket) -> dict[str, Position]:
    """They come as messages, since a ward's would be too long for a proxy's URL."""
    positions: dict[str, Position] = {}
    try:
        async with asyncio.timeout(limits.REQUEST_SECONDS):
            while len(positions) <= _MOST_POSITIONS:
                event = await websocket.receive()
                if event["type"] == "websocket.disconnect":
                    raise WebSocketDisconnect
                said = ClientMessage.model_validate_json(event.get("text") or "").root
                if not isinstance(said, Position):
                    return positions
                positions[said.stream] = said
    except ValidationError as error:
        raise InputError(f"resume: {describe_faults(error)}") from None
    except TimeoutError:
        raise InputError('resume: send each position, then {"type": "start"}') from None
    raise InputError(f"resume: over the limit of {_MOST_POSITIONS} positions")


async def _serve(websocket: WebSocket, send_all: Callable[[], Awaitable[None]]) -> None:
    """Until the client hangs up, or there is nothing more to send."""

    async def send_and_close() -> None:
        code, reason = _DELETED, "the stream was deleted"
        try:
            await send_all()
        except* InputError as errors:
            code, reason = _BAD_CHOICE, str(errors.exceptions[0])
        except* StoreError as errors:
            code, reason = _HISTORY_FAILING, str(errors.exceptions[0])
        await _close(websocket, code, reason)

    tasks = [asyncio.create_task(send_and_close()), asyncio.create_task(_until_closed(websocket))]
    try:
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
    for outcome in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(outcome, Exception) and not _is_hang_up(outcome):
            raise outcome


def _is_hang_up(error: Exception) -> bool:
    """Once one session has met it, the sends of the others fail in other ways."""
    errors = error.exceptions if isinstance(error, ExceptionGroup) else [error]
    return any(isinstance(each, WebSocketDisconnect) for each in errors)


async def _until_closed(websocket: WebSocket) -> None:
    while (await websocket.receive())["type"] != "websocket.disconnect":
        pass


async def _close(websocket: WebSocket, code: int, reason: str) -> None:
    await websocket.close(code, reason.encode()[:_REASON_BYTES].decode(errors="ignore"))
