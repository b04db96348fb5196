"""Takes a stream up again after a restart: its state from its row, and its run from its journal."""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from livetaper.engine.events import Parameters
from livetaper.engine.layout import Layout, plan_layout
from livetaper.engine.pipeline import Pipeline
from livetaper.errors import SettingsError
from livetaper.history.reader import History, Span
from livetaper.history.records import SERIES, RunInfo
from livetaper.history.store import SavedStream, Store, StoreError
from livetaper.settings import Settings
from livetaper.stream.counters import Counters
from livetaper.stream.journal import Stretch, join, read_blocks, read_snapshot
from livetaper.stream.output import Output
from livetaper.stream.run import EngineStart, Run, journal_reach
from livetaper.stream.state import RunState, StreamState, read_state

_known_notes: WeakKeyDictionary[RunInfo, list[str]] = WeakKeyDictionary()


def recover_state(saved: SavedStream, history: History) -> StreamState:
    """Where the row has lost its run, history says which numbers have been used."""
    state = read_state(StreamState, saved.row.get("stream"))
    state.created = state.created or saved.key / 1e6
    if state.run is None:
        with suppress(StoreError):
            next_index = state.output.next_index
            for series in SERIES:
                used = history.places(series, Span(since=next_index[series]))["index"]
                next_index[series] = int(used.max(initial=next_index[series] - 1)) + 1
            if info := next(history.runs(), None):
                state.run = RunState(info, info.channels, 0, state.created, 0, 0, 0, ended=True)
    return state


def saved_layout(state: RunState) -> Layout:
    """What this engine makes of the run's signal and settings, its rules apart."""
    info = state.info
    known = {name: info.settings[name] for name in info.settings.keys() & Settings.model_fields}
    return plan_layout(
        info.sample_rate, state.inputs, Settings.parse(known | {"alerts": ()}), info.unit
    )


def montage_notes(state: RunState) -> list[str]:
    """The leads that a run leaves out or lacks. None, where this engine can't plan the run."""
    if state.info not in _known_notes:
        _known_notes[state.info] = []
        with suppress(SettingsError):
            _known_notes[state.info] = saved_layout(state).montage.notes
    return _known_notes[state.info]


def resume_run(
    state: RunState, layout: Layout, store: Store, key: int, output: Output, counters: Counters
) -> Run:
    """Replay the journal. `output` gets only the indexes that it lacks."""
    stretch = join(read_blocks(store, key, state, state.position), state)
    cached = read_snapshot(store, key, state)
    if cached and (run := _from_snapshot(state, layout, store, key, cached, stretch)):
        replay_from = cached["position"]
    else:
        start = _fresh_start(state, layout, stretch, output.state.next_index["filtered"])
        run, replay_from = Run(state, Pipeline(layout), start, store, key), start.sample
        stretch = _padded(stretch, start.sample, counters)
        if start.sample > state.origin:
            output.stand_in("smoothed", before=start.frame)
            if len(stretch.samples) < journal_reach(layout):  # too few to find the hum again
                output.stand_in("enf_smoothed")
    events = run.analyse(stretch.samples[replay_from - stretch.first :])
    output.add_events(state, [event for event in events if not isinstance(event, Parameters)])
    run.journal.add(stretch.samples[-journal_reach(layout) :])
    run.journal.snapshot_is_due = True
    return run


def _from_snapshot(
    state: RunState,
    layout: Layout,
    store: Store,
    key: int,
    cached: dict[str, Any],
    stretch: Stretch,
) -> Run | None:
    if not stretch.first <= cached["position"] <= state.position:
        return None
    pipeline = Pipeline(layout)
    try:
        pipeline.restore(cached["pipeline"])
    except (KeyError, TypeError, ValueError):
        return None
    return Run(state, pipeline, EngineStart(**cached["start"]), store, key)


def _fresh_start(state: RunState, layout: Layout, stretch: Stretch, next_frame: int) -> EngineStart:
    """At the oldest window that the journal holds whole, or else at the one that is filling."""
    oldest_held = -((state.origin - stretch.first) // layout.hop)
    windows = min(oldest_held, next_frame - state.first_frame)
    sample = state.origin + windows * layout.hop
    point = state.first_point + round(state.seconds_at(sample))
    return EngineStart(sample, state.first_frame + windows, point)


def _padded(stretch: Stretch, first: int, counters: Counters) -> Stretch:
    """What the journal has lost of the window that is filling becomes a gap."""
    lost = stretch.first - first
    if lost <= 0:
        return stretch
    counters.add(gaps=1, gap_samples=lost, samples=-lost)
    hole = np.full((lost, stretch.samples.shape[1]), np.nan, np.float32)
    return Stretch(first, np.concatenate([hole, stretch.samples]))
