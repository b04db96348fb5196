"""The thread that moves a publisher's messages from its outbox to its socket."""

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
from livetaper_client._schedules import ReceiptSchedule, RedialSchedule
from livetaper_client.errors import RefusedError, UnreachableError

log = logging.getLogger(__package__)

_IDLE_SECONDS = 0.1
_BUSY_SECONDS = 0.002
_COMPLAIN_AFTER_SECONDS = 2.0
# A subscriber that neither promises nor gives a receipt for this long is not the service.
_RECEIPT_PATIENCE_SECONDS = 3.0
# The service's promise comes right behind its subscription, so live samples wait only this long.
_PROMISE_SECONDS = 0.1
_EXIT_TIMEOUT_SECONDS = 5.0
# Drops closer together than this are one episode, with one warning.
_QUIET_SECONDS = 60.0


class Sender:
    """Only its thread uses the socket, so Ctrl-C in the caller's can't tear a message in two."""

    def __init__(self, link: Link, outbox: Outbox, lossless: bool, timeout: float) -> None:
        self._link, self._outbox = link, outbox
        self.lossless, self._timeout = lossless, timeout
        self.dropped = 0
        self._receipts = ReceiptSchedule(outbox.window)
        self._redials = RedialSchedule(timeout, link.has_choice)
        # Not a Condition or an Event, which Ctrl-C can leave locked for good.
        self._lock = threading.Lock()
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._last_progress = time.monotonic()
        self._last_drop = -math.inf
        self._posted = 0
        self._newest_sent = -1
        self._joined_at = math.inf
        self._gives_receipts = False
        self._is_awaited = False
        self._refusal: str | None = None
        self._complained = False
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="livetaper-publisher", daemon=True)
        self._thread.start()

    def post(self, header: dict[str, Any], payload: bytes, samples: int) -> None:
        """Queues a message. One with an `end` key asks for a receipt, and never waits for room."""
        outbox, message = self._outbox, Message(self._posted, header, payload, samples)
        if payload:
            self._wait_until(lambda: bool(self._refusal) or self._may_add(message))
        with self._lock:
            pushed_out = 0
            while payload and not self.lossless and not outbox.has_room(message):
                pushed_out += outbox.drop_oldest()
            self.dropped += pushed_out
            self._posted += 1
            outbox.add(message)
        self._wakeups.put(None)
        if pushed_out:
            self._warn_of_drops()

    def wait_until_delivered(self) -> None:
        """The last message posted must have asked for a receipt."""
        outbox = self._outbox
        self._is_awaited = True
        self._wakeups.put(None)
        try:
            self._wait_until(lambda: outbox.is_empty or (self._is_bare() and not outbox.next))
        finally:
            self._is_awaited = False

    def shorten_timeout(self) -> None:
        """For a program that is on its way out."""
        self._timeout = min(self._timeout, _EXIT_TIMEOUT_SECONDS if self._link.listeners else 0.5)

    def stop(self, *, linger: bool) -> None:
        """With `linger`, lets ZeroMQ finish with a subscriber that confirms nothing."""
        self._stopping = True
        self._wakeups.put(None)
        self._thread.join()
        if not linger or self._outbox.is_empty:
            self.dropped += self._outbox.remove_through(self._posted)
            self._link.close(linger=0)
        elif not self._link.close(linger=self._timeout):
            self.dropped += self._outbox.remove_through(self._posted)
            raise UnreachableError(self._link.trouble())

    def _may_add(self, message: Message) -> bool:
        return not self.lossless or self._outbox.has_room(message)

    def _warn_of_drops(self) -> None:
        if time.monotonic() - self._last_drop > _QUIET_SECONDS:
            log.warning("The buffer is full: dropping the oldest samples.")
        self._last_drop = time.monotonic()

    def _is_bare(self, patience: float = _RECEIPT_PATIENCE_SECONDS) -> bool:
        """Whether the subscriber is one that gives no receipts."""
        overdue = time.monotonic() - self._joined_at > min(patience, self._timeout / 2)
        return overdue and not self._gives_receipts and self._link.listeners > 0

    def _wait_until(self, done: Callable[[], bool]) -> None:
        started = time.monotonic()
        while True:
            with self._lock:
                is_done = done()
                if is_done or time.monotonic() - max(started, self._last_progress) > self._timeout:
                    reason, self._refusal = self._refusal, None
                    if reason is not None:
                        raise RefusedError(f"the service refused the samples: {reason}")
                    if not is_done:
                        raise UnreachableError(self._link.trouble())
                    return
            time.sleep(_BUSY_SECONDS if self._link.listeners else _IDLE_SECONDS)

    def _run(self) -> None:
        while not self._stopping:
            with self._lock:
                self._listen()
                self._send()
                self._redial_if_silent()
                self._complain()
                busy = self._link.listeners and (self._outbox.next or self._is_awaited)
            with suppress(queue.Empty):
                self._wakeups.get(timeout=_BUSY_SECONDS if busy else _IDLE_SECONDS)
                while True:
                    self._wakeups.get_nowait()

    def _listen(self) -> None:
        replies, now = self._link.receive(), time.monotonic()
        self._gives_receipts |= replies.promises_receipts or bool(replies.receipts)
        self._receipts.note_others(replies.for_others)
        for number, refusal in replies.receipts:
            samples = self._outbox.remove_through(number)
            self._last_progress = now
            self._redials.note_receipt()
            if refusal is not None:
                # The messages that asked for no receipt may have been refused too.
                self.dropped += samples
                self._refusal = refusal or "no reason was given"
        if replies.joined:
            self._outbox.rewind()
            self._receipts.ask_next()
            self._redials.restart()
            self._joined_at = now

    def _send(self) -> None:
        link, outbox = self._link, self._outbox
        is_bare = self._is_bare() if self.lossless else self._is_bare(_PROMISE_SECONDS)
        while link.listeners and (message := outbox.next):
            asks = self._receipts.is_due(message)
            if (outbox.window_is_full and not is_bare) or not link.send(message, receipt=asks):
                return
            outbox.mark_sent()
            self._receipts.note_sent(message, asks)
            if message.number > self._newest_sent:  # sending it again is no progress
                self._newest_sent, self._last_progress = message.number, time.monotonic()

    def _redial_if_silent(self) -> None:
        link, outbox = self._link, self._outbox
        is_owed = outbox.next is not None or outbox.holds(self._receipts.last_asked)
        if not (is_owed and (self._gives_receipts or not link.listeners)):
            self._redials.restart()
        elif self._redials.is_due(link.listeners > 0, is_awaited=self._is_awaited or self.lossless):
            self._redials.note_redial(was_connected=link.listeners > 0)
            link.redial()

    def _complain(self) -> None:
        if self._link.listeners:
            if self._complained:
                log.warning("Connected to the service at %s.", self._link.endpoint)
            self._complained = False
        elif time.monotonic() - self._last_progress > _COMPLAIN_AFTER_SECONDS:
            if not self._complained:
                log.warning("Waiting: %s.", self._link.trouble())
            self._complained = True
