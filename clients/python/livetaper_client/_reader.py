"""Reads a stream's websocket, and connects again from where it was whenever that is needed."""

import asyncio
import logging
import time
from typing import Any

from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from livetaper_client._position import OutOfStep, Position
from livetaper_client._service import Service, stream_path
from livetaper_client.errors import RefusedError, UnreachableError
from livetaper_client.frame import Frame, Json, decode

log = logging.getLogger(__package__)

_DELETED, _UNKNOWN_CHANNEL, _HISTORY_FAILING = 4404, 4422, 4503
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.05, 2.0


class Reader:
    def __init__(
        self,
        service: Service,
        stream: str,
        position: Position,
        query: dict[str, Any],
        until_end: bool,
        give_up_after: float | None,
    ) -> None:
        self._service, self._stream, self._position = service, stream, position
        self._path, self._query = stream_path(stream, "ws"), query | {"format": "binary"}
        self._until_end, self._give_up_after = until_end, give_up_after
        self._socket: ClientConnection | None = None
        self._failing_since: float | None = None
        self._complained = False

    async def connect(self) -> ClientConnection:
        while self._socket is None:
            try:
                if not self._position.is_known:
                    await asyncio.to_thread(self._find_the_present)
                query = self._query | self._position.query()
                self._socket = await self._service.websocket(self._path, query)
                self._note_success()
            except UnreachableError as error:
                await self._pause_after(error)
        return self._socket

    async def disconnect(self) -> None:
        socket, self._socket = self._socket, None
        if socket is not None:
            await socket.close()

    async def read(self) -> Frame | Json | None:
        """The next message that is new, or None at the end. Safe to cancel."""
        while not (self._until_end and self._position.at_end):
            socket = await self.connect()
            try:
                message = self._position.take(decode(await socket.recv()))
            except OutOfStep:
                await self.disconnect()
            except ConnectionClosed as closed:
                self._socket = None
                if closed.rcvd:
                    await self._heed(closed.rcvd.code, closed.rcvd.reason)
                await asyncio.sleep(_FIRST_PAUSE_SECONDS)
            else:
                if message is not None:
                    return message
        return None

    async def _heed(self, code: int, reason: str) -> None:
        """What the service said as it hung up."""
        if code == _UNKNOWN_CHANNEL or (code == _DELETED and self._until_end):
            raise RefusedError(reason) from None
        if code == _DELETED:
            self._position.start_over()
        elif code == _HISTORY_FAILING:
            log.warning("Waiting: %s.", reason)
            await asyncio.sleep(_LONGEST_PAUSE_SECONDS)

    def _find_the_present(self) -> None:
        try:
            self._position.start_after(self._service.json("GET", stream_path(self._stream)))
        except RefusedError as error:
            if error.status != 404:
                raise
            self._position.start_over()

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
            log.warning("Connected to the service at %s.", self._service.url)
        self._failing_since, self._complained = None, False
