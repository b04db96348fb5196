"""Hands each receiver the alerts that it has yet to take, oldest first. It runs on the worker.

History is the queue. Each stream's row says how far each receiver has got, so that outlasts a kill.
"""

import logging
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import orjson

from livetaper.history.records import Record
from livetaper.history.store import StoreError
from livetaper.stream.operations import WebhookStatus
from livetaper.stream.registry import Registry
from livetaper.stream.stream import Stream
from livetaper.webhooks.receiver import Post, Receiver, Webhook

log = logging.getLogger(__name__)

_BATCH = 100


class Dispatcher:
    def __init__(self, webhooks: Sequence[Webhook], registry: Registry) -> None:
        self._registry = registry
        self._receivers = [Receiver(webhook) for webhook in dict.fromkeys(webhooks)]
        self._in_flight = dict.fromkeys(self._receivers, 0)
        self._lost = dict.fromkeys(self._receivers, 0)
        for stream in registry.streams.values():  # a new receiver isn't sent the past
            known, present = stream.state.webhooks, _next_alert(stream)
            stream.state.webhooks = {x.key: known.get(x.key, present) for x in self._receivers}

    def enrol(self, streams: Iterable[Stream]) -> None:
        """Before a row is saved, or after a restart its receivers would pass for new ones."""
        for stream in streams:
            for receiver in self._receivers:
                stream.state.webhooks.setdefault(receiver.key, 0)

    def step(self) -> None:
        for receiver in self._receivers:
            self._note_taken(receiver)
            if not self._in_flight[receiver]:
                self._post_batch(receiver)

    def stop(self) -> None:
        for receiver in self._receivers:
            receiver.stop()
            self._note_taken(receiver)

    def statuses(self) -> list[WebhookStatus]:
        streams = self._registry.streams.values()
        return [
            WebhookStatus(
                name=each.name,
                is_failing=each.is_failing,
                pending=sum(_next_alert(x) - x.state.webhooks.get(each.key, 0) for x in streams),
                delivered=each.delivered,
                failures=each.failures,
                lost=self._lost[each],
            )
            for each in self._receivers
        ]

    def _note_taken(self, receiver: Receiver) -> None:
        while receiver.taken:
            post = receiver.taken.popleft()
            self._in_flight[receiver] -= 1
            stream = self._registry.streams.get(post.stream)
            if stream and stream.key == post.key:
                self._advance(receiver, stream, post.alert, post.alert + 1)

    def _post_batch(self, receiver: Receiver) -> None:
        due: list[tuple[Stream, Record]] = []
        for stream in self._registry.streams.values():
            first, end = stream.state.webhooks.get(receiver.key, 0), _next_alert(stream)
            if first < end and not stream.output.outgoing:
                with suppress(StoreError):  # the next step tries again
                    records = stream.alerts.since(first, _BATCH)
                    due += [(stream, record) for record in records]
                    if not records:
                        self._advance(receiver, stream, end, end)
        due.sort(key=lambda each: each[1].order or math.inf)  # what is unsaved is the newest
        for stream, record in due[:_BATCH]:
            receiver.post(Post(stream.name, stream.key, record.index, _body(stream.name, record)))
            self._in_flight[receiver] += 1

    def _advance(self, receiver: Receiver, stream: Stream, found: int, following: int) -> None:
        if lost := found - stream.state.webhooks.get(receiver.key, 0):
            self._lost[receiver] += lost
            log.warning(
                "History lost %d alerts before the webhook %s took them", lost, receiver.name
            )
        stream.state.webhooks[receiver.key] = following
        self._registry.touch(stream)


def _next_alert(stream: Stream) -> int:
    return stream.state.output.next_index["alerts"]


def _body(name: str, record: Record) -> bytes:
    place = {"type": "alert", "stream": name, "run": record.run_number, "index": record.index}
    return orjson.dumps(place | orjson.loads(record.data))
