"""One named stream: its settings, and one run after another."""

import logging
import time
from typing import Any

import numpy as np

from livetaper.engine.alerts.blind_spots import check_rules
from livetaper.engine.layout import Layout
from livetaper.engine.pipeline import Pipeline, memory_bytes
from livetaper.errors import SettingsError
from livetaper.history.packing import pack_fields
from livetaper.history.records import Record
from livetaper.history.store import JournalUpdate, Store, StreamUpdate
from livetaper.ingest.backlog import Arrival
from livetaper.ingest.wire import Message, Samples
from livetaper.settings import Settings
from livetaper.stream.admission import Admission, NewRun
from livetaper.stream.alerts import StreamAlerts
from livetaper.stream.continuity import Action, first_sample
from livetaper.stream.journal import read_last_parameters
from livetaper.stream.keeper import Keeper
from livetaper.stream.output import Model, Output
from livetaper.stream.ownership import DisplacedError, Ownership
from livetaper.stream.planner import Planner, Signal
from livetaper.stream.recovery import resume_run, saved_layout
from livetaper.stream.run import EngineStart, Run, describe_layout
from livetaper.stream.run_start import carrying_on
from livetaper.stream.state import RunState, StreamState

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
        self.alerts = StreamAlerts(state, self.output, store.history(key))
        self.admission = Admission(name, state, planner)
        self.quiet_since = quiet_since
        """The monotonic time of its last sample, or else of its making."""
        self._planner, self._store = planner, store
        self._run: Run | None = None
        """A run from before a restart gets one only when it is needed, to keep starts quick."""
        self._last_entry: JournalUpdate | None = None
        self.described_rules: list[dict[str, Any]] = []
        if self.open_run:
            planner.reserved[name] = self.open_run.memory

    @property
    def open_run(self) -> RunState | None:
        run = self.state.run
        return None if run is None or run.ended else run

    @property
    def dormant_run(self) -> RunState | None:
        """An open run from before a restart, which has no engine yet."""
        return None if self._run else self.open_run

    def present(self) -> float:
        """Unix seconds, by the signal's clock while a run is open."""
        if run := self.open_run:
            position = run.position + (self._run.held.length if self._run else 0)
            return run.time_at(position) + (self.idle_seconds(time.monotonic()) or 0)
        return time.time()

    def clearing_time(self) -> float:
        """The present, or the last run's end: a recording's alert lasts no longer than it does."""
        run = self.state.run
        return run.time_at(run.position) if run and run.ended else self.present()

    def restore_alerts(self, saved: Any) -> None:
        self.alerts.restore(saved)
        self.take_up_rules()

    def take_up_rules(self) -> None:
        """They belong to the stream, not to a run, so a change to them starts none."""
        rules, layout = self._planner.rules(self.name, self.state.chosen or {}), None
        if rules and (run := self.open_run):
            layout = self._run.pipeline.layout if self._run else saved_layout(run)
        self.alerts.set_rules(rules, layout, self.clearing_time())
        self.described_rules = [rule.model_dump(mode="json") for rule in rules]

    def check_silences(self, now: float, uptime: float, history_fault: str | None) -> None:
        if self.alerts.watcher.rules or self.state.silences.raised:
            has_ended = self.state.run is not None and self.state.run.ended
            silence = 0.0 if has_ended else max(0.0, now - self.quiet_since)
            self.alerts.check(silence, uptime, history_fault, self.present())

    def reset_baselines(self) -> float:
        self._push_held()
        run = self.open_run
        since = run.time_at(run.position) if run else self.present()
        self.alerts.reset_baselines(since)
        return since

    def wake(self, state: RunState) -> None:
        """Bring back the engine of the `dormant_run`."""
        self.output.recall_unsmoothed(self._store.history(self.key))
        layout = saved_layout(state)
        if describe_layout(layout, 0).has_layout_of(state.info):
            self.alerts.recall()
            counters = self.state.counters
            self._run = resume_run(state, layout, self._store, self.key, self.output, counters)
            if (first := self._run.start.sample) > state.origin:
                log.info("The engine of %r was rebuilt from sample %d on", self.name, first)
        else:  # this engine would give its records another shape
            self._carry_on(layout, state)

    def described_settings(self) -> dict[str, Any]:
        """The last run's, unless others have been given since it ended."""
        if self.state.run and not self.state.awaits_new_settings:
            return self.state.run.info.settings | {"alerts": self.described_rules}
        try:
            return self._next_settings(self.state.chosen or {}).model_dump(mode="json")
        except SettingsError:  # the config file has come to clash with them; rejects say how
            return self.state.chosen or {}

    def _next_settings(self, chosen: dict[str, Any]) -> Settings:
        preset = self.state.run.preset if self.state.run else None
        return self._planner.settings(self.name, chosen, preset)

    def idle_seconds(self, now: float) -> float | None:
        if self.state.last_heard is None:
            return None
        return now - self.quiet_since if now > self.quiet_since else 0.0

    def hold(self, arrival: Arrival, now: float) -> bool:
        """Take the message only if it can give no output, and asks for nothing but analysis."""
        run, (_, header, block) = self._run, arrival.message
        if not (run and 0 < len(block) < run.held.room and self.admission.follows_on(arrival, run)):
            return False
        if header.receipt is not None or header.block_time is not None or header.markers:
            return False
        run.held.add(block)
        self.admission.note_block(arrival, run.state.position + run.held.length)
        self.alerts.silences.note_samples(now - self.quiet_since, False, now)
        self._note_heard(arrival, now)
        counts = self.state.counters.counts
        counts["samples"] += len(block)
        counts["messages"] += 1
        return True

    def _push_held(self) -> None:
        """The next message is then taken in full, in case it ends a stall."""
        if run := self._run:
            if run.held.length:
                block = run.held.release()
                run.state.numbering.note(run.state.position, block)
                run.push(block)
                self.keeper.add_samples(run, block)
            run.held.room = 0

    def take(self, arrival: Arrival, now: float) -> Message | None:
        """Work on a window's worth at most, and give back what is left of the message."""
        self._push_held()
        message, counters, run = arrival.message, self.state.counters, self._run
        if run and self.admission.follows_on(arrival, run):
            return self._analyse(run, arrival, 0, now)
        header, action = message.header, self._prepare_for(arrival)
        if not (run := self._run) or action is Action.END:
            self._complete(message, is_repeat=False)
            return None
        first = first_sample(header, run.state)
        ahead = first - run.state.position
        if action is Action.FILL_GAP:
            run.state.note_jump(first)
            shape = (min(ahead, run.hop), len(run.state.inputs))
            self._push(run, np.full(shape, np.nan, np.float32), arrival, now)
            counters.add(gaps=ahead <= run.hop, gap_samples=shape[0])
            return message
        seen = min(-ahead, len(message.samples))
        counters.add(duplicates=seen > 0, duplicate_samples=seen)
        return self._analyse(run, arrival, seen, now)

    def _analyse(self, run: Run, arrival: Arrival, seen: int, now: float) -> Message | None:
        """The first `seen` samples are a repeat."""
        message, state = arrival.message, run.state
        header, count = message.header, len(message.samples)
        first, end = first_sample(header, state), min(seen + run.hop, count)
        if seen < end:
            block = message.samples[seen:end]
            if header.block_time is not None and not seen:
                run.note_block_time(header.block_time)
            state.numbering.note(state.position, block)
            self._push(run, block, arrival, now)
        self.admission.note_block(arrival, first + end)
        self.state.counters.counts["samples"] += end - seen
        if end < count:
            return message.after(end)
        self._complete(message, is_repeat=0 < seen == count)
        return None

    def _complete(self, message: Message, is_repeat: bool) -> None:
        if message.header.markers and not is_repeat:
            self.keeper.add_markers_of(message)
        self.state.counters.counts["messages"] += 1
        if message.header.end:
            self._end_run()
            self.state.ownership = Ownership()
            self.alerts.silences.note_end()

    def configure(self, chosen: dict[str, Any]) -> None:
        """Raises `LivetaperError`, having changed nothing, where the settings don't suit."""
        self._push_held()
        if run := self._run:
            info = run.state.info
            signal = Signal(info.sample_rate, run.state.inputs, info.unit, run.state.preset)
            layout = self._planner.layout(self.name, chosen, signal, has_rules=True)
            before = self._planner.with_rules(
                self.name, self.state.chosen or {}, run.pipeline.layout
            )
            check_rules(layout, before)
            self.state.chosen = chosen
            if not run.has_layout(layout):
                self._carry_on(layout, run.state)
        else:
            self._next_settings(chosen)
            self.state.chosen, self.state.awaits_new_settings = chosen, self.state.run is not None
        self.admission.note_new_settings()
        self.take_up_rules()
        if self._run:
            self.alerts.recall()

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
        return pack_fields({"stream": self.state, "alerts": self.alerts.watcher.state})

    def update(self) -> StreamUpdate:
        """What has changed. Store it, then call `note_saved` or `note_unsaved`."""
        self._push_held()
        journal = self._run.journal_update() if self._run else self._last_entry or JournalUpdate()
        return StreamUpdate(
            self.key, self.name, self.row(), [*self.alerts.unsaved, *self._new_records()], journal
        )

    def note_saved(self) -> None:
        self._last_entry = None
        self.alerts.unsaved.clear()
        if self._run:
            self._run.journal.note_saved()

    def note_unsaved(self) -> None:
        records = self._new_records()
        held = [each for each in records if each.series in ("alerts", "acknowledgements")]
        self.alerts.unsaved += held
        self.state.counters.add(unstored=len(records) - len(held))
        if self._run:
            self._run.held.room = 0
            self._run.journal.note_unsaved()

    def _new_records(self) -> list[Record]:
        return [each for each in self.output.outgoing if isinstance(each, Record)]

    def _push(self, run: Run, block: Samples, arrival: Arrival, now: float) -> None:
        next_index = self.state.output.next_index
        after, frames = now - self.quiet_since, next_index["filtered"]
        self._note_heard(arrival, now)
        self.alerts.note_samples(run.state)
        events = run.push(block)
        self.keeper.add_samples(run, block)
        if events:
            self.output.add_events(run.state, events)
        self.alerts.silences.note_samples(after, next_index["filtered"] > frames, now)

    def _note_heard(self, arrival: Arrival, now: float) -> None:
        self.quiet_since, self.state.last_heard = now, arrival.time + (now - arrival.heard)

    def _prepare_for(self, arrival: Arrival) -> Action:
        """Start the run that the message needs."""
        silence = self.idle_seconds(arrival.heard) or 0.0
        try:
            action, new_run = self.admission.judge(arrival, self._run, silence)
        except DisplacedError as error:
            if error.is_first:
                self.state.counters.add(takeovers=1)
                self.alerts.silences.note_takeover()
            if error.shares_run and (run := self._run):
                self._carry_on(run.pipeline.layout, run.state)
            raise
        if new_run:
            last, is_as_set = self.state.run, not self.state.awaits_new_settings
            self._start_run(new_run, last.info.channels if last and is_as_set else [])
            if not len(arrival.message.samples):
                self._note_heard(arrival, arrival.heard)
        return action

    def _carry_on(self, layout: Layout, run: RunState) -> None:
        layout = self._planner.with_rules(self.name, self.state.chosen or {}, layout)
        self._start_run(NewRun(layout, run.preset, carrying_on(run)), channels_before=[])

    def _start_run(self, new_run: NewRun, channels_before: list[str]) -> None:
        layout, preset, start = new_run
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
        self.alerts.start_run(layout, channels_before, start.began)

    def _end_run(self) -> None:
        if run := self._run:
            self.output.add_events(run.state, run.finish())
        self.abandon_run()
        if run:
            self._last_entry = run.journal.last_update(run.parameters())
