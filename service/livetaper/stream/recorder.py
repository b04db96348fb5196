"""Writes streams to the store, and lets them go on without it while it fails."""

import logging
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from livetaper.history.store import Store, StoreError, StreamUpdate
from livetaper.stream.stream import Stream

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0
_REMINDER_SECONDS = 60.0


class Recorder:
    def __init__(self, store: Store, update_of: Callable[[Stream], StreamUpdate]) -> None:
        self._store, self._update_of = store, update_of
        self._behind: set[Stream] = set()
        self._retry_at = self._remind_at = 0.0
        self.fault: str | None = None
        """Why history is failing, if it is."""

    def save(self, streams: Collection[Stream]) -> None:
        self._behind.update(streams)
        if self._may_try() and self._try_saving():
            for stream in self._behind:
                stream.note_saved()
            self._behind.clear()
        else:
            for stream in streams:
                stream.note_unsaved()
            # Their indexes are about to be sent, and must not be used again after a restart.
            with suppress(StoreError):
                self._store.save_rows((stream.key, stream.row()) for stream in streams)

    def forget(self, stream: Stream) -> None:
        self._behind.discard(stream)

    def prune(self) -> bool:
        """Take a step of retention, and say whether there may be more to do."""
        try:
            return self._may_try() and self._store.prune()
        except StoreError as error:
            self._fail(error)
            return False

    def retry_now(self) -> None:
        self._retry_at = 0.0

    def _may_try(self) -> bool:
        return self.fault is None or time.monotonic() >= self._retry_at

    def _try_saving(self) -> bool:
        try:
            if self.fault:
                self._store.probe()
            self._store.save(map(self._update_of, self._behind))
        except StoreError as error:
            self._fail(error)
            return False
        if self.fault:
            log.warning("History is working again")
        self.fault = None
        return True

    def _fail(self, error: StoreError) -> None:
        now, is_new = time.monotonic(), self.fault is None
        self.fault = str(error)
        self._retry_at = now + _RETRY_SECONDS
        if is_new or now >= self._remind_at:
            self._remind_at = now + _REMINDER_SECONDS
            log.error("Live frames go on, but %s", self.fault)
