"""Hands each stream's news to its websocket clients. It lives on the event loop."""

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
    """One client's bounded queue. It holds the news itself, which all clients share."""

    def __init__(self, series: Collection[Series]) -> None:
        self._series = series
        self._queue: deque[Outgoing] = deque()
        self._size = 0
        self.arrived = asyncio.Event()
        self.status: Status | None = None
        """The newest, which may be ahead of the queue."""
        self.cursors: dict[Series, int] = {}
        """The index that the client should get next."""
        self.dropped: dict[Series, int] = {}
        """One past the newest index that the queue had no room for."""
        self.is_deleted = False

    def __bool__(self) -> bool:
        return bool(self._queue)

    def offer(self, news: Outgoing) -> None:
        if isinstance(news, Status):
            self.status = news
        elif isinstance(news, Record):
            if news.series not in self._series:
                return
            self.cursors.setdefault(news.series, news.index)
        if self._size > limits.CLIENT_QUEUE_BYTES:
            # All of it goes, so that the client comes back to the present in one step.
            self.dropped |= {x.series: x.index + 1 for x in self._queue if isinstance(x, Record)}
            self._queue.clear()
            self._size = 0
        self._queue.append(news)
        self._size += _size_of(news)
        self.arrived.set()

    def repeat_status(self) -> None:
        """For when it may have been dropped."""
        if self.status:
            self.offer(self.status)

    def take(self) -> Outgoing:
        news = self._queue.popleft()
        self._size -= _size_of(news)
        return news


class Hub:
    def __init__(self, most_clients: int) -> None:
        self._most_clients = most_clients
        self._feeds: dict[str, set[Feed]] = {}
        self._encoded: dict[tuple[Outgoing, Selection, bool], str | bytes] = {}
        self._encoded_size = 0
        self.clients = 0
        self.skipped = 0
        """Records that clients were told they had missed."""

    @contextmanager
    def subscribe(self, stream: str, series: Collection[Series]) -> Iterator[Feed]:
        if self.clients >= self._most_clients:
            raise limits.LimitError(
                f"the service is at its limit of {self._most_clients} clients (limits.clients)"
            )
        feed, feeds = Feed(series), self._feeds.setdefault(stream, set())
        feeds.add(feed)
        self.clients += 1
        try:
            yield feed
        finally:
            self.clients -= 1
            feeds.remove(feed)
            if not feeds:
                del self._feeds[stream]

    def deliver(self, deliveries: Iterable[Delivery]) -> None:
        for stream, news in deliveries:
            for feed in self._feeds.get(stream, ()):
                for item in news or ():
                    feed.offer(item)
                if news is None:
                    feed.is_deleted = True
                    feed.arrived.set()

    def encode(
        self, stream: str, news: Record | Model, selection: Selection, binary: bool
    ) -> str | bytes:
        """Once for all the clients that want the same."""
        if len(self._feeds[stream]) == 1:
            return encode(stream, news, selection, binary)
        key = (news, selection, binary)
        if key not in self._encoded:
            if self._encoded_size > _ENCODED_BYTES:
                self._encoded.clear()
                self._encoded_size = 0
            self._encoded[key] = encode(stream, news, selection, binary)
            self._encoded_size += len(self._encoded[key]) + _size_of(news)
        return self._encoded[key]


def encode(stream: str, news: Record | Model, selection: Selection, binary: bool) -> str | bytes:
    if isinstance(news, Model):
        return messages.dump(messages.parameters(stream, news, selection)).decode()
    if binary and news.series in (*KINDS, "samples"):
        return messages.binary_record(stream, news, selection)
    return messages.dump(messages.record(stream, news, selection)).decode()


def _size_of(news: Outgoing) -> int:
    if isinstance(news, Record):
        return len(news.data) + _OVERHEAD_BYTES
    if isinstance(news, Model):
        return sum(values.nbytes for values in news.parameters.model.values()) + _OVERHEAD_BYTES
    return 8 * _OVERHEAD_BYTES
