"""What the service needs of a store, whatever holds it.

Records, runs and the streams' rows are the stored format. A journal holds a run's newest samples,
and a snapshot is only a cache of what the engine makes of them.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from livetaper.errors import LivetaperError
from livetaper.history.reader import History
from livetaper.history.records import Record, Series
from livetaper.history.retention import Retention


class StoreError(LivetaperError):
    """The store can't be opened, read or written."""


class SavedStream(NamedTuple):
    key: int
    name: str
    row: dict[str, Any]


class Oldest(NamedTuple):
    """A series' first record that is still held."""

    position: int
    time: float


class JournalUpdate(NamedTuple):
    keep: int | None = None
    """How many of the earlier entries stay, from the newest back. None for all."""
    entry: bytes = b""
    snapshot: bytes | None = None
    """Takes the last one's place. Empty leaves none."""


class StreamUpdate(NamedTuple):
    key: int
    name: str
    row: bytes
    records: Sequence[Record]
    journal: JournalUpdate


class Store(Protocol):
    """For one thread at a time, but for the histories that it gives. Faults are `StoreError`."""

    retention: Retention
    saved_streams: list[SavedStream]
    """As found at the start."""

    def save(self, updates: Iterable[StreamUpdate]) -> None:
        """All of them, or none."""

    def save_rows(self, rows: Iterable[tuple[int, bytes]]) -> None:
        """While `save` fails, hold these keys' rows for the next start, in room set aside."""

    def probe(self) -> None:
        """Fail unless there is room to go on."""

    def delete(self, key: int) -> None: ...

    def prune(self) -> bool:
        """Take a step of retention, and say whether there may be more to do."""

    def history(self, key: int) -> History: ...

    def oldest(self, key: int, series: Series) -> Oldest | None: ...

    def journal(self, key: int) -> list[bytes]:
        """A stream's entries, oldest first."""

    def snapshot(self, key: int) -> bytes: ...

    def keep_backlog(self, entries: Iterable[bytes]) -> None:
        """Hold the messages that still wait at a stop."""

    def take_backlog(self) -> list[bytes]: ...

    def size(self) -> int:
        """Bytes held."""

    def close(self) -> None: ...
