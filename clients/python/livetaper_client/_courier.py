"""The thread that carries a publisher's messages from its outbox to its socket."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from livetaper_client._link import Link
from livetaper_client._outbox import Message, Outbox
from livetaper_client.errors import RefusedError, UnreachableError

log = logging.getLogger(__package__)

_IDLE_SECONDS = 0.1
_BUSY_SECONDS = 0.002
_COMPLAIN_AFTER_SECONDS = 2.0
# Each receipt goes to all of the service's publishers, so they are asked for sparingly.
_RECEIPT_EVERY_SECONDS = 10.0
_RECEIPTS_PER_WINDOW = 8
# A subscriber that neither promises nor gives a receipt for this long is not the service.
_RECEIPT_PATIENCE_SECONDS = 3.0
_HURRIED_SECONDS = 5.0


class Courier:
    """Only its thread uses the socket, so Ctrl-C in the caller's can't tear a message in two."""

    def __init__(self, link: Link, outbox: Outbox, lossless: bool, timeout: float) -> None:
        self._link, self._outbox = link, outbox
        self.lossless, self._timeout = lossless, timeout
        # Not a Condition or an Event, which Ctrl-C can leave locked for good.
        self._lock = threading.Lock()
        self._bell: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._last_progress = time.monotonic()
        self._posted = 0
        self._bytes_since_asking = 0
        self._last_asked = -math.inf
        self._unanswered_since = math.inf
        self._answers = False
        self._is_awaited = False
        self._refusal: str | None = None
        self._complained = False
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="livetaper-publisher", daemon=True)
        self._thread.start()

    def post(self, header: dict[str, Any], payload: bytes, *, confirm: bool) -> list[Message]:
        """Queues a message, and returns the old ones that made way for it."""
        outbox, now = self._outbox, time.monotonic()
        message = Message(self._posted, dict(header), payload)
        dropped = []
        if payload:
            self._wait_until(lambda: not self.lossless or outbox.has_room(message))
        with self._lock:
            while payload and not self.lossless and not outbox.has_room(message):
                dropped.append(outbox.drop_oldest())
            self._bytes_since_asking += message.size
            if (
                confirm
                or self._bytes_since_asking >= outbox.window / _RECEIPTS_PER_WINDOW
                or now - self._last_asked >= _RECEIPT_EVERY_SECONDS
            ):
                message.header["receipt"] = self._link.receipt_for(message.number)
                self._bytes_since_asking, self._last_asked = 0, now
            self._posted += 1
            outbox.add(message)
        self._bell.put(None)
        return dropped

    def wait_until_delivered(self) -> None:
        """The last message posted must have asked to be confirmed."""
        outbox = self._outbox
        self._is_awaited = True
        self._bell.put(None)
        try:
            self._wait_until(lambda: outbox.is_empty or (self._is_mute() and not outbox.next))
        finally:
            self._is_awaited = False

    def hurry(self) -> None:
        """Shortens the waits to come, for a program that is on its way out."""
        self._timeout = min(self._timeout, _HURRIED_SECONDS if self._link.listeners else 0.5)

    def stop(self, *, linger: bool) -> None:
        """With `linger`, lets ZeroMQ finish with a subscriber that confirms nothing."""
        self._stopping = True
        self._bell.put(None)
        self._thread.join()
        if not linger or self._outbox.is_empty:
            self._link.close(linger=0)
        elif not self._link.close(linger=self._timeout):
            raise UnreachableError(self._link.trouble())

    def _is_mute(self) -> bool:
        patience = min(_RECEIPT_PATIENCE_SECONDS, self._timeout / 2)
        overdue = time.monotonic() - self._unanswered_since > patience
        return overdue and not self._answers and self._link.listeners > 0

    def _wait_until(self, done: Callable[[], bool]) -> None:
        started = time.monotonic()
        while True:
            with self._lock:
                reason, self._refusal = self._refusal, None
                if reason is not None:
                    raise RefusedError(f"the service refused the samples: {reason}")
                if done():
                    return
                if time.monotonic() - max(started, self._last_progress) > self._timeout:
                    raise UnreachableError(self._link.trouble())
            time.sleep(_BUSY_SECONDS if self._link.listeners else _IDLE_SECONDS)

    def _run(self) -> None:
        while not self._stopping:
            with self._lock:
                self._listen()
                self._send()
                self._complain()
                busy = self._link.listeners and (self._outbox.next or self._is_awaited)
            with suppress(queue.Empty):
                self._bell.get(timeout=_BUSY_SECONDS if busy else _IDLE_SECONDS)
                while True:
                    self._bell.get_nowait()

    def _listen(self) -> None:
        news = self._link.receive()
        self._answers |= news.will_answer
        if news.confirmed is not None:
            self._outbox.confirm(news.confirmed)
            self._answers, self._last_progress = True, time.monotonic()
        self._refusal = news.refusal or self._refusal
        if news.joined:
            self._outbox.rewind()
            self._unanswered_since = math.inf

    def _send(self) -> None:
        link, outbox = self._link, self._outbox
        held_back = self.lossless and not self._is_mute()
        while link.listeners and (message := outbox.next):
            if (held_back and outbox.window_is_full) or not link.send(message):
                return
            outbox.mark_sent()
            self._last_progress = time.monotonic()
            if "receipt" in message.header:
                self._unanswered_since = min(self._unanswered_since, self._last_progress)

    def _complain(self) -> None:
        if self._link.listeners:
            if self._complained:
                log.warning("Connected to the service at %s.", self._link.endpoint)
            self._complained = False
        elif time.monotonic() - self._last_progress > _COMPLAIN_AFTER_SECONDS:
            if not self._complained:
                log.warning("Waiting: %s.", self._link.trouble())
            self._complained = True
