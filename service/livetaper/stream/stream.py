"""One named stream: its settings, and one run after another. It reads no clock."""

import logging
from functools import partial
from typing import Any

import numpy as np

from livetaper.engine.alerts import AlertState
from livetaper.engine.layout import Layout, name_channels
from livetaper.engine.pipeline import Pipeline, memory_bytes
from livetaper.errors import SettingsError
from livetaper.history.packing import pack_fields
from livetaper.history.records import Record
from livetaper.history.store import JournalUpdate, Store, StreamUpdate
from livetaper.ingest.backlog import Arrival
from livetaper.ingest.wire import Header, Message, Samples
from livetaper.settings import Settings
from livetaper.stream.continuity import (
    STARTS_A_RUN,
    Action,
    Place,
    action_for,
    first_sample,
    place_of,
)
from livetaper.stream.journal import read_last_parameters
from livetaper.stream.keeper import Keeper
from livetaper.stream.output import Model, Output
from livetaper.stream.ownership import DisplacedError, Ownership
from livetaper.stream.planner import Planner, Signal
from livetaper.stream.recovery import resume_run, saved_layout
from livetaper.stream.run import EngineStart, Run, describe_layout
from livetaper.stream.run_start import Start, carrying_on, start_for
from livetaper.stream.state import RunState, StreamState, read_state

log = logging.getLogger(__name__)


