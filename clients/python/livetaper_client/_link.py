"""A publisher's ZeroMQ socket: who is listening, what they have taken, and why nobody is."""

import contextlib
import json
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import zmq
import zmq.auth
from zmq.utils.monitor import recv_monitor_message

from livetaper_client._outbox import Message
from livetaper_client.errors import ClientError

KeyFile = str | os.PathLike[str]

# A SUB socket can say only one thing, that it subscribes. The service answers through topics
# that no stream can have, since they aren't UTF-8.
_ANSWER = (
    rb"\xff(?P<verdict>receipt|refused|refused-before) %s-(?P<number>\d{1,18}) ?(?P<reason>.*)"
)
_WILL_ANSWER = b"\xffreceipts"

_HANDSHAKE_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
_OPTIONS: dict[int, int | bytes] = {
    zmq.XPUB_NODROP: 1,
    # With these two, nothing reaches a new connection before `receive` has reported it,
    # so new samples never overtake the ones that are sent again.
    zmq.XPUB_MANUAL: 1,
    zmq.IMMEDIATE: 1,
    # The backlog belongs in the outbox, where it survives a disconnection.
    zmq.SNDHWM: 64,
    # ZeroMQ's own heartbeats would time out while the service holds a fast sender back.
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 5,
}
_REDIAL_SECONDS = 1.0
_CONNECT_SECONDS = 2.0  # that each of several endpoints gets
_REBIND_SECONDS = 0.1
_FOR_EVER_SECONDS = 2**31 // 1000  # ZeroMQ counts milliseconds in 32 bits


class Receipt(NamedTuple):
    number: int
    """The service has dealt with every message up to this one."""
    refusal: str | None


@dataclass
class Replies:
    """What the other side has said."""

    joined: bool = False
    promises_receipts: bool = False
    receipts: list[Receipt] = field(default_factory=list)
    for_others: int = 0
    """The count of receipts that were for other publishers."""


