"""One SUB socket, bound or connected, and what is known of its peers."""

import socket as sockets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import zmq
from zmq.utils.monitor import recv_monitor_message

from livetaper import limits
from livetaper.errors import InputError, LivetaperError
from livetaper.ingest import wire
from livetaper.ingest.connections import Connections
from livetaper.ingest.curve import Curve

Decode = Callable[[list[bytes]], list[wire.Message]]
Received = tuple[list[bytes], int | None]
"""A message's parts, and the serial number of its connection."""

# ZeroMQ hangs up on a larger part before reading it. Between the two, the refusal has a reason.
_HANG_UP_BYTES = 2 * limits.MESSAGE_BYTES
# Where parts are small, many messages may wait: a producer that can't be held back needs that.
_HELD_PER_PEER_BYTES = 1024 * limits.MIB
# Two for each receipt, at 64 bytes each. Only a peer that is this far behind misses any.
_ANSWERS_HELD_PER_PEER = 2**16
_MOST_UNTOLD = 10_000
_BATCH_BYTES, _OVERHEAD_BYTES = 256 * 1024, 1024
_REDIAL_SECONDS = 1.0
_PEER_EVENTS = (
    zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
)
# As plain numbers, since each use of an enum takes as long as reading a message's part.
_DONTWAIT, _POLLIN, _SRCFD = int(zmq.DONTWAIT), int(zmq.POLLIN), int(zmq.SRCFD)


class EndpointError(LivetaperError):
    """An address can't be listened on or connected to."""


class Origin(NamedTuple):
    stream: str | None
    connection: int | None


