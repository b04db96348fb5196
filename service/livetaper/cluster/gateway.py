"""Passes publishers' messages to the input logs, and the owners' answers back."""

import asyncio
import itertools
import logging
import socket
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import orjson
import zmq

from livetaper import limits
from livetaper.cluster.broker import persist
from livetaper.cluster.envelope import Answer, Letter, parts_of, seal
from livetaper.cluster.log import Entry
from livetaper.cluster.partition import Partition, number_of
from livetaper.errors import InputError
from livetaper.ingest.inlet import Inlet, Origin, Received
from livetaper.ingest.wire import reason_for

log = logging.getLogger(__name__)

_HELD_BYTES = 32 * limits.MIB  # past this the sockets aren't read, which holds publishers back
_ENVELOPE_BYTES = 512 * 1024
_GATHER_SECONDS = 0.02
_TICK_SECONDS = 0.1
_READ_BATCHES = 3


class Lane:
    """One write is in flight at a time, so a retry keeps the order."""

    def __init__(self, node: str, partition: Partition) -> None:
        self._node, self._partition = node, partition
        self._letters: deque[Letter] = deque()
        self._filled = asyncio.Event()
        self._added = self._written = 0  # each has one writer
        self.writing_since: float | None = None

    @property
    def size(self) -> int:
        return self._added - self._written

    def add(self, letter: Letter) -> None:
        """From the gateway's thread."""
        self._added += letter.size
        self._letters.append(letter)
        if not self._filled.is_set():
            self._partition.broker.loop.call_soon_threadsafe(self._filled.set)

    async def run(self) -> None:
        input_log, clock = self._partition.input, self._partition.broker.loop.time
        for serial in itertools.count():
            while not self._letters:
                await self._filled.wait()
                self._filled.clear()
            letters, began = self._gather(), clock()
            self.writing_since, entry = began, Entry("messages", seal(self._node, letters))
            last = await persist(partial(input_log.append_once, entry, f"{self._node}-{serial}"))
            await input_log.hint(last)
            self._written += sum(letter.size for letter in letters)
            self.writing_since = None
            if self.size < _ENVELOPE_BYTES:
                await asyncio.sleep(began + _GATHER_SECONDS - clock())

    def _gather(self) -> list[Letter]:
        letters: list[Letter] = []
        size = 0
        while self._letters and (not letters or size + self._letters[0].size <= _ENVELOPE_BYTES):
            letters.append(self._letters.popleft())
            size += letters[-1].size
        return letters


class Gateway:
    """`run` takes a thread, which alone uses the sockets."""

    def __init__(self, node: str, inlets: Sequence[Inlet], partitions: Sequence[Partition]) -> None:
        self._node, self._inlets = node, inlets
        self.lanes = [Lane(node, partition) for partition in partitions]
        self._answers: deque[Answer] = deque()
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._stop_at: float | None = None

    @property
    def held_bytes(self) -> int:
        return sum(lane.size for lane in self.lanes)

    def answer(self, answers: Sequence[Answer]) -> None:
        """From any thread. Those for other nodes are passed over."""
        if own := [answer for answer in answers if answer.node == self._node]:
            self._answers.extend(own)
            with suppress(OSError):  # it has been woken already, or has gone
                self._wake_writer.send(b"\0")

    def stop(self, seconds: float) -> None:
        """It has this long to hand over what it holds."""
        self._stop_at = time.monotonic() + seconds

    def run(self) -> None:
        poller, wake, next_tick = zmq.Poller(), self._wake_reader.fileno(), 0.0
        poller.register(wake, zmq.POLLIN)
        while self._stop_at is None or (self.held_bytes and time.monotonic() < self._stop_at):
            may_read = self._stop_at is None and self.held_bytes < _HELD_BYTES
            for inlet in self._inlets:
                poller.register(inlet.socket, zmq.POLLIN if may_read else 0)
            ready = dict(
                poller.poll(round(1000 * (_TICK_SECONDS if may_read else _GATHER_SECONDS)))
            )
            for number, inlet in enumerate(self._inlets):
                if inlet.socket in ready:
                    self._read(number, inlet)
            if wake in ready:
                self._wake_reader.recv(65_536)
                self._tell_publishers()
            if time.monotonic() > next_tick:
                next_tick = time.monotonic() + _TICK_SECONDS
                self._watch_peers()
        if self.held_bytes:
            log.error("%d bytes of unconfirmed messages didn't reach NATS", self.held_bytes)
        self._wake_reader.close()
        self._wake_writer.close()

    def _read(self, number: int, inlet: Inlet) -> None:
        for _ in range(_READ_BATCHES):
            if self.held_bytes >= _HELD_BYTES or not (batch := inlet.receive()):
                return
            for received in batch:
                self._accept(number, inlet, received)

    def _accept(self, number: int, inlet: Inlet, received: Received) -> None:
        """The owner parses what is in the usual format, unless it may be too large to pass on."""
        (parts, connection), refusal = received, None
        is_usual = len(parts) == 3 and sum(map(len, parts)) <= limits.MESSAGE_BYTES
        try:
            if inlet.stream is not None:
                messages = [parts_of(message) for message in inlet.decode(parts)]
            else:
                messages = [parts] if is_usual or inlet.decode(parts) else []
        except Exception as error:  # no message may stop the other streams
            refusal = reason_for(error)
            messages = [_stub(*inlet.salvage(parts))]
        for message in messages:
            self._post(Letter(message, time.time(), number, connection, refusal))

    def _post(self, letter: Letter) -> None:
        self.lanes[number_of(letter.parts[0], len(self.lanes))].add(letter)

    def _tell_publishers(self) -> None:
        while self._answers:
            answer = self._answers.popleft()
            origin = Origin(answer.stream, answer.connection)
            self._inlets[answer.inlet].answer(origin, answer.receipt, answer.refusal)

    def _watch_peers(self) -> None:
        for number, inlet in enumerate(self._inlets):
            try:
                inlet.watch_peers()
            except InputError as error:
                self._post(Letter(_stub(inlet.stream, None), time.time(), number, None, str(error)))


def _stub(stream: str | None, receipt: str | None) -> list[bytes]:
    """All that the owner needs of a refused message."""
    return [(stream or "").encode(), orjson.dumps({"receipt": receipt} if receipt else {})]
