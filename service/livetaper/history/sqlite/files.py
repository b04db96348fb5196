"""The store's database files, and the little that its readers and its writer tell each other."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from livetaper.history.sqlite.database import FILE_NAME

_HOLD_SECONDS = 30.0


class Files:
    def __init__(self, folder: Path) -> None:
        self.current = folder / FILE_NAME
        self.successor = folder / "history.next"
        """Whole, and about to become `current`."""
        self.room_to_start = folder / "room-to-start"
        """While the store is closed, it keeps the space that SQLite's side files will need."""
        self.damaged = sorted(folder.glob("damaged-*.sqlite"))
        """Set aside, oldest first. They are read until their records have been copied."""
        self.damage: str | None = None
        """What was found wrong with `current`."""
        self._held_until = 0.0
        self._readers = 0
        self._is_changing = False
        self._turn = threading.Condition()

    def hold(self) -> None:
        self._held_until = time.monotonic() + _HOLD_SECONDS

    @property
    def is_held(self) -> bool:
        return time.monotonic() < self._held_until

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self._turn:
            self._turn.wait_for(lambda: not self._is_changing)
            self._readers += 1
        try:
            yield
        finally:
            with self._turn:
                self._readers -= 1
                self._turn.notify_all()

    @contextmanager
    def changing(self) -> Iterator[None]:
        """No reader has a file open meanwhile."""
        with self._turn:
            self._is_changing = True
            try:
                self._turn.wait_for(lambda: not self._readers)
                yield
            finally:
                self._is_changing = False
                self._turn.notify_all()