class Inlet:
    """`stream`, `decode` and `part_bytes` are for a producer with a format of its own."""

    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        curve: Curve | None = None,
        stream: str | None = None,
        decode: Decode | None = None,
        part_bytes: int = _HANG_UP_BYTES,
    ) -> None:
        self._most_bytes = min(part_bytes, limits.MESSAGE_BYTES)
        self.stream, self._decode = stream, decode
        self._dialled: str | None = None
        self._hung_up_at: float | None = None
        self._connections = Connections()
        self._untold: dict[Origin, str] = {}
        self.socket = context.socket(zmq.SUB)
        self.socket.linger = 500  # ms, for the last receipts
        self.socket.rcvhwm = _HELD_PER_PEER_BYTES // part_bytes
        self.socket.sndhwm = _ANSWERS_HELD_PER_PEER
        self.socket.maxmsgsize = part_bytes
        self.socket.backlog = 1024
        # Not ZeroMQ's heartbeats, which would time out on a publisher that is being held back.
        self.socket.tcp_keepalive = 1
        self.socket.tcp_keepalive_idle = 10
        self.socket.tcp_keepalive_intvl = 5
        self.socket.tcp_keepalive_cnt = 3
        if curve:
            curve.protect(self.socket)
        self.socket.subscribe(b"")
        if decode is None:  # so that a publisher can tell a busy service from a bare subscriber
            self.socket.subscribe(b"\xffreceipts")
        self._monitor = self.socket.get_monitor_socket(_PEER_EVENTS)

    @property
    def peers(self) -> int:
        return len(self._connections)

    def bind(self, endpoint: str) -> str:
        """Gives the address in full, with any free port that was asked for."""
        try:
            self.socket.ipv6 = "[" in endpoint
            _refuse_ipc_in_use(endpoint)
            self.socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            raise EndpointError(
                f"can't listen on {endpoint}: {zmq.strerror(error.errno or 0)}; "
                "choose another --bind, such as tcp://127.0.0.1:5556"
            ) from None
        return self.socket.get_string(zmq.LAST_ENDPOINT)

    def connect(self, endpoint: str) -> None:
        try:
            self.socket.ipv6 = "[" in endpoint
            self.socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise EndpointError(
                f"can't connect to {endpoint}: {zmq.strerror(error.errno or 0)}; "
                "write it as tcp://HOST:PORT"
            ) from None
        self._dialled = endpoint

    def receive(self, most_bytes: int = _BATCH_BYTES) -> list[Received]:
        """The messages that wait, up to the one that reaches `most_bytes`."""
        recv, messages, size = self.socket.recv, [], 0
        self._read_events()
        try:
            while size < most_bytes:
                frame = first = recv(_DONTWAIT, False)
                parts = [frame.bytes]
                while frame.more:
                    frame = recv(0, False)
                    parts.append(frame.bytes)
                size += sum(map(len, parts), _OVERHEAD_BYTES)
                messages.append((parts, None if self._decode else _descriptor_of(first)))
        except zmq.Again:
            if not messages:
                self._connections.note_all_read()
                return []
        had_events = self._read_events()  # a connection is announced before its first message
        serial_of = self._connections.serial_of
        received = [(parts, serial_of(descriptor)) for parts, descriptor in messages]
        if size < most_bytes and not had_events:  # it ran dry, and nobody has closed meanwhile
            self._connections.note_all_read()
        return received

    def _read_events(self) -> bool:
        """Whether there were any."""
        had_events = False
        while int(self._monitor.get(zmq.EVENTS)) & _POLLIN:
            had_events = True
            report = recv_monitor_message(self._monitor)
            event, descriptor = report["event"], int(report["value"])
            if event in (zmq.EVENT_ACCEPTED, zmq.EVENT_CONNECTED):
                self._connections.note_opened(descriptor)
            elif event == zmq.EVENT_DISCONNECTED:
                self._connections.note_closed(descriptor)
            self._hung_up_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None
        return had_events

    def decode(self, parts: list[bytes]) -> list[wire.Message]:
        """Raises `InputError` for a malformed message."""
        return self._decode(parts) if self._decode else [wire.parse(parts)]

    def salvage(self, parts: list[bytes]) -> tuple[str | None, str | None]:
        """The stream's name and the receipt of a malformed message, where they are known."""
        return (self.stream, None) if self._decode else wire.salvage(parts)

    def answer(self, origin: Origin, receipt: str | None, refusal: str | None = None) -> None:
        """The refusal of a message that asked for no receipt is told with the next that does."""
        if receipt is None:
            if refusal is not None:
                self._untold[origin] = f"{refusal:.200}"
                if len(self._untold) > _MOST_UNTOLD:
                    del self._untold[next(iter(self._untold))]
            return
        earlier = self._untold.pop(origin, None)
        if refusal is not None:
            self._tell(f"refused {receipt} {refusal:.200}")
            return
        if earlier is not None:
            self._tell(f"refused-before {receipt} {earlier}")
        self._tell(f"receipt {receipt}")

    def _tell(self, text: str) -> None:
        """A subscription is the one thing that a SUB socket can send to its publishers."""
        self.socket.subscribe(b"\xff" + text.encode())
        self.socket.unsubscribe(b"\xff" + text.encode())

    def watch_peers(self) -> None:
        """Raises `InputError`, having dialled again, where ZeroMQ gave a peer up for good."""
        self._read_events()
        # Asking also lets a new peer be sent the subscription while this socket isn't being read.
        has_input = self.socket.poll(0)
        if not has_input:
            self._connections.note_all_read()
        if not self._dialled or self._hung_up_at is None or has_input:
            return
        if time.monotonic() > self._hung_up_at + _REDIAL_SECONDS:
            self._hung_up_at = None
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._dialled)
            self.socket.connect(self._dialled)
            raise InputError(
                f"{self._dialled} sent a message over the limit of {self._most_bytes} bytes, "
                "or is not a publisher that this service can read"
            )

    def close(self) -> None:
        self.socket.disable_monitor()
        self._monitor.close(linger=0)
        self.socket.close()


def _descriptor_of(frame: zmq.Frame) -> int | None:
    try:
        return int(frame.get(_SRCFD))
    except zmq.ZMQError:  # not every transport has descriptors
        return None


def _refuse_ipc_in_use(endpoint: str) -> None:
    # ZeroMQ would take the path from its owner without a word.
    if endpoint.startswith("ipc://") and hasattr(sockets, "AF_UNIX"):
        with sockets.socket(sockets.AF_UNIX) as probe, suppress(OSError):
            probe.connect(endpoint.removeprefix("ipc://"))
            raise zmq.ZMQError(zmq.EADDRINUSE)
