"""One run's pipeline, and the journal from which it can be rebuilt exactly.

The engine is deterministic, so the journal is an occasional snapshot and the samples since.
"""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from livetaper.engine.events import Event
from livetaper.engine.layout import Layout, plan_layout
from livetaper.engine.pipeline import Pipeline
from livetaper.history.packing import pack
from livetaper.history.records import RunInfo
from livetaper.history.store import JournalUpdate
from livetaper.ingest.wire import Samples
from livetaper.limits import MIB
from livetaper.settings import Settings

_WINDOWS_PER_SNAPSHOT = 64
# Long windows of audio would make a long journal. It may be this long, or twice its snapshot.
_JOURNAL_BYTES = 8 * MIB

Journal = Callable[[], Iterable[dict[str, Any]]]


@dataclass
class RunState:
    info: RunInfo
    inputs: list[str]
    preset: str | None
    """As the publisher gave it, like `start_time`."""
    start_time: float | None
    origin: int
    """The number of the run's first sample."""
    began: float
    """Unix seconds at that sample."""
    position: int
    """The number of the next sample."""
    first_frame: int
    first_point: int
    memory: int
    ended: bool = False

    def time_at(self, position: int) -> float:
        return self.began + (position - self.origin) / self.info.sample_rate


def describe_layout(layout: Layout, number: int) -> RunInfo:
    return RunInfo(
        number=number,
        sample_rate=layout.sample_rate,
        channels=list(layout.channels),
        unit=layout.unit,
        window=layout.window,
        first_bin=layout.bins.start,
        bins=len(layout.bins),
        settings=layout.settings.model_dump(mode="json") | {"window": layout.window_seconds},
    )


class Run:
    def __init__(self, state: RunState, name: str, source: Pipeline | Journal) -> None:
        """`source` is a new pipeline, or the journal of a run from before a restart."""
        self.state = state
        self._source = source
        self._is_new = isinstance(source, Pipeline)
        self._unsaved: list[Samples] = []
        self._snapshot_due = False
        self._room = _JOURNAL_BYTES
        # Streams that start together must not all take their snapshots together.
        self._stagger = zlib.crc32(name.encode())

    @property
    def pipeline(self) -> Pipeline:
        """A journal is replayed only when first needed, which keeps a restart quick."""
        if not isinstance(self._source, Pipeline):
            self._source = _replay(self.state, self._source())
        return self._source

    def push(self, block: Samples) -> list[Event]:
        state, layout = self.state, self.pipeline.layout
        events = self.pipeline.push(block.astype(np.float64))
        interval = layout.hop * max(_WINDOWS_PER_SNAPSHOT, 2 * layout.settings.lag)
        since_snapshot = (state.position - state.origin + self._stagger * layout.hop) % interval
        self._room -= block.nbytes
        self._snapshot_due |= since_snapshot + len(block) >= interval or self._room < 0
        state.position += len(block)
        if not self._snapshot_due:
            self._unsaved.append(block)
        return events

    def journal_update(self) -> JournalUpdate:
        """What to add to the journal. Then call `note_saved` or `note_unsaved`."""
        if self._snapshot_due:
            entry = pack({"position": self.state.position, "snapshot": self.pipeline.snapshot()})
            self._room = max(_JOURNAL_BYTES, 2 * len(entry))
            return JournalUpdate(0, entry)
        if not self._unsaved:
            return JournalUpdate(0 if self._is_new else None)
        return JournalUpdate(
            0 if self._is_new else None, pack({"samples": np.concatenate(self._unsaved)})
        )

    def note_saved(self) -> None:
        self._unsaved, self._is_new, self._snapshot_due = [], False, False

    def note_unsaved(self) -> None:
        self._snapshot_due |= bool(self._unsaved)
        self._unsaved = []


def _replay(state: RunState, entries: Iterable[dict[str, Any]]) -> Pipeline:
    info, position = state.info, state.origin
    settings = Settings.model_validate(info.settings)
    pipeline = Pipeline(plan_layout(info.sample_rate, state.inputs, settings, info.unit))
    for entry in entries:
        if "snapshot" in entry:
            pipeline.restore(entry["snapshot"])
            position = entry["position"]
        else:
            pipeline.push(entry["samples"].astype(np.float64))
            position += len(entry["samples"])
    if position != state.position:
        raise ValueError(f"the journal ends at sample {position}, not {state.position}")
    return pipeline