class Link:
    """Never blocks, except in `close`. For one thread at a time."""

    def __init__(
        self,
        stream: str,
        endpoints: Sequence[str],
        bind: bool,
        server_key: KeyFile | None,
        client_key: KeyFile | None,
    ) -> None:
        self._endpoints = endpoints
        self._dials = self._joins = 0
        self.has_choice = len(endpoints) > 1
        self.listeners = 0
        self._token = os.urandom(8).hex()
        self._answer = re.compile(_ANSWER % self._token.encode(), re.DOTALL)
        self._topic = stream.encode()
        self._bind = bind
        self._handshake_failure: int | None = None
        self._redial_at: float | None = None
        self._fell_silent = False
        self._move_on_at = 0.0
        self._options = _OPTIONS | _curve_options(server_key, client_key)
        self._context = zmq.Context()
        try:
            self._open()
        except zmq.ZMQError as error:
            self.close(linger=0)
            raise ClientError(
                f"can't {'bind' if bind else 'connect'} to {self.endpoint!r}: "
                f"{zmq.strerror(error.errno or 0)}; an endpoint looks like tcp://127.0.0.1:5555"
            ) from error

    @property
    def endpoint(self) -> str:
        """The one that is being tried."""
        return self._endpoints[self._dials % len(self._endpoints)]

    def send(self, message: Message, receipt: bool) -> bool:
        """False where the connection has no room for it yet."""
        # By the connection's number, a cluster knows what a node that was left passes on late.
        header = message.header | {"publisher": self._token, "connection": self._joins}
        if receipt:  # every publisher hears every receipt, so ours carry the token
            header["receipt"] = f"{self._token}-{message.number}"
        parts = [self._topic, json.dumps(header).encode(), message.payload]
        try:
            self._socket.send_multipart(parts, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def receive(self) -> Replies:
        self._watch_handshakes()
        replies = Replies()
        with contextlib.suppress(zmq.Again):
            while not self._socket.closed:
                self._read(self._socket.recv(zmq.NOBLOCK), replies)
        if self.has_choice and not self.listeners and time.monotonic() > self._move_on_at:
            self.redial()
        return replies

    def redial(self) -> None:
        """Starts again with a new socket, so nothing of the old connection is left in the way."""
        self._dials += 1
        self._fell_silent |= self.listeners > 0
        self.listeners, self._redial_at = 0, None
        self._close_socket(linger=0)
        try:
            self._open()
        except zmq.ZMQError:  # ZeroMQ frees a bound port in the background
            self._redial_at = time.monotonic() + _REBIND_SECONDS

    def trouble(self) -> str:
        """The likeliest reason why nothing is getting through."""
        if self.listeners or self._fell_silent:
            return f"the service at {self.endpoint} has stopped taking samples"
        if self._handshake_failure == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            return f"the service at {self.endpoint} doesn't accept this client key"
        if self._handshake_failure is not None:
            return (
                f"the handshake with {self.endpoint} failed; check that it is the service's "
                "ZeroMQ port, and that both sides have the same CURVE keys or none"
            )
        if self._bind:
            return f"no service has connected to {self.endpoint}; give it to `serve --connect`"
        tried = ", ".join(self._endpoints)
        return f"no service is listening at {tried}; start one with `livetaper serve`"

    def close(self, linger: float) -> bool:
        """False where messages were still unsent after `linger` seconds."""
        started = time.monotonic()
        self._close_socket(linger)
        self._context.term()
        return time.monotonic() - started < 0.99 * linger

    def _open(self) -> None:
        self._move_on_at = time.monotonic() + _CONNECT_SECONDS
        self._socket = self._context.socket(zmq.XPUB)
        self._socket.ipv6 = "[" in self.endpoint
        # The usual name comes from a descriptor, which a new socket may share with the last.
        self._monitor = self._socket.get_monitor_socket(
            _HANDSHAKE_FAILURES | zmq.EVENT_HANDSHAKE_SUCCEEDED, f"inproc://{os.urandom(8).hex()}"
        )
        for option, value in self._options.items():
            self._socket.setsockopt(option, value)
        (self._socket.bind if self._bind else self._socket.connect)(self.endpoint)

    def _close_socket(self, linger: float) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()
        self._monitor.close(0)
        self._socket.close(round(linger * 1000) if linger < _FOR_EVER_SECONDS else -1)

    def _read(self, note: bytes, replies: Replies) -> None:
        subscribing, topic = note[:1] == b"\x01", note[1:]
        if self._topic.startswith(topic):
            self._socket.setsockopt(zmq.SUBSCRIBE if subscribing else zmq.UNSUBSCRIBE, topic)
            self.listeners = max(0, self.listeners + (1 if subscribing else -1))
            replies.joined |= subscribing
            self._joins += subscribing
            self._fell_silent = False
        elif not subscribing:
            return
        elif topic == _WILL_ANSWER:
            replies.promises_receipts = True
        elif answer := self._answer.fullmatch(topic):
            refused = answer["verdict"] != b"receipt"
            refusal = answer["reason"].decode(errors="replace") if refused else None
            replies.receipts.append(Receipt(int(answer["number"]), refusal))
        else:
            replies.for_others += 1

    def _watch_handshakes(self) -> None:
        while not self._monitor.closed and self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            failed = event != zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._handshake_failure = event if failed else None
            if not failed or self._bind:
                self._redial_at = None
            elif self._redial_at is None:
                self._redial_at = time.monotonic() + _REDIAL_SECONDS
        # ZeroMQ gives up for good on a peer that turned it away, but a restart may change its mind.
        if self._redial_at is not None and time.monotonic() >= self._redial_at:
            self.redial()


def _curve_options(server_key: KeyFile | None, client_key: KeyFile | None) -> dict[int, bytes]:
    if server_key is None and client_key is None:
        return {}
    if server_key is None or client_key is None:
        raise ClientError("CURVE needs both the server's public key and the client's secret key")
    try:
        server_public, _ = zmq.auth.load_certificate(server_key)
        public, secret = zmq.auth.load_certificate(client_key)
    except (OSError, ValueError) as error:
        raise ClientError(f"can't read a CURVE key: {error}") from error
    if secret is None:
        raise ClientError(f"{client_key} holds no secret key; give the .key_secret file")
    if any(len(key) != 40 for key in (server_public, public, secret)):
        raise ClientError(f"a key in {server_key} or {client_key} is damaged")
    return {
        zmq.CURVE_SERVERKEY: server_public,
        zmq.CURVE_PUBLICKEY: public,
        zmq.CURVE_SECRETKEY: secret,
    }
