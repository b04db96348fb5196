"""One stream to one client: history if it is asked for, then live, with no hole and no repeat."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from fastapi import WebSocket
from starlette.concurrency import run_in_threadpool

from livetaper.api import messages
from livetaper.api.backend import Backend
from livetaper.api.hub import Feed, encode
from livetaper.api.replay import Starts, completed, past_damage, stored_records
from livetaper.history.records import NO_RUN, Record, RunInfo, Series
from livetaper.history.selection import Selection
from livetaper.limits import MIB
from livetaper.stream.operations import Found, UnknownStreamError
from livetaper.stream.output import Model, Status


@dataclass(frozen=True)
class Connection:
    """A client's websocket, and what it chose."""

    websocket: WebSocket
    service: Backend
    selection: Selection
    binary: bool
    needs_channels: bool
    """Whether a chosen channel that a stream lacks is an `InputError`."""
    replay_turns: asyncio.Lock = field(default_factory=asyncio.Lock)
    """Its streams replay a batch at a time, so that a client holds one batch and one thread."""

    async def send(self, message: str | bytes) -> None:
        if isinstance(message, str):
            await self.websocket.send_text(message)
        else:
            await self.websocket.send_bytes(message)

    async def send_json(self, message: messages.Json) -> None:
        await self.send(messages.dump(message).decode())


class Session:
    def __init__(self, connection: Connection, feed: Feed) -> None:
        self._connection, self._feed, self._name = connection, feed, feed.stream
        self._service, self._selection = connection.service, connection.selection
        self._described: Status | None = None

    async def run(self, wanted: Starts, first_frame: int | None) -> None:
        """Until the stream is deleted."""
        found = await self._find()
        if found and first_frame is not None:
            wanted = await run_in_threadpool(completed, wanted, first_frame, found.history)
        replayed = self._start_at(wanted)
        if found:
            await self._catch_up(found, replayed)
        await self._follow()

    async def _find(self) -> Found | None:
        with suppress(UnknownStreamError):
            return await self._service.streams.find(self._name)
        return None

    def _start_at(self, wanted: Starts) -> list[Series]:
        """Gives the series to replay."""
        starts = {key: index for key, index in wanted.items() if index is not None}
        self._feed.cursors |= starts
        return list(starts)

    async def _catch_up(self, found: Found, replayed: list[Series]) -> None:
        self._feed.status = self._feed.status or found.status
        if self._selection.channels and self._connection.needs_channels:
            await run_in_threadpool(found.check, self._selection)
        await self._describe(found.status)
        if replayed:
            await self._replay(found, replayed)
            self._feed.repeat_status()  # the replay may have ended on an older run

    async def _replay(self, found: Found, series: list[Series]) -> None:
        """Live output queues up meanwhile. If the queue overflows, history has that too."""
        feed = self._feed
        while True:
            for each in series:
                feed.dropped.pop(each, None)
            newest = await run_in_threadpool(found.history.newest_order)
            cursors = {each: feed.cursors[each] for each in series}
            records = stored_records(found.history, cursors, newest)
            while await self._send_some(records, found):
                pass
            cursors = {each: feed.cursors[each] for each in series}
            await self._skip_to(
                await run_in_threadpool(past_damage, found.history, cursors, newest)
            )
            if not feed.dropped.keys() & series:
                return

    async def _send_some(self, records: Iterator[Record], found: Found) -> bool:
        async with self._connection.replay_turns:
            batch = await run_in_threadpool(self._encode_some, records)
            for record, message in batch:
                await self._send_in_place(record, message, self._feed.status or found.status)
                await asyncio.sleep(0)  # to let other clients in, and to notice a hang-up
        return bool(batch)

    def _encode_some(self, records: Iterator[Record]) -> list[tuple[Record, str | bytes]]:
        batch, size, binary = [], 0, self._connection.binary
        for record in records:
            batch.append((record, encode(self._name, record, self._selection, binary)))
            size += len(record.data)
            if size >= MIB:
                break
        return batch

    async def _follow(self) -> None:
        feed = self._feed
        while feed or feed.has_overflowed or not feed.is_deleted:
            if feed.has_overflowed:
                dropped, feed.dropped, feed.has_overflowed = feed.dropped, {}, False
                await self._pass_hole(dropped)
                feed.repeat_status()
            elif feed:
                await self._send_item(feed.take())
                if feed:
                    await asyncio.sleep(0)  # a send that needn't wait lets no other client in
            else:
                feed.arrived.clear()
                await feed.arrived.wait()

    async def _pass_hole(self, ends: dict[Series, int]) -> None:
        await self._skip_to(ends)

    async def _send_item(self, item: Record | Model | Status) -> None:
        described = self._described.run if self._described else None
        if item.run and item.run not in (described, NO_RUN):
            if not isinstance(item, Record) and described and item.run.number < described.number:
                return
            is_new_run = not described or item.run.number > described.number
            if is_new_run and self._connection.needs_channels:
                self._selection.check([item.run])
        if isinstance(item, Status):
            await self._describe(item)
        elif isinstance(item, Model) or item.index >= self._feed.cursors[item.series]:
            hub, binary = self._service.hub, self._connection.binary
            message = hub.encode(self._name, item, self._selection, binary)
            await self._send_in_place(item, message, self._feed.status, state="live")

    async def _send_in_place(
        self, item: Record | Model, message: str | bytes, status: Status | None, **changes: str
    ) -> None:
        """Send it after any description that it needs, and after word of any hole before it."""
        described = self._described.run if self._described else None
        if status and item.run is not NO_RUN and not _is_same_run(item.run, described):
            fields = status.fields | {"settings": item.run.settings} | changes
            await self._describe(Status(item.run, fields))
        if isinstance(item, Record):
            await self._skip_to({item.series: item.index})
            self._feed.cursors[item.series] = item.index + 1
        await self._connection.send(message)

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
            await self._connection.send_json(messages.skipped(self._name, missed))

    async def _describe(self, status: Status) -> None:
        old, self._described = self._described, status
        if old and _outline(old) == _outline(status):
            return
        description = messages.description(status, self._selection)
        await self._connection.send_json({"type": "stream", "stream": self._name} | description)


def _outline(status: Status) -> tuple[object, ...]:
    """A client gets the description again when this changes."""
    fields = status.fields
    acknowledged = [alert["index"] for alert in fields["alerts"] if "acknowledged" in alert]
    return status.run and status.run.number, fields["state"], fields["settings"], acknowledged


def _is_same_run(first: RunInfo | None, second: RunInfo | None) -> bool:
    return (first and first.number) == (second and second.number)
