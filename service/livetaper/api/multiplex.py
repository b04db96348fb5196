"""Many streams to one client: a session for each, as they come and go."""

import asyncio
import time
from collections.abc import Collection, Mapping
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from livetaper.api.hub import Feed, Subscriber
from livetaper.api.models.live import Position
from livetaper.api.replay import Starts, completed, next_to_come, oldest_held
from livetaper.api.session import Connection, Session
from livetaper.history.records import KINDS, Record, Series
from livetaper.history.store import StoreError
from livetaper.stream.operations import Found
from livetaper.stream.output import Model, Status

_HEARTBEAT_SECONDS = 2


class Multiplex:
    def __init__(
        self,
        connection: Connection,
        subscriber: Subscriber,
        included: Collection[str],
        since: int | None,
    ) -> None:
        self._connection, self._subscriber = connection, subscriber
        self._included, self._since = included, since
        self._sessions: dict[str, asyncio.Task[None]] = {}

    async def run(self, named: Collection[str], positions: Mapping[str, Position] | None) -> None:
        """`positions` is None on a client's first visit."""
        survey = await self._connection.service.streams.survey()
        names = [each.status.fields["name"] for each in survey.streams]
        names = [name for name in names if not named or name in named]
        await self._send_if_included("list", {"type": "list", "streams": names})
        # What each stream's first session starts from. Any other stream is new to the client.
        starts = dict(positions or {})
        if positions is None:
            starts = {
                x: Position(type="position", stream=x, created=None, next=None)
                for x in named or names
            }
        for name in named or names:
            self._subscriber.feed(name)
        async with asyncio.TaskGroup() as tasks:
            if "heartbeat" in self._included:
                tasks.create_task(self._beat())
            while True:
                feed = await self._subscriber.new_feeds.get()
                start, before = starts.pop(feed.stream, None), self._sessions.get(feed.stream)
                self._sessions[feed.stream] = tasks.create_task(self._serve(feed, start, before))

    async def _serve(
        self, feed: Feed, start: Position | None, before: asyncio.Task[None] | None
    ) -> None:
        if before:  # that of a deleted stream of the same name
            await before
        session = _WholeSession(self._connection, feed, self._subscriber.series)
        await session.resume(start, self._since, "position" in self._included)
        await self._send_if_included("list", {"type": "deleted", "stream": feed.stream})
        if self._sessions[feed.stream] is asyncio.current_task():
            del self._sessions[feed.stream]

    async def _beat(self) -> None:
        while True:
            beat = {"time": time.time(), "fault": self._connection.service.streams.fault}
            await self._connection.send_json({"type": "heartbeat", **beat})
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    async def _send_if_included(self, name: str, message: dict[str, object]) -> None:
        if name in self._included:
            await self._connection.send_json(message)


class _WholeSession(Session):
    """It fills any hole from history, since to dial again would disturb the other streams.

    For the same reason, history that can't be read is only `skipped`.
    """

    def __init__(self, connection: Connection, feed: Feed, series: Collection[Series]) -> None:
        super().__init__(connection, feed)
        self._series = series

    async def resume(self, start: Position | None, since: int | None, tells: bool) -> None:
        """Until the stream is deleted. `tells` has it tell the client its position."""
        found = None if self._feed.is_deleted else await self._find()
        created = found.status.fields["created"] if found else None
        wanted, present = await run_in_threadpool(self._places, found, start, since)
        replayed = self._start_at(wanted)
        if tells:
            position = {"stream": self._name, "created": created}
            await self._connection.send_json(
                {"type": "position", **position, "next": present | self._feed.cursors}
            )
        if found:
            await self._catch_up(found, replayed)
        await self._follow()

    def _places(
        self, found: Found | None, start: Position | None, since: int | None
    ) -> tuple[Starts, dict[Series, int]]:
        """Where to replay from, and where the present is."""
        created = found.status.fields["created"] if found else None
        if start and start.created not in (None, created):
            start = None
        known: Starts = {}
        if start is None:  # the stream is new to the client, which has missed all of it
            since = 0
        elif start.next is not None:
            known = {x: index for x, index in start.next.items() if x in self._series}
            since = None
        wanted = {x: since if x in KINDS else None for x in self._series} | known
        present: dict[Series, int] = {}
        with suppress(StoreError):
            if found:
                if since is not None:
                    wanted = completed(wanted, since, found.history)
                elif start and start.next is not None:
                    wanted |= oldest_held(found.history, wanted.keys() - known.keys())
                present = next_to_come(found, [x for x in wanted if wanted[x] is None])
        return wanted, present

    async def _replay(self, found: Found, series: list[Series]) -> None:
        with suppress(StoreError):
            await super()._replay(found, series)

    async def _send_item(self, item: Record | Model | Status) -> None:
        if isinstance(item, Record) and item.index > self._feed.cursors[item.series]:
            await self._pass_hole({item.series: item.index})
            self._feed.repeat_status()
        await super()._send_item(item)

    async def _pass_hole(self, ends: dict[Series, int]) -> None:
        with suppress(StoreError):
            if (found := await self._find()) and not self._feed.is_deleted:
                await self._replay(found, list(self._feed.cursors))
        await self._skip_to(ends)
