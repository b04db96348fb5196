"""Moves messages from the sockets to the backlog, and decides who waits when it is full.

Not reading a socket pushes back on its publishers, and loses nothing. But ZeroMQ hands over one
message from each peer in turn, so the other peers can be read only by reading the flooding one too.
A full queue may therefore overrun, to let the others through. When the overrun is used up as well,
short blocks hold the others up very little and still only wait. Long ones are dropped and counted.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from livetaper.errors import InputError, LivetaperError
from livetaper.ingest.backlog import Arrival, Backlog
from livetaper.ingest.inlet import Inlet
from livetaper.ingest.wire import Message
from livetaper.limits import MIB

FULL_BYTES = 32 * MIB
OVERRUN_BYTES = 96 * MIB
_ALL_QUEUES_BYTES = 1024 * MIB
_LOOK_SECONDS = 0.05  # between looks for the others' messages, behind a flood


class Destination(Protocol):
    def admit(self, message: Message) -> None:
        """Make its stream if that is new. Raises `LivetaperError` where it can't be."""

    def is_long(self, message: Message) -> bool:
        """Whether the engine would take long over it."""

    def reject(self, stream: str | None, reason: str) -> None: ...

    def drop(self, stream: str) -> None: ...


class _Hold(NamedTuple):
    stream: str
    is_long: bool
    since: float


class Intake:
    def __init__(self, inlets: Sequence[Inlet], backlog: Backlog, streams: Destination) -> None:
        self._inlets, self._backlog, self._streams = inlets, backlog, streams
        self._holds: dict[Inlet, _Hold] = {}

    def open_inlets(self) -> list[Inlet]:
        """Those that aren't being held back."""
        if self._backlog.size >= _ALL_QUEUES_BYTES:
            return []
        self._holds = {inlet: hold for inlet, hold in self._holds.items() if self._lasts(inlet)}
        return [inlet for inlet in self._inlets if inlet not in self._holds]

    def _lasts(self, inlet: Inlet) -> bool:
        hold = self._holds[inlet]
        if self._backlog.size_of(hold.stream) < FULL_BYTES:
            return False
        return time.monotonic() < hold.since + _LOOK_SECONDS or not self._may_read_on(inlet, hold)

    def _may_read_on(self, inlet: Inlet, hold: _Hold) -> bool:
        has_overrun = self._backlog.size_of(hold.stream) >= OVERRUN_BYTES
        return not has_overrun or (hold.is_long and inlet.peers > 1)

    def read(self, inlet: Inlet, seconds: float) -> None:
        """Until it is empty or held back, or the time is up."""
        deadline = time.monotonic() + seconds
        others_wait = False
        while self._backlog.size < _ALL_QUEUES_BYTES and (parts := inlet.receive()):
            hold = self._accept(inlet, parts)
            if hold and not (others_wait and self._may_read_on(inlet, hold)):
                self._holds[inlet] = hold
                return
            others_wait = hold is None
            if time.monotonic() > deadline:
                return

    def _accept(self, inlet: Inlet, parts: list[bytes]) -> _Hold | None:
        """Gives a hold where a queue is now full."""
        hold = None
        try:
            for message in inlet.decode(parts):
                self._streams.admit(message)
                hold = self._enqueue(Arrival(message, time.time(), inlet), inlet) or hold
        except LivetaperError as error:
            self._refuse(inlet, parts, str(error))
        except Exception as error:  # no message may stop the other streams
            self._refuse(inlet, parts, f"it could not be read ({error!r:.200})")
        return hold

    def _refuse(self, inlet: Inlet, parts: list[bytes], reason: str) -> None:
        stream, receipt = inlet.salvage(parts)
        self._streams.reject(stream, reason)
        if receipt is not None:
            inlet.answer(receipt, reason)

    def _enqueue(self, arrival: Arrival, inlet: Inlet) -> _Hold | None:
        stream = arrival.message.stream
        waiting = self._backlog.size_of(stream)
        if waiting + arrival.size < FULL_BYTES:
            self._backlog.add(arrival)
            return None
        is_long = self._streams.is_long(arrival.message)
        if waiting >= OVERRUN_BYTES and is_long:
            self._streams.drop(stream)
            arrival.answer("the stream's queue is full; send shorter blocks, or more slowly")
        else:
            self._backlog.add(arrival)
        return _Hold(stream, is_long, time.monotonic())

    def watch_peers(self) -> None:
        for inlet in self._inlets:
            try:
                inlet.watch_peers()
            except InputError as error:
                self._streams.reject(inlet.stream, str(error))