class Stream:
    def __init__(
        self,
        key: int,
        name: str,
        state: StreamState,
        planner: Planner,
        store: Store,
        quiet_since: float,
    ) -> None:
        self.key, self.name, self.state = key, name, state
        self.output = Output(state.output)
        self.keeper = Keeper(state, self.output, store, key)
        self.quiet_since = quiet_since
        """The monotonic time of its last sample, or else of its making."""
        self.false_starts = 0
        """Runs in a row that a header replaced before their first window had filled."""
        self._planner, self._store = planner, store
        self._run: Run | None = None
        """A run from before a restart gets one only when it is needed, to keep starts quick."""
        self._checked_signal: Signal | None = None
        self._last_entry: JournalUpdate | None = None
        self._last_block: tuple[int | None, int] = (None, 0)
        """The connection that it came over, and the number after its last sample."""
        self._newest_link = ("", 0)
        self._run_starter: str | None = None
        if self.open_run:
            planner.reserved[name] = self.open_run.memory

    @property
    def open_run(self) -> RunState | None:
        run = self.state.run
        return None if run is None or run.ended else run

    def restore_alerts(self, saved: Any) -> None:
        if run := self.state.run:
            self.output.watch(run, Settings.parse(self.described_settings()).alerts)
            self.output.watcher.state = read_state(AlertState, saved)

    def wake(self) -> None:
        """Bring back the engine of a run from before a restart."""
        if self._run or not (state := self.open_run):
            return
        self.output.recall_unsmoothed(self._store.history(self.key))
        layout = saved_layout(state)
        if describe_layout(layout, 0).has_layout_of(state.info):
            counters = self.state.counters
            self._run = resume_run(state, layout, self._store, self.key, self.output, counters)
            if (first := self._run.start.sample) > state.origin:
                log.info("The engine of %r was rebuilt from sample %d on", self.name, first)
        else:  # this engine would give its records another shape
            self._start_run(layout, state.preset, carrying_on(state))

    def described_settings(self) -> dict[str, Any]:
        """The last run's, unless others have been given since it ended."""
        if self.state.run and not self.state.awaits_new_settings:
            return self.state.run.info.settings
        try:
            return self._next_settings(self.state.chosen or {}).model_dump(mode="json")
        except SettingsError:  # the config file has come to clash with them; rejects say how
            return self.state.chosen or {}

    def _next_settings(self, chosen: dict[str, Any]) -> Settings:
        preset = self.state.run.preset if self.state.run else None
        return self._planner.settings(self.name, chosen, preset)

    def idle_seconds(self, now: float) -> float | None:
        return None if self.state.last_heard is None else max(0.0, now - self.quiet_since)

    def is_stale(self, arrival: Arrival) -> bool:
        """Whether it is a late copy, from a connection that its publisher has since replaced."""
        token, connection = arrival.message.header.publisher, arrival.connection
        if token is None or connection is None:
            return False
        if self._newest_link[0] == token and connection < self._newest_link[1]:
            return True
        self._newest_link = (token, connection)
        return False

    def take(self, arrival: Arrival, now: float) -> Message | None:
        """Work on a window's worth at most, and give back what is left of the message."""
        message, counters = arrival.message, self.state.counters
        header, action = message.header, self._prepare_for(arrival)
        is_repeat = False
        if (run := self._run) and action is not Action.END:
            hop, first = run.pipeline.layout.hop, first_sample(header, run.state)
            ahead = first - run.state.position
            if action is Action.FILL_GAP:
                run.state.note_jump(first)
                shape = (min(ahead, hop), len(run.state.inputs))
                self._push(run, np.full(shape, np.nan, np.float32), arrival, now)
                counters.add(gaps=ahead <= hop, gap_samples=shape[0])
                return message
            seen = min(-ahead, len(message.samples))
            block = message.samples[seen : seen + hop]
            if len(block):
                if header.block_time is not None and not seen:
                    run.note_block_time(header.block_time)
                run.state.numbering.note(run.state.position, block)
                self._push(run, block, arrival, now)
            self._last_block = (arrival.connection, first + seen + len(block))
            counters.add(samples=len(block), duplicates=seen > 0, duplicate_samples=seen)
            if seen + hop < len(message.samples):
                return message.after(seen + hop)
            is_repeat = 0 < seen == len(message.samples)
        if not is_repeat:
            self.keeper.add_markers_of(message)
        counters.add(messages=1)
        if header.end:
            self._end_run()
            self.state.ownership = Ownership()
        return None

    def configure(self, chosen: dict[str, Any]) -> None:
        """Raises `LivetaperError`, having changed nothing, where the settings don't suit."""
        if run := self._run:
            info = run.state.info
            signal = Signal(info.sample_rate, run.state.inputs, info.unit, run.state.preset)
            layout = self._planner.layout(self.name, chosen, signal)
            if not run.has_layout(layout):
                self._start_run(layout, signal.preset, carrying_on(run.state))
        else:
            settings = self._next_settings(chosen)
            if self.state.run:
                self.state.awaits_new_settings = True
                self.output.watch(self.state.run, settings.alerts)
        self.state.chosen, self._checked_signal = chosen, None

    def model(self) -> Model | None:
        """The present run's parameters, or those with which the last one ended."""
        if self.state.run is None:
            return None
        info = self.state.run.info
        if self._run:
            return Model(info, self._run.parameters())
        entries = [self._last_entry.entry] if self._last_entry else self._store.journal(self.key)
        parameters = read_last_parameters(entries, self.state.run)
        return None if parameters is None else Model(info, parameters)

    def abandon_run(self) -> None:
        """Close the run without the engine. Windows that still wait take their filtered values."""
        if run := self.open_run:
            self.keeper.close_block()
            run.ended = True
            self._run, self._last_entry = None, JournalUpdate(keep=0, snapshot=b"")
            del self._planner.reserved[self.name]
            self.output.stand_in("smoothed")
            self.output.stand_in("enf_smoothed")

    def row(self) -> bytes:
        return pack_fields({"stream": self.state, "alerts": self.output.watcher.state})

    def update(self) -> StreamUpdate:
        """What has changed. Store it, then call `note_saved` or `note_unsaved`."""
        journal = self._run.journal_update() if self._run else self._last_entry or JournalUpdate()
        return StreamUpdate(self.key, self.name, self.row(), self._new_records(), journal)

    def note_saved(self) -> None:
        self._last_entry = None
        if self._run:
            self._run.journal.note_saved()

    def note_unsaved(self) -> None:
        self.state.counters.add(unstored=len(self._new_records()))
        if self._run:
            self._run.journal.note_unsaved()

    def _new_records(self) -> list[Record]:
        return [each for each in self.output.outgoing if isinstance(each, Record)]

    def _push(self, run: Run, block: Samples, arrival: Arrival, now: float) -> None:
        self._note_heard(arrival, now)
        self.output.note_silence(run.state, 0.0)
        events = run.push(block)
        self.keeper.add_samples(run, block)
        self.output.add_events(run.state, events)

    def _note_heard(self, arrival: Arrival, now: float) -> None:
        self.quiet_since, self.state.last_heard = now, arrival.time + (now - arrival.heard)

    def _prepare_for(self, arrival: Arrival) -> Action:
        """Look the message up in the table, and start the run that it needs."""
        header, run = arrival.message.header, self._run
        silence = self.idle_seconds(arrival.heard) or 0.0
        publisher = self._admit(arrival, silence)
        place = Place.ELSEWHERE
        if run:
            place = place_of(header, run.state, silence, partial(self._was_seen, run, arrival))
        if place is Place.BEHIND and publisher not in (None, self.state.ownership.owner):
            place = Place.ELSEWHERE  # another publisher, with the same `start_time`
        before = run.state if run and place is not Place.ELSEWHERE else None
        signal, has_samples = _signal_of(header, before), bool(len(arrival.message.samples))
        if header.end and not has_samples and self.state.run:
            return self._prepare_for_end(header, place, signal)

        if run and before and signal == self._checked_signal:
            layout, has_layout = run.pipeline.layout, True
        else:
            layout = self._planner.layout(self.name, self.state.chosen or {}, signal)
            has_layout = run is not None and run.has_layout(layout)
        action = action_for(place, has_layout, only_ends=False)
        if action in STARTS_A_RUN:
            old = self.open_run
            was_short = old and 0 < old.position - old.origin < old.info.window
            self.false_starts = self.false_starts + 1 if was_short else 0
            self._start_run(layout, signal.preset, start_for(action, header, before, arrival.time))
            self._note_heard(arrival, arrival.heard)
            self._run_starter = publisher
        if has_samples:
            self._run_starter = self._run_starter or self.state.ownership.owner or publisher
            self.state.ownership.claim(publisher)
        self._checked_signal = signal
        return action

    def _prepare_for_end(self, header: Header, place: Place, signal: Signal) -> Action:
        """An end with no samples needs no layout."""
        run = self.open_run
        if run and not _is_signal_of(signal, run) and place is Place.AHEAD:
            place = Place.ELSEWHERE
        if run and place is Place.FAR_AHEAD:
            self.state.counters.add(gaps=1, gap_samples=first_sample(header, run) - run.position)
        return action_for(place, has_layout=False, only_ends=True)

    def _admit(self, arrival: Arrival, silence: float) -> str | None:
        """Who sent it. Raises `DisplacedError` for a publisher that has lost the name."""
        header, ownership = arrival.message.header, self.state.ownership
        publisher = ownership.identify(header, arrival.connection)
        if publisher is None or not ownership.refuses(publisher, header, silence):
            return publisher
        self.state.counters.add(takeovers=not ownership.displaced[publisher])
        ownership.displaced[publisher] = True
        if (run := self._run) and self._run_starter == publisher:
            # Nothing in the newer one's headers set it apart, so it had joined this one's run.
            self._start_run(run.pipeline.layout, run.state.preset, carrying_on(run.state))
            self._run_starter = ownership.owner
        raise DisplacedError

    def _was_seen(self, run: Run, arrival: Arrival, may_be_resent: bool) -> bool:
        """By its samples, where any are remembered. Failing that, resends follow a reconnection."""
        first, block = first_sample(arrival.message.header, run.state), arrival.message.samples
        if not len(block):
            return True
        for memory in (run.journal.stretch(), run.state.numbering):
            if (is_same := memory.matches(first, block)) is not None:
                return is_same
        connection, reached = self._last_block
        went_back = connection is not None and connection == arrival.connection and first < reached
        return may_be_resent and not went_back

    def _start_run(self, layout: Layout, preset: str | None, start: Start) -> None:
        pipeline = Pipeline(layout)
        self._end_run()
        state, next_index = self.state, self.state.output.next_index
        state.run = RunState(
            info=describe_layout(layout, state.run.info.number + 1 if state.run else 0),
            inputs=list(layout.inputs),
            origin=start.origin,
            began=start.began,
            position=start.origin,
            first_frame=next_index["filtered"],
            first_point=next_index["enf_filtered"],
            preset=preset,
            start_time=start.start_time,
            memory=memory_bytes(layout),
            numbering=start.numbering,
        )
        first = EngineStart(start.origin, state.run.first_frame, state.run.first_point)
        self._run = Run(state.run, pipeline, first, self._store, self.key)
        state.awaits_new_settings = False
        state.counters.add(gaps=int(np.sign(start.missed)), gap_samples=start.missed)
        self._planner.reserved[self.name] = state.run.memory
        self.output.watch(state.run, layout.settings.alerts)

    def _end_run(self) -> None:
        if run := self._run:
            self.output.add_events(run.state, run.finish())
        self.abandon_run()
        if run:
            self._last_entry = run.journal.last_update(run.parameters())


def _signal_of(header: Header, run: RunState | None) -> Signal:
    """Within a run, a header needn't repeat the unit and the preset."""
    preset: str | None
    unit, preset = header.unit, header.preset
    if run:
        unit, preset = unit or run.info.unit, preset or run.preset
    return Signal(header.sample_rate, header.channels, unit, preset)


def _is_signal_of(signal: Signal, run: RunState) -> bool:
    inputs = list(name_channels(signal.channels))
    return (signal.sample_rate, inputs) == (run.info.sample_rate, run.inputs)
