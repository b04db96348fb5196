"""The websocket: history first if it is asked for, then live, with no hole and no repeat."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Query, WebSocket, WebSocketDisconnect
from starlette.concurrency import run_in_threadpool

from livetaper.api import messages
from livetaper.api.access import SUBPROTOCOL
from livetaper.api.backend import Backend, Service
from livetaper.api.hub import Feed, encode
from livetaper.api.queries import MOST, BlankIsNone, Chosen, Name, comma_list
from livetaper.api.replay import Starts, completed, past_damage, stored_records
from livetaper.errors import InputError
from livetaper.history.records import ENF_SERIES, KINDS, NO_RUN, Record, RunInfo, Series
from livetaper.history.selection import Selection
from livetaper.history.store import StoreError
from livetaper.limits import MIB
from livetaper.stream.operations import Found, UnknownStreamError
from livetaper.stream.output import Model, Status

router = APIRouter()

_DELETED = 4404
_UNKNOWN_CHANNEL = 4422
_HISTORY_FAILING = 4503
_REASON_BYTES = 123  # all that a close frame holds

Since = Annotated[Annotated[int, Query(ge=0, le=MOST)] | None, BlankIsNone]


@router.websocket("/{name}/ws")
async def subscribe(
    websocket: WebSocket,
    name: Name,
    selection: Chosen,
    service: Service,
    kind: Literal["filtered", "smoothed", "both", ""] = "both",
    format: Literal["json", "binary", ""] = "json",
    since: Since = None,
    enf_since: Since = None,
    alerts_since: Since = None,
    include: Annotated[list[str] | None, Query()] = None,
    samples_since: Since = None,
    markers_since: Since = None,
) -> None:
    kinds = tuple(each for each in KINDS if kind in (each, "both", ""))
    optional: Starts = {"samples": samples_since, "markers": markers_since}
    included = comma_list("include", ",".join(include or ()), optional)
    starts: Starts = dict.fromkeys(kinds, since)
    starts |= {ENF_SERIES[kind]: enf_since for kind in kinds} | {"alerts": alerts_since}
    starts |= {series: index for series, index in optional.items() if series in included}
    with service.hub.subscribe(name, starts.keys()) as feed:
        offered = SUBPROTOCOL in websocket.scope.get("subprotocols", ())
        await websocket.accept(SUBPROTOCOL if offered else None)
        session = Session(websocket, service, name, feed, selection, format == "binary")
        tasks = [
            asyncio.create_task(session.run(starts, since)),
            asyncio.create_task(_until_closed(websocket)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        for task in done:
            with suppress(WebSocketDisconnect):
                task.result()


async def _until_closed(websocket: WebSocket) -> None:
    while (await websocket.receive())["type"] != "websocket.disconnect":
        pass


class Session:
    def __init__(
        self,
        websocket: WebSocket,
        service: Backend,
        name: str,
        feed: Feed,
        selection: Selection,
        binary: bool,
    ) -> None:
        self._websocket, self._service, self._name, self._feed = websocket, service, name, feed
        self._selection, self._binary = selection, binary
        self._described: Status | None = None

    async def run(self, wanted: Starts, first_frame: int | None) -> None:
        try:
            await self._catch_up(wanted, first_frame)
            await self._follow()
            code, reason = _DELETED, "the stream was deleted"
        except InputError as error:
            code, reason = _UNKNOWN_CHANNEL, str(error)
        except StoreError as error:
            code, reason = _HISTORY_FAILING, str(error)
        await self._websocket.close(code, reason.encode()[:_REASON_BYTES].decode(errors="ignore"))

    async def _catch_up(self, wanted: Starts, first_frame: int | None) -> None:
        feed, found = self._feed, None
        with suppress(UnknownStreamError):
            found = await self._service.streams.find(self._name)
        if found and first_frame is not None:
            wanted = await run_in_threadpool(completed, wanted, first_frame, found.history)
        starts = {key: index for key, index in wanted.items() if index is not None}
        feed.cursors |= starts
        if found is None:
            return
        feed.status = feed.status or found.status
        if self._selection.channels:
            await run_in_threadpool(found.check, self._selection)
        await self._describe(found.status)
        if starts:
            await self._replay(found, list(starts))
            feed.repeat_status()  # the replay may have ended on an older run

    async def _replay(self, found: Found, series: list[Series]) -> None:
        """Live news queues up meanwhile. If the queue overflows, history has that too."""
        feed = self._feed
        while True:
            for each in series:
                feed.dropped.pop(each, None)
            newest = await run_in_threadpool(found.history.newest_order)
            cursors = {each: feed.cursors[each] for each in series}
            records = stored_records(found.history, cursors, newest)
            while batch := await run_in_threadpool(self._encode_some, records):
                for record, message in batch:
                    await self._send_in_place(record, message, feed.status or found.status)
            cursors = {each: feed.cursors[each] for each in series}
            await self._skip_to(
                await run_in_threadpool(past_damage, found.history, cursors, newest)
            )
            if not feed.dropped.keys() & series:
                return

    def _encode_some(self, records: Iterator[Record]) -> list[tuple[Record, str | bytes]]:
        batch, size = [], 0
        for record in records:
            batch.append((record, encode(self._name, record, self._selection, self._binary)))
            size += len(record.data)
            if size >= MIB:
                break
        return batch

    async def _follow(self) -> None:
        feed = self._feed
        while feed or not feed.is_deleted:
            if not feed:
                feed.arrived.clear()
                await feed.arrived.wait()
            elif feed.dropped:
                dropped, feed.dropped = feed.dropped, {}
                await self._skip_to(dropped)
                feed.repeat_status()
            else:
                await self._send_news(feed.take())
                if feed:
                    await asyncio.sleep(0)  # a send that needn't wait lets no other client in

    async def _send_news(self, news: Record | Model | Status) -> None:
        described = self._described.run if self._described else None
        if news.run and news.run not in (described, NO_RUN):
            if not isinstance(news, Record) and described and news.run.number < described.number:
                return
            if not described or news.run.number > described.number:
                self._selection.check([news.run])
        if isinstance(news, Status):
            await self._describe(news)
        elif isinstance(news, Model) or news.index >= self._feed.cursors[news.series]:
            message = self._service.hub.encode(self._name, news, self._selection, self._binary)
            await self._send_in_place(news, message, self._feed.status, state="live")

    async def _send_in_place(
        self, news: Record | Model, message: str | bytes, status: Status | None, **changes: str
    ) -> None:
        """Send it after any description that it needs, and after word of any hole before it."""
        described = self._described.run if self._described else None
        if status and news.run is not NO_RUN and not _is_same_run(news.run, described):
            fields = status.fields | {"settings": news.run.settings} | changes
            await self._describe(Status(news.run, fields))
        if isinstance(news, Record):
            await self._skip_to({news.series: news.index})
            self._feed.cursors[news.series] = news.index + 1
        if isinstance(message, str):
            await self._websocket.send_text(message)
        else:
            await self._websocket.send_bytes(message)

    async def _skip_to(self, indexes: dict[Series, int]) -> None:
        cursors = self._feed.cursors
        missed = {
            series: (cursors[series], index - 1)
            for series, index in indexes.items()
            if index > cursors[series]
        }
        for series, (first, last) in missed.items():
            cursors[series] = last + 1
            self._service.hub.skipped += last - first + 1
        if missed:
            await self._send_json(messages.skipped(self._name, missed))

    async def _describe(self, status: Status) -> None:
        old, self._described = self._described, status
        if old and _outline(old) == _outline(status):
            return
        await self._send_json({"type": "stream"} | messages.description(status, self._selection))

    async def _send_json(self, message: messages.Json) -> None:
        await self._websocket.send_text(messages.dump(message).decode())


def _outline(status: Status) -> tuple[object, ...]:
    """A client gets the description again when this changes."""
    fields = status.fields
    acknowledged = [alert["index"] for alert in fields["alerts"] if "acknowledged" in alert]
    return status.run and status.run.number, fields["state"], fields["settings"], acknowledged


def _is_same_run(first: RunInfo | None, second: RunInfo | None) -> bool:
    return (first and first.number) == (second and second.number)
