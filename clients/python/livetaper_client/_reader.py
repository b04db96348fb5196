"""Reads a websocket, and connects again from where it was whenever that is needed."""

import asyncio
import json
import logging
import time
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from livetaper_client._position import OutOfStep, Position
from livetaper_client._service import PROBE_SECONDS, Service, stream_path
from livetaper_client._watch import Watch
from livetaper_client.errors import RefusedError, UnreachableError
from livetaper_client.frame import Frame, Json, decode

log = logging.getLogger(__package__)

_DELETED, _BAD_CHOICE, _HISTORY_FAILING = 4404, 4422, 4503
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 2.0


class Reader(ABC):
    def __init__(
        self, service: Service, path: str, query: Json, give_up_after: float | None
    ) -> None:
        self._service, self._node = service, service.node
        self._path, self._query = path, query | {"format": "binary"}
        self._give_up_after = give_up_after
        self._socket: ClientConnection | None = None
        self._unread: deque[Frame | Json] = deque()
        self._failing_since: float | None = None
        self._complained = False

    @abstractmethod
    async def _resumption(self) -> tuple[Json, list[Json]]:
        """What to add to the query, and the messages to send first."""

    @abstractmethod
    def _take(self, message: Json) -> list[Frame | Json]: ...

    def _is_finished(self) -> bool:
        return False

    async def connect(self) -> ClientConnection:
        while self._socket is None:
            try:
                self._node = await asyncio.to_thread(self._service.find_ready)
                position, greeting = await self._resumption()
                socket = await self._node.websocket(self._path, self._query | position)
            except UnreachableError as error:
                self._service.move_on_from(self._node)
                await self._pause_after(error)
            else:
                with suppress(ConnectionClosed):  # the next read meets it
                    for message in greeting:
                        await socket.send(json.dumps(message))
                self._socket = socket
                self._note_success()
        return self._socket

    async def disconnect(self) -> None:
        socket, self._socket = self._socket, None
        if socket is not None:
            await socket.close()

    async def read(self) -> Frame | Json | None:
        """The next message that is new, or None at the end. Safe to cancel."""
        while not (self._unread or self._is_finished()):
            socket = await self.connect()
            try:
                self._unread += self._take(decode(await self._receive(socket)))
            except OutOfStep:
                await self.disconnect()
            except ConnectionClosed as closed:
                self._socket = None
                if closed.rcvd:
                    await self._heed(closed.rcvd.code, closed.rcvd.reason)
                await asyncio.sleep(_FIRST_PAUSE_SECONDS)
        return self._unread.popleft() if self._unread else None

    async def _receive(self, socket: ClientConnection) -> str | bytes:
        """A node that is frozen or cut off looks like quiet streams, so it is asked."""
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(PROBE_SECONDS if self._service.has_several else None):
                    return await socket.recv()
            if await asyncio.to_thread(self._service.find_ready) is not self._node:
                raise OutOfStep

    async def _heed(self, code: int, reason: str) -> None:
        """What the service said as it hung up."""
        if code == _BAD_CHOICE:
            raise RefusedError(reason) from None
        if code == _HISTORY_FAILING:
            log.warning("Waiting: %s.", reason)
            await asyncio.sleep(_LONGEST_PAUSE_SECONDS)

    async def _pause_after(self, error: UnreachableError) -> None:
        now = time.monotonic()
        if self._failing_since is None:
            self._failing_since = now
        failing = now - self._failing_since
        if self._give_up_after is not None and failing >= self._give_up_after:
            self._failing_since = None
            raise error
        if failing > _LONGEST_PAUSE_SECONDS / 2 and not self._complained:
            log.warning("Waiting: %s.", error)
            self._complained = True
        await asyncio.sleep(min(_FIRST_PAUSE_SECONDS + failing / 2, _LONGEST_PAUSE_SECONDS))

    def _note_success(self) -> None:
        if self._complained:
            log.warning("Connected to the service at %s.", self._node.url)
        self._failing_since, self._complained = None, False


class StreamReader(Reader):
    def __init__(
        self,
        service: Service,
        stream: str,
        position: Position,
        query: Json,
        until_end: bool,
        give_up_after: float | None,
    ) -> None:
        super().__init__(service, stream_path(stream, "ws"), query, give_up_after)
        self._stream, self._position, self._until_end = stream, position, until_end

    async def _resumption(self) -> tuple[Json, list[Json]]:
        if not self._position.is_known:
            await asyncio.to_thread(self._find_the_present)
        return self._position.query(), []

    def _take(self, message: Json) -> list[Frame | Json]:
        new = self._position.take(message)
        return [] if new is None else [new]

    def _is_finished(self) -> bool:
        return self._until_end and self._position.at_end

    async def _heed(self, code: int, reason: str) -> None:
        if code == _DELETED:
            if self._until_end:
                raise RefusedError(reason) from None
            self._position.start_over()
        await super()._heed(code, reason)

    def _find_the_present(self) -> None:
        try:
            self._position.start_after(self._service.json("GET", stream_path(self._stream)))
        except RefusedError as error:
            if error.status != 404:
                raise
            self._position.start_over()


class WatchReader(Reader):
    def __init__(self, service: Service, query: Json, give_up_after: float | None) -> None:
        included = [*query["include"], "list", "position"]
        super().__init__(service, "/v1/ws", query | {"include": included}, give_up_after)
        self._watch = Watch()

    async def _resumption(self) -> tuple[Json, list[Json]]:
        return self._watch.query(), self._watch.greeting()

    def _take(self, message: Json) -> list[Frame | Json]:
        return self._watch.take(message)
