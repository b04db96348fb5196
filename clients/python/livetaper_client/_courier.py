"""The thread that carries a publisher's messages from its outbox to its socket."""

import logging
import threading
import time
from collections.abc import Callable

from livetaper_client._link import Link
from livetaper_client._outbox import Message, Outbox
from livetaper_client.errors import RefusedError, UnreachableError

log = logging.getLogger("livetaper_client")

_IDLE_SECONDS = 0.1
_BUSY_SECONDS = 0.002
_COMPLAIN_AFTER_SECONDS = 2.0
_HURRIED_SECONDS = 5.0
# A subscriber that has given no receipt for this long is taken for one that never does.
_RECEIPT_PATIENCE_SECONDS = 2.0


class Courier:
    """Only its thread uses the socket, so Ctrl-C in the caller's can't tear a message in two."""

    def __init__(self, link: Link, outbox: Outbox, timeout: float) -> None:
        self._link = link
        self._outbox = outbox
        self._timeout = timeout
        self._changed = threading.Condition()
        self._last_progress = time.monotonic()
        self._gives_receipts = False
        self._complained = False
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="livetaper-publisher", daemon=True)
        self._thread.start()

    def post(self, message: Message, *, wait: bool) -> list[Message]:
        """Queues a message. Without `wait`, returns the old ones that made way for it."""
        dropped = []
        with self._changed:
            self._wait_until(lambda: not wait or self._outbox.has_room(message))
            while not self._outbox.has_room(message):
                dropped.append(self._outbox.take())
            self._outbox.add(message)
            self._changed.notify_all()
        return dropped

    def flush(self) -> None:
        with self._changed:
            self._wait_until(self._all_sent)

    def finish(self, last: Message) -> None:
        """Sends the last message, and waits until the service has it."""

        def delivered() -> bool:
            if self._gives_receipts:
                return bool(self._link.receipt == last.header["receipt"])
            quiet = time.monotonic() - self._last_progress
            return self._all_sent() and quiet >= min(_RECEIPT_PATIENCE_SECONDS, self._timeout)

        with self._changed:
            self._outbox.add(last)
            self._changed.notify_all()
            self._wait_until(delivered)
        self._stop_thread()
        if not self._link.close(linger=self._timeout) and not self._gives_receipts:
            raise UnreachableError(self._link.trouble())

    def hurry(self) -> None:
        """Shortens the waits to come, for a program that is on its way out."""
        self._timeout = min(self._timeout, _HURRIED_SECONDS if self._link.listeners else 0.5)

    def abandon(self) -> None:
        self._stop_thread()
        self._link.close(linger=0)

    def _stop_thread(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.join()

    def _all_sent(self) -> bool:
        return self._link.listeners > 0 and not self._outbox.waiting

    def _wait_until(self, done: Callable[[], bool]) -> None:
        started = time.monotonic()
        while self._link.refusal is None and not done():
            if time.monotonic() - max(started, self._last_progress) > self._timeout:
                raise UnreachableError(self._link.trouble())
            self._changed.wait(_IDLE_SECONDS)
        if self._link.refusal is not None:
            reason, self._link.refusal = self._link.refusal, None
            raise RefusedError(f"the service refused the samples: {reason}")

    def _run(self) -> None:
        with self._changed:
            while not self._stopping:
                self._exchange()
                self._changed.notify_all()
                busy = self._link.listeners and self._outbox.waiting
                self._changed.wait(_BUSY_SECONDS if busy else _IDLE_SECONDS)

    def _exchange(self) -> None:
        link, outbox, now = self._link, self._outbox, time.monotonic()
        receipt = link.receipt
        if link.receive():
            outbox.rewind()
        if link.receipt != receipt:
            self._gives_receipts = True
            self._last_progress = now
        while link.listeners and outbox.waiting and link.send(outbox.waiting[0]):
            outbox.mark_sent(now)
            self._last_progress = now

        if link.listeners and self._complained:
            log.warning("connected to the service at %s", link.endpoint)
            self._complained = False
        absent = not link.listeners and now - self._last_progress > _COMPLAIN_AFTER_SECONDS
        if absent and not self._complained:
            log.warning("waiting: %s", link.trouble())
            self._complained = True
