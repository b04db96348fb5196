"""Hands each stream's output to its websocket clients. It lives on the event loop."""

import asyncio
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from livetaper import limits
from livetaper.api import messages
from livetaper.history.records import KINDS, Record, Series
from livetaper.history.selection import Selection
from livetaper.stream.operations import Delivery
from livetaper.stream.output import Model, Outgoing, Status

_ENCODED_BYTES = 16 * limits.MIB
_OVERHEAD_BYTES = 512


class Feed:
    """One client's queue of one stream. It holds the items themselves, which all clients share."""

    def __init__(self, stream: str, subscriber: "Subscriber") -> None:
        self.stream, self._subscriber = stream, subscriber
        self._queue: deque[Outgoing] = deque()
        self.arrived = asyncio.Event()
        self.status: Status | None = None
        """The newest, which may be ahead of the queue."""
        self.cursors: dict[Series, int] = {}
        """The index that the client should get next."""
        self.dropped: dict[Series, int] = {}
        """One past the newest index that the queue had no room for."""
        self.has_overflowed = False
        self.is_deleted = False

    def __bool__(self) -> bool:
        return bool(self._queue)

    def offer(self, item: Outgoing) -> None:
        subscriber = self._subscriber
        if isinstance(item, Status):
            self.status = item
        elif isinstance(item, Record):
            if item.series not in subscriber.series:
                return
            self.cursors.setdefault(item.series, item.index)
        elif not subscriber.wants_parameters:
            return
        if subscriber.queued_bytes > limits.CLIENT_QUEUE_BYTES:
            # All of it goes, so that the client comes back to the present in one step.
            for feed in subscriber.feeds.values():
                feed.drop_queue()
        self._queue.append(item)
        subscriber.queued_bytes += _size_of(item)
        self.arrived.set()

    def drop_queue(self) -> None:
        while self._queue:
            self.has_overflowed = True
            if isinstance(item := self.take(), Record):
                self.dropped[item.series] = item.index + 1

    def repeat_status(self) -> None:
        """For when it may have been dropped."""
        if self.status:
            self.offer(self.status)

    def take(self) -> Outgoing:
        item = self._queue.popleft()
        self._subscriber.queued_bytes -= _size_of(item)
        return item


class Subscriber:
    """One client: a feed for each of its streams, with one limit on them all."""

    def __init__(self, series: Collection[Series], wants_parameters: bool) -> None:
        self.series, self.wants_parameters = series, wants_parameters
        self.feeds: dict[str, Feed] = {}
        self.queued_bytes = 0
        self.new_feeds: asyncio.Queue[Feed] = asyncio.Queue()

    def feed(self, stream: str) -> Feed:
        if stream not in self.feeds:
            self.feeds[stream] = Feed(stream, self)
            self.new_feeds.put_nowait(self.feeds[stream])
        return self.feeds[stream]

    def end_feed(self, stream: str) -> None:
        """One that is made again under the name gets another."""
        feed = self.feed(stream)
        feed.is_deleted = True
        feed.arrived.set()
        del self.feeds[stream]


class Hub:
    def __init__(self, most_clients: int) -> None:
        self._most_clients = most_clients
        self._subscribers: dict[str | None, set[Subscriber]] = {}
        """By stream, and under None those of all streams."""
        self._encoded: dict[tuple[Outgoing, Selection, bool], str | bytes] = {}
        self._encoded_size = 0
        self.clients = 0
        self.skipped = 0
        """Records that clients were told they had missed."""

    @contextmanager
    def subscribe(self, streams: Collection[str], subscriber: Subscriber) -> Iterator[None]:
        """With no stream named, to all."""
        if self.clients >= self._most_clients:
            raise limits.LimitError(
                f"the service is at its limit of {self._most_clients} clients (limits.clients)"
            )
        keys: set[str | None] = {*streams} or {None}
        for key in keys:
            self._subscribers.setdefault(key, set()).add(subscriber)
        self.clients += 1
        try:
            yield
        finally:
            self.clients -= 1
            for feed in subscriber.feeds.values():
                feed.drop_queue()  # they refer to each other, so they would linger
            for key in keys:
                self._subscribers[key].remove(subscriber)
                if not self._subscribers[key]:
                    del self._subscribers[key]

    def deliver(self, deliveries: Iterable[Delivery]) -> None:
        for stream, items in deliveries:
            for key in (stream, None):
                for subscriber in self._subscribers.get(key, ()):
                    if items is None:
                        subscriber.end_feed(stream)
                    for item in items or ():
                        subscriber.feed(stream).offer(item)

    def encode(
        self, stream: str, item: Record | Model, selection: Selection, binary: bool
    ) -> str | bytes:
        """Once for all the clients that want the same."""
        if sum(len(self._subscribers.get(key, ())) for key in (stream, None)) == 1:
            return encode(stream, item, selection, binary)
        key = (item, selection, binary)
        if key not in self._encoded:
            if self._encoded_size > _ENCODED_BYTES:
                self._encoded.clear()
                self._encoded_size = 0
            self._encoded[key] = encode(stream, item, selection, binary)
            self._encoded_size += len(self._encoded[key]) + _size_of(item)
        return self._encoded[key]


def encode(stream: str, item: Record | Model, selection: Selection, binary: bool) -> str | bytes:
    if isinstance(item, Model):
        return messages.dump(messages.parameters(stream, item, selection)).decode()
    if binary and item.series in (*KINDS, "samples"):
        return messages.binary_record(stream, item, selection)
    return messages.dump(messages.record(stream, item, selection)).decode()


def _size_of(item: Outgoing) -> int:
    if isinstance(item, Record):
        return len(item.data) + _OVERHEAD_BYTES
    if isinstance(item, Model):
        return sum(values.nbytes for values in item.parameters.model.values()) + _OVERHEAD_BYTES
    return 8 * _OVERHEAD_BYTES
