"""Moves messages from the sockets to the backlog, and decides who waits when it is full.

Not reading a socket pushes back on its publishers, and loses nothing. But ZeroMQ hands over one
message from each peer in turn, so the other peers can be read only by reading the flooding one too.
A full queue may therefore overrun, to let the others through. When the overrun is used up as well,
the flood is dropped and counted, but only where the others would be held up: its blocks are long,
or they have had a message waiting at every turn for a while.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from livetaper.errors import InputError
from livetaper.ingest.backlog import Arrival, Backlog
from livetaper.ingest.inlet import Inlet, Origin
from livetaper.ingest.wire import Message, reason_for
from livetaper.limits import MIB

FULL_BYTES = 32 * MIB
OVERRUN_BYTES = 96 * MIB
_ALL_QUEUES_BYTES = 1024 * MIB
_LOOK_SECONDS = 0.05  # between looks for the others' messages, behind a flood
_PATIENCE_SECONDS = 0.25


class Destination(Protocol):
    def admit(self, message: Message) -> None:
        """Make its stream if that is new. Raises `LivetaperError` where it can't be."""

    def is_long(self, message: Message) -> bool:
        """Whether the engine would take long over it."""

    def reject(self, stream: str | None, reason: str) -> None: ...

    def drop(self, stream: str) -> None: ...


@dataclass
class _Jam:
    """A socket on which a stream with a full queue is sending."""

    stream: str = ""
    is_long: bool = False
    held_since: float | None = None
    in_a_row: set[str] = field(default_factory=set)
    """The full streams read since any other message. A repeat shows that nobody else waits."""
    crowded_since: float | None = None

    def note_other(self) -> None:
        self.in_a_row.clear()
        self.crowded_since = self.crowded_since or time.monotonic()

    def completes_round(self) -> bool:
        """Note the full stream's message, and say whether nobody else is waiting."""
        is_repeat = self.stream in self.in_a_row
        if is_repeat:
            self.in_a_row.clear()
            self.crowded_since = None
        self.in_a_row.add(self.stream)
        return is_repeat

    @property
    def holds_others_up(self) -> bool:
        since = self.crowded_since
        return self.is_long or (since is not None and time.monotonic() > since + _PATIENCE_SECONDS)


class Intake:
    def __init__(self, inlets: Sequence[Inlet], backlog: Backlog, streams: Destination) -> None:
        self._inlets, self._backlog, self._streams = inlets, backlog, streams
        self._jams: dict[Inlet, _Jam] = {}

    def open_inlets(self) -> list[Inlet]:
        """Those that aren't being held back."""
        if self._backlog.size >= _ALL_QUEUES_BYTES:
            return []
        self._jams = {
            inlet: jam
            for inlet, jam in self._jams.items()
            if self._backlog.size_of(jam.stream) >= FULL_BYTES
        }
        return [inlet for inlet in self._inlets if not self._is_held(inlet)]

    def _is_held(self, inlet: Inlet) -> bool:
        jam = self._jams.get(inlet)
        if jam is None or jam.held_since is None:
            return False
        return time.monotonic() < jam.held_since + _LOOK_SECONDS or not self._may_read_on(inlet)

    def _may_read_on(self, inlet: Inlet) -> bool:
        has_room = self._backlog.size_of(self._jams[inlet].stream) < OVERRUN_BYTES
        return has_room or self._may_drop(inlet)

    def _may_drop(self, inlet: Inlet) -> bool:
        return inlet.peers > 1 and self._jams[inlet].holds_others_up

    def read(self, inlet: Inlet, seconds: float) -> None:
        """Until it is empty or held back, or the time is up."""
        deadline = time.monotonic() + seconds
        while self._backlog.size < _ALL_QUEUES_BYTES:
            # A jam is judged message by message.
            batch = inlet.receive(most_bytes=1) if inlet in self._jams else inlet.receive()
            if not batch:
                return
            is_full = False
            for parts, connection in batch:
                is_full |= self._accept(inlet, parts, connection)
            if jam := self._jams.get(inlet):
                jam.held_since = None
                if not is_full:
                    jam.note_other()
                elif jam.completes_round() or not self._may_read_on(inlet):
                    jam.held_since = time.monotonic()
                    return
            if time.monotonic() > deadline:
                return

    def _accept(self, inlet: Inlet, parts: list[bytes], connection: int | None) -> bool:
        """Whether a queue is now full."""
        is_full = False
        try:
            for message in inlet.decode(parts):
                self._streams.admit(message)
                is_full |= self._enqueue(Arrival(message, time.time(), inlet, connection), inlet)
        except Exception as error:  # no message may stop the other streams
            self._refuse(inlet, parts, connection, reason_for(error))
        return is_full

    def _refuse(
        self, inlet: Inlet, parts: list[bytes], connection: int | None, reason: str
    ) -> None:
        stream, receipt = inlet.salvage(parts)
        self._streams.reject(stream, reason)
        inlet.answer(Origin(stream, connection), receipt, reason)

    def _enqueue(self, arrival: Arrival, inlet: Inlet) -> bool:
        stream = arrival.message.stream
        waiting = self._backlog.size_of(stream)
        if waiting + arrival.size < FULL_BYTES:
            self._backlog.add(arrival)
            return False
        jam = self._jams.setdefault(inlet, _Jam())
        jam.stream, jam.is_long = stream, self._streams.is_long(arrival.message)
        if waiting >= OVERRUN_BYTES and self._may_drop(inlet):
            self._streams.drop(stream)
            arrival.answer("the stream's queue is full; send shorter blocks, or more slowly")
        else:
            self._backlog.add(arrival)
        return True

    def watch_peers(self) -> None:
        for inlet in self._inlets:
            try:
                inlet.watch_peers()
            except InputError as error:
                self._streams.reject(inlet.stream, str(error))
