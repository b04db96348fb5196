"""A run's newest samples, and the snapshot that spares a restart most of their replay.

The samples reach back past every unsmoothed window, so any engine can take the run up from them.
The snapshot is a cache: only the engine that made it reads it.
"""

import hashlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from livetaper import engine
from livetaper.engine.events import Parameters
from livetaper.engine.snapshot import from_plain, to_plain
from livetaper.history.packing import pack, unpack
from livetaper.history.store import JournalUpdate, Store, StoreError
from livetaper.ingest.wire import Samples
from livetaper.limits import MIB
from livetaper.stream.state import RunState

# Long windows of audio would make a long replay. It may be this long, or twice its snapshot.
_REPLAY_BYTES = 8 * MIB


@cache
def engine_version() -> str:
    """A digest of the engine's source, so that no change to it can go without a new version."""
    digest = hashlib.sha256()
    for file in sorted(Path(engine.__file__).parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


class Stretch(NamedTuple):
    """Samples with no hole, up to a run's position."""

    first: int
    samples: Samples

    def matches(self, first: int, block: Samples) -> bool | None:
        """Whether these are the samples that had those numbers. None where that isn't known."""
        block = block[max(0, self.first - first) :]
        held = self.samples[max(0, first - self.first) :][: len(block)]
        block = block[: len(held)]
        if held.shape != block.shape:
            return None
        known = ~np.isnan(held) | np.isnan(block)  # a gap says nothing of what it left out
        return np.array_equal(held[known], block[known], equal_nan=True) if known.any() else None


class Journal:
    def __init__(self, store: Store, key: int, run: RunState, reach: int) -> None:
        """`reach` is how many samples it must keep. Its first update replaces what is stored."""
        self._store, self._key, self._run, self.reach = store, key, run, reach
        self._unsaved: list[Samples] = []
        self._ends: deque[int] = deque()
        """The run's position after each stored entry."""
        self._is_new = True
        self._room = _REPLAY_BYTES
        self._stretch: Stretch | None = None
        self.snapshot_is_due = False

    def add(self, block: Samples) -> None:
        self._unsaved.append(block)
        self._stretch = None
        self._room -= block.nbytes
        self.snapshot_is_due |= self._room < 0

    def stretch(self) -> Stretch:
        """It reads the store, so it is for the rare message that goes back."""
        if self._stretch is None:
            end = self._run.position - sum(map(len, self._unsaved))
            stored = [] if self._is_new else read_blocks(self._store, self._key, self._run, end)
            self._stretch = join([*stored, *self._unsaved], self._run)
        return self._stretch

    def update(self, snapshot: Callable[[], dict[str, Any]]) -> JournalUpdate:
        """What to store. Then call `note_saved` or `note_unsaved`."""
        place = {"run": self._run.info.number, "position": self._run.position}
        entry = pack(place | {"samples": np.concatenate(self._unsaved)}) if self._unsaved else b""
        if not self.snapshot_is_due:
            return JournalUpdate(0, entry, b"") if self._is_new else JournalUpdate(entry=entry)
        while self._ends and self._ends[0] <= self._run.position - self.reach:
            self._ends.popleft()
        cached = pack(place | {"engine": engine_version()} | snapshot())
        self._room = max(_REPLAY_BYTES, 2 * len(cached))
        return JournalUpdate(len(self._ends), entry, cached)

    def last_update(self, parameters: Parameters) -> JournalUpdate:
        """An ended run leaves only its model."""
        entry = pack({"run": self._run.info.number, "parameters": to_plain(parameters)})
        return JournalUpdate(0, entry, b"")

    def note_saved(self) -> None:
        if self._unsaved:
            self._ends.append(self._run.position)
        self._unsaved, self._is_new, self.snapshot_is_due = [], False, False

    def note_unsaved(self) -> None:
        """Only the samples within reach are held, for the store to get when it is back."""
        held = sum(map(len, self._unsaved))
        while self._unsaved and held - len(self._unsaved[0]) >= self.reach:
            held -= len(self._unsaved.pop(0))
            self.snapshot_is_due = True


def join(blocks: list[Samples], run: RunState) -> Stretch:
    samples = np.concatenate([np.empty((0, len(run.inputs)), np.float32), *blocks])
    return Stretch(run.position - len(samples), samples)


def read_blocks(store: Store, key: int, run: RunState, end: int) -> list[Samples]:
    """The run's stored samples that lead up to `end` with no hole or damage."""
    blocks: list[Samples] = []
    reached: int | None = run.origin
    with suppress(StoreError):
        for data in store.journal(key):
            block, position = _read_entry(data, run, reached)
            if block is None or position is None or position - len(block) != reached:
                blocks = []
            if block is not None:
                blocks.append(block)
            reached = position
    return blocks if reached == end else []


def _read_entry(
    data: bytes, run: RunState, reached: int | None
) -> tuple[Samples | None, int | None]:
    """Its samples, and the run's position after them. Format 1 gave neither run nor position."""
    with suppress(ValueError, KeyError, TypeError):
        entry = unpack(data)
        if entry.get("run", run.info.number) == run.info.number:
            if "snapshot" in entry:  # format 1's, which holds the window that was filling
                window = entry["snapshot"]["windows"]
                return window["samples"][:, : window["filled"]].T, entry["position"]
            block = entry["samples"]
            return block, entry.get("position", None if reached is None else reached + len(block))
    return None, None


def read_last_parameters(entries: list[bytes], run: RunState) -> Parameters | None:
    with suppress(IndexError, KeyError, TypeError, ValueError):
        entry = unpack(entries[0])
        parameters = from_plain(Parameters, entry["parameters"])
        if "run" not in entry:  # format 1 counted from the run's first window
            return replace(parameters, index=run.first_frame + parameters.index)
        if entry["run"] == run.info.number:
            return parameters
    return None


def read_snapshot(store: Store, key: int, run: RunState) -> dict[str, Any] | None:
    """None unless this engine made it, in this run."""
    with suppress(StoreError, ValueError):
        cached = unpack(store.snapshot(key))
        if (cached.get("engine"), cached.get("run")) == (engine_version(), run.info.number):
            return cached
    return None
