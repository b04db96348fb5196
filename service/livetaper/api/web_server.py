"""The HTTP listener, and uvicorn set up to hang up on connections that never ask for anything."""

import asyncio
import socket
from functools import partial
from typing import Any

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from livetaper import limits
from livetaper.config import Config
from livetaper.errors import SettingsError
from livetaper.ingest.inlet import EndpointError

_SPARE_CONNECTIONS = 1000  # for REST, beside the websockets
_PIECE_BYTES = 256 * 1024


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host.strip("[]"), port), family=family)
    except (OSError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise EndpointError(
            f"can't listen on {host}:{port}: {reason}; choose another --port or --host"
        ) from None
    # Connections inherit this. Without it, a small message can wait 40 ms for the one before.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class WebServer(uvicorn.Server):
    def __init__(self, config: Config, app: ASGIApp) -> None:
        options = uvicorn.Config(
            _answer_in_pieces(app),
            log_config=None,
            access_log=False,
            lifespan="off",
            server_header=False,
            http=_TimedConnection,
            ws="websockets-sansio",
            ws_per_message_deflate=False,
            ws_max_size=4096,  # clients have nothing to say
            ws_ping_timeout=300,  # a client that is only behind is told `skipped`, not cut off
            limit_concurrency=config.limits.clients + _SPARE_CONNECTIONS,
            timeout_graceful_shutdown=2,
            ssl_certfile=config.tls_cert,
            ssl_keyfile=config.tls_key,
        )
        try:
            options.load()
        except OSError as error:
            raise SettingsError(
                f"can't use the TLS certificate {config.tls_cert} and its key: {error.strerror}; "
                "give PEM files that belong together"
            ) from None
        if options.ssl:
            # A ticket that arrives while a threaded client writes its request can hang that client.
            options.ssl.num_tickets = 0
        super().__init__(options)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """Serves the sockets itself, since uvicorn has no option for a TLS handshake's time."""
        await super().startup([])
        for listener in sockets or ():
            server = await asyncio.get_running_loop().create_server(
                partial(_TimedConnection, self.config, self.server_state, self.lifespan.state),
                sock=listener,
                backlog=self.config.backlog,
                ssl=self.config.ssl,
                ssl_handshake_timeout=limits.REQUEST_SECONDS if self.config.ssl else None,
            )
            self.servers.append(server)


def _answer_in_pieces(app: ASGIApp) -> ASGIApp:
    """Makes a large answer wait for its reader.

    Written at once it would count as sent, and a TLS connection that is then closed for being idle
    drops whatever is unread after 30 s.
    """

    async def paced(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_pieces(message: Message) -> None:
            body, start = message.get("body", b""), 0
            while len(body) - start > _PIECE_BYTES:
                piece = body[start : start + _PIECE_BYTES]
                await send({**message, "body": piece, "more_body": True})
                start += _PIECE_BYTES
            await send({**message, "body": body[start:]} if start else message)

        await app(scope, receive, send_in_pieces if scope["type"] == "http" else send)

    return paced


class _TimedConnection(H11Protocol):
    """Gives each request a deadline to arrive whole. Answers and websockets have none.

    uvicorn times only the silence after an answer, and a single byte stops that clock.
    """

    _deadline_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_request()

    def on_response_complete(self) -> None:
        self._expect_request()
        super().on_response_complete()

    def handle_websocket_upgrade(self, event: Any) -> None:
        self._cancel_deadline()
        super().handle_websocket_upgrade(event)

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_deadline()
        super().connection_lost(exc)

    def _expect_request(self) -> None:
        self._cancel_deadline()
        self._deadline_timer = self.loop.call_later(limits.REQUEST_SECONDS, self._hang_up_if_late)

    def _cancel_deadline(self) -> None:
        if self._deadline_timer:
            self._deadline_timer.cancel()

    def _hang_up_if_late(self) -> None:
        if self.cycle is None:
            self.transport.abort()  # `close` would wait for a silent peer to end TLS
        elif self.cycle.more_body or self.cycle.response_complete:
            self.transport.close()  # this first sends what is left of the last answer
