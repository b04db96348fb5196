"""The worker of one partition, for as long as this node has its lease."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from livetaper.cluster.envelope import Answer, Letter, unseal
from livetaper.cluster.lease import DeposedError, Lease
from livetaper.cluster.log import Entry
from livetaper.cluster.store import LogStore, Place
from livetaper.errors import InputError
from livetaper.ingest import wire
from livetaper.ingest.backlog import Arrival
from livetaper.limits import MIB
from livetaper.stream.registry import Registry
from livetaper.stream.stream import Stream
from livetaper.stream.worker import Worker
from livetaper.webhooks.receiver import Webhook

_BACKLOG_BYTES = 128 * MIB  # the rest waits in the input log
_UNREAD_ENTRIES = 8
_SETTLE_SECONDS = 1.0
_PUBLISHERS_REMEMBERED = 8
_LAST_LETTER = 2**31


@dataclass(kw_only=True)
class _Relayed(Arrival):
    place: Place
    reply: Callable[[str | None, str | None], None]

    def answer(self, refusal: str | None = None) -> None:
        self.reply(self.message.header.receipt, refusal)


class PartitionWorker(Worker):
    commit_seconds = 0.05  # a commit is a round trip to several disks

    def __init__(
        self, lease: Lease, registry: Registry, store: LogStore, webhooks: Sequence[Webhook]
    ) -> None:
        super().__init__(registry, store, webhooks)
        self._lease, self._store = lease, store
        self.deliver, self.pruner = store.tell, store.pruner
        self._unread: deque[Entry] = deque()
        self._woken = threading.Event()
        self._next_entry = lease.head.floor
        self._unsaved_from: dict[str, int] = {}
        """For each stream, the first entry whose effect is not yet committed."""

    @property
    def is_full(self) -> bool:
        return len(self._unread) > _UNREAD_ENTRIES

    def offer(self, entries: Sequence[Entry]) -> None:
        """From any thread."""
        self._unread.extend(entries)
        self._wake_up()

    def commit(self, others: Collection[Stream] = ()) -> None:
        for stream in self._urgent.union(others):
            self._unsaved_from.pop(stream.name, None)
        super().commit(others)
        self._store.flush()

    def delete(self, name: str) -> None:
        self.commit([self.registry.find(name)])
        self._store.places[name] = Place(self._next_entry - 1, _LAST_LETTER)
        super().delete(name)
        self._store.flush()

    def _wake_up(self) -> None:
        self._woken.set()

    def _listen(self, wait: float, reading_seconds: float) -> None:
        self._woken.wait(0 if self._unread else wait)
        self._woken.clear()
        if self._lease.is_over:
            raise DeposedError
        deadline = time.monotonic() + reading_seconds
        while self._unread and self.registry.backlog.size < _BACKLOG_BYTES:
            entry = self._unread.popleft()
            for number, (node, letter) in enumerate(unseal(entry.data)):
                self._accept(node, letter, Place(entry.first, number))
            self._next_entry = entry.last + 1
            if time.monotonic() > deadline:
                break

    def _accept(self, node: str, letter: Letter, place: Place) -> None:
        name = letter.parts[0].decode(errors="replace")
        reached = self._store.places.get(name, Place())
        if place[:2] < reached[:2] or place == reached:  # an earlier owner committed it
            return
        stream: str | None = name

        def reply(receipt: str | None, refusal: str | None) -> None:
            answer = Answer(node, letter.inlet, letter.connection, stream, receipt, refusal)
            self._store.answer(answer)

        try:
            if letter.refusal:
                raise InputError(letter.refusal)
            message = wire.parse(letter.parts)
            connection = self._number_connection(node, letter, message.header)
            self.registry.admit(message)
        except Exception as error:  # no message may stop the other streams
            reason = wire.reason_for(error)
            stream, receipt = wire.salvage(letter.parts)
            self.registry.reject(stream, reason)
            reply(receipt, reason)
            return
        if place[:2] == reached[:2] and (taken := len(message.samples) - (reached.left or 0)):
            message = message.after(taken)
        heard = time.monotonic() - max(0.0, time.time() - letter.time)
        self.registry.backlog.add(
            _Relayed(message, letter.time, None, connection, heard, place=place, reply=reply)
        )

    def _number_connection(self, node: str, letter: Letter, header: wire.Header) -> int | None:
        """Only a publisher knows the order of its connections to several nodes."""
        if header.publisher is not None:
            own = json.loads(letter.parts[1]).get("connection")
            return own if isinstance(own, int) and abs(own) < 2**53 else None
        if letter.connection is None:
            return None
        # Like a restart, a takeover gives the connections of nameless publishers new names.
        return hash((node, letter.connection, self._lease.owner))

    def _is_stale(self, stream: Stream, arrival: Arrival) -> bool:
        """Unlike a single service's, such a copy can come much later, and to another owner."""
        token, connection = arrival.message.header.publisher, arrival.connection
        if token is None or connection is None:
            return False
        newest = self._store.connections.setdefault(stream.name, {})
        newest[token] = max(connection, newest.pop(token, connection))
        if len(newest) > _PUBLISHERS_REMEMBERED:
            del newest[next(iter(newest))]
        return connection < newest[token]

    def _take(self, arrival: Arrival) -> bool:
        assert isinstance(arrival, _Relayed)
        name, is_done = arrival.message.stream, super()._take(arrival)
        left = None if is_done else len(arrival.message.samples)
        self._store.places[name] = arrival.place._replace(left=left)
        self._unsaved_from.setdefault(name, arrival.place.entry)
        self.registry.touch(self.registry.streams[name])
        return is_done

    def _tick(self) -> None:
        # Until the input that waited through the takeover is in, every stream would look stalled.
        if time.monotonic() > self._started + _SETTLE_SECONDS:
            super()._tick()
            self._note_floor()

    def _note_floor(self) -> None:
        waiting = (each.place.entry for each in self.registry.backlog if isinstance(each, _Relayed))
        self._lease.notes["floor"] = min([self._next_entry, *self._unsaved_from.values(), *waiting])

    def _shut_down(self) -> None:
        self._answer_calls()
        self.webhooks.stop()
        self.commit(list(self.registry.changed))
        self._note_floor()
