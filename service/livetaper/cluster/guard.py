"""Sends websocket clients away from a node that is cut off, whose silence would look like calm."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from livetaper.api.errors import refusal

_HISTORY_FAILING = 4503
_LOOK_SECONDS = 0.5
_REASON = "this node is cut off from its cluster; try another"


def guard_websockets(app: ASGIApp, is_cut_off: Callable[[], bool]) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            return await app(scope, receive, send)
        if is_cut_off():
            return await refusal(503, _REASON)(scope, receive, send)
        is_open = False

        async def note_and_send(message: Message) -> None:
            nonlocal is_open
            is_open = message["type"] in ("websocket.accept", "websocket.send")
            await send(message)

        session = asyncio.ensure_future(app(scope, receive, note_and_send))
        try:
            while not (is_open and is_cut_off()):
                if (await asyncio.wait([session], timeout=_LOOK_SECONDS))[0]:
                    return session.result()
        finally:
            session.cancel()
        with suppress(OSError, RuntimeError):  # the client has gone
            await send({"type": "websocket.close", "code": _HISTORY_FAILING, "reason": _REASON})

    return guarded
