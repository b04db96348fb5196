"""One open run: its pipeline, its journal, and the stream's indexes and times for its events."""

import zlib
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

import numpy as np

from livetaper.engine.events import EnfPoint, Event, Frame, Parameters
from livetaper.engine.layout import Layout
from livetaper.engine.pipeline import Pipeline, unsmoothed_samples
from livetaper.history.records import RunInfo
from livetaper.history.samples import BLOCK_SECONDS
from livetaper.history.store import JournalUpdate, Store
from livetaper.ingest.wire import Samples
from livetaper.limits import MIB
from livetaper.stream.held import HeldBlocks
from livetaper.stream.journal import Journal
from livetaper.stream.state import RunState

_WINDOWS_PER_SNAPSHOT = 64
_WARM_UP_WINDOWS = 32
_WARM_UP_BYTES = 16 * MIB

Placed = TypeVar("Placed", bound=Event)


@dataclass(frozen=True)
class EngineStart:
    """The sample, frame and ENF point that a pipeline counts from. A rebuilt one starts late."""

    sample: int
    frame: int
    point: int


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


def _without_rules(layout: Layout) -> dict[str, Any]:
    described = asdict(describe_layout(layout, 0))
    del described["settings"]["alerts"]
    return described


def journal_reach(layout: Layout) -> int:
    """The samples that another engine needs, to warm up and then smooth all that waits."""
    warm_up = min(_WARM_UP_WINDOWS * layout.hop, _WARM_UP_BYTES // (4 * len(layout.inputs)))
    return warm_up + unsmoothed_samples(layout)


class Run:
    def __init__(
        self, state: RunState, pipeline: Pipeline, start: EngineStart, store: Store, key: int
    ) -> None:
        self.state, self.pipeline, self.start = state, pipeline, start
        layout = pipeline.layout
        self.held = HeldBlocks()
        self.hop, self.keeps_samples = layout.hop, layout.settings.keep_samples
        self.journal = Journal(store, key, state, journal_reach(layout))
        self.block_length = max(1, min(int(BLOCK_SECONDS * layout.sample_rate), self.journal.reach))
        """Of the samples that are kept. Until a block is stored, the journal must hold it."""
        self._snapshot_interval = layout.hop * max(_WINDOWS_PER_SNAPSHOT, 2 * layout.settings.lag)
        # Streams that start together must not all take their snapshots together.
        self._stagger = zlib.crc32(str(key).encode()) * layout.hop % self._snapshot_interval

    def push(self, block: Samples) -> list[Event]:
        state, interval = self.state, self._snapshot_interval
        events = self.analyse(block)
        since_snapshot = (state.position - state.origin + self._stagger) % interval
        self.journal.snapshot_is_due |= since_snapshot + len(block) >= interval
        self.journal.add(block)
        state.position += len(block)
        block_room = self.block_length - (state.position - state.origin) % self.block_length
        self.held.room = min(self.pipeline.quiet_room, block_room)
        return events

    def analyse(self, block: Samples) -> list[Event]:
        """Without a note in the journal, as for a replay."""
        return list(map(self._place, self.pipeline.push(block.astype(np.float64))))

    def finish(self) -> list[Event]:
        return list(map(self._place, self.pipeline.finish()))

    def parameters(self) -> Parameters:
        return self._place(self.pipeline.parameters())

    def has_layout(self, layout: Layout) -> bool:
        """Against the pipeline's own, since a stored run may lack settings that are newer."""
        own = self.pipeline.layout
        return layout.inputs == own.inputs and _without_rules(layout) == _without_rules(own)

    def note_block_time(self, block_time: float) -> None:
        """The publisher's clock at the next sample."""
        state = self.state
        seconds = state.seconds_at(state.position)
        oldest = state.seconds_at(state.position - unsmoothed_samples(self.pipeline.layout))
        state.clock.observe(seconds, block_time - state.began - seconds, oldest)

    def journal_update(self) -> JournalUpdate:
        return self.journal.update(self._snapshot)

    def _snapshot(self) -> dict[str, Any]:
        return {"start": asdict(self.start), "pipeline": self.pipeline.snapshot()}

    def _place(self, event: Placed) -> Placed:
        if isinstance(event, Parameters):
            return replace(event, index=self.start.frame + event.index)
        if isinstance(event, Frame | EnfPoint):
            first = self.start.frame if isinstance(event, Frame) else self.start.point
            time = self.state.time_after(self.state.seconds_at(self.start.sample) + event.time)
            return replace(event, index=first + event.index, time=time)
        return event
