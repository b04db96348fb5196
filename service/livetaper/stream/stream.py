"""One named stream: its settings, and one run after another. It does no I/O and reads no clock."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from livetaper.engine.events import Parameters
from livetaper.engine.layout import Layout, name_channels
from livetaper.engine.pipeline import Pipeline, memory_bytes
from livetaper.engine.snapshot import from_plain, to_plain
from livetaper.errors import SettingsError
from livetaper.history.packing import pack, pack_fields, unpack
from livetaper.history.records import Record
from livetaper.history.store import JournalUpdate, StreamUpdate
from livetaper.ingest.wire import Header, Message, Samples
from livetaper.settings import Settings
from livetaper.stream import timeline
from livetaper.stream.counters import Counters
from livetaper.stream.output import Model, Output, OutputState, model_of
from livetaper.stream.planner import Planner, Signal
from livetaper.stream.run import Journal, Run, RunState, describe_layout


@dataclass
class StreamState:
    created: float
    chosen: dict[str, Any] | None = None
    """The settings that were PUT."""
    awaits_new_settings: bool = False
    last_heard: float | None = None
    counters: Counters = field(default_factory=Counters)
    output: OutputState = field(default_factory=OutputState)
    run: RunState | None = None


class Stream:
    def __init__(
        self, key: int, name: str, state: StreamState, planner: Planner, journal: Journal
    ) -> None:
        self.key, self.name, self.state = key, name, state
        self.output = Output(state.output)
        self._planner, self._journal = planner, journal
        self._run: Run | None = None
        self._checked_signal: Signal | None = None
        self._last_entry: JournalUpdate | None = None
        self.false_starts = 0
        """Runs in a row that a header replaced before their first window had filled."""
        if state.run and not state.run.ended:
            self._run = Run(state.run, name, journal)
            planner.reserved[name] = state.run.memory

    def restore_alerts(self, saved: dict[str, Any]) -> None:
        if run := self.state.run:
            rules = Settings.parse(self.described_settings()).alerts
            self.output.restore_alerts(run, rules, saved)

    def wake(self) -> None:
        if self._run:
            _ = self._run.pipeline

    @property
    def is_running(self) -> bool:
        return self._run is not None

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
        heard = self.state.last_heard
        return None if heard is None else max(0.0, now - heard)

    def take(self, message: Message, arrived: float, now: float) -> Message | None:
        """Work on a window's worth at most, and give back what is left of the message."""
        header, counters = message.header, self.state.counters
        run = self._run_for(message, arrived)
        if run is not None:
            hop = run.pipeline.layout.hop
            ahead = timeline.first_sample(header, run.state) - run.state.position
            if ahead > 0:
                missing = min(ahead, hop)
                self._push(run, np.full((missing, header.channel_count), np.nan, np.float32), now)
                counters.add(gaps=missing == ahead, gap_samples=missing)
                return message
            seen = min(-ahead, len(message.samples))
            block = message.samples[seen : seen + hop]
            if len(block):
                self._push(run, block, now)
            counters.add(samples=len(block), duplicates=seen > 0, duplicate_samples=seen)
            if seen + hop < len(message.samples):
                return message.after(seen + hop)
        counters.add(messages=1)
        if header.end:
            self._end_run()
        return None

    def configure(self, chosen: dict[str, Any]) -> None:
        """Raises `LivetaperError`, having changed nothing, where the settings don't suit."""
        run = self.state.run
        if run is None or run.ended:
            settings = self._next_settings(chosen)
            if run:
                self.state.awaits_new_settings = True
                self.output.watch(run, settings.alerts)
        else:
            signal = Signal(run.info.sample_rate, run.inputs, run.info.unit, run.preset)
            layout = self._planner.layout(self.name, chosen, signal)
            if not _is_layout_of(layout, run):
                began = run.time_at(run.position)
                self._start_run(layout, run.preset, run.start_time, run.position, began)
        self.state.chosen, self._checked_signal = chosen, None

    def model(self) -> Model | None:
        """The present run's parameters, or those with which the last one ended."""
        if self.state.run is None:
            return None
        if self._run:
            return model_of(self.state.run, self._run.pipeline.parameters())
        unsaved = self._last_entry
        for entry in [unpack(unsaved.entry)] if unsaved and unsaved.entry else self._journal():
            if "parameters" not in entry:
                break
            return model_of(self.state.run, from_plain(Parameters, entry["parameters"]))
        return None

    def abandon_run(self) -> None:
        """Close the run without the engine. Any windows still waiting are never smoothed."""
        if self._run:
            self._run.state.ended = True
            self._run, self._last_entry = None, JournalUpdate(keep=0)
            del self._planner.reserved[self.name]
            next_index = self.state.output.next_index
            next_index["smoothed"] = next_index["filtered"]
            next_index["enf_smoothed"] = next_index["enf_filtered"]

    def update(self) -> StreamUpdate:
        """What has changed. Store it, then call `note_saved` or `note_unsaved`."""
        journal = self._run.journal_update() if self._run else self._last_entry or JournalUpdate()
        state = pack_fields({"stream": self.state, "alerts": self.output.watcher.state})
        records = [news for news in self.output.outgoing if isinstance(news, Record)]
        return StreamUpdate(self.key, self.name, state, records, journal)

    def note_saved(self) -> None:
        self._last_entry = None
        if self._run:
            self._run.note_saved()

    def note_unsaved(self) -> None:
        self.state.counters.add(
            unstored=sum(isinstance(news, Record) for news in self.output.outgoing)
        )
        if self._run:
            self._run.note_unsaved()

    def _push(self, run: Run, block: Samples, now: float) -> None:
        self.state.last_heard = now
        self.output.note_silence(run.state, 0.0)
        self.output.add_events(run.state, run.push(block))

    def _run_for(self, message: Message, arrived: float) -> Run | None:
        """The run that the message belongs to. None for an end that brings nothing else."""
        header, run = message.header, self._run
        same_clock = run and timeline.shares_clock(
            header, run.state, self.idle_seconds(arrived) or 0.0
        )
        signal = _signal_of(header, run.state if run and same_clock else None)
        carries_on = run and same_clock and not timeline.is_out_of_reach(header, run.state)
        if carries_on and signal == self._checked_signal:
            return run
        only_ends = header.end and not len(message.samples) and self.state.run is not None
        if only_ends and not (run and carries_on and _is_signal_of(signal, run.state)):
            if run and same_clock and not carries_on:
                missed = timeline.first_sample(header, run.state) - run.state.position
                self.state.counters.add(gaps=1, gap_samples=missed)
            return None
        layout = self._planner.layout(self.name, self.state.chosen or {}, signal)
        if not (run and carries_on and _is_layout_of(layout, run.state)):
            run = self._start_run_at(header, layout, signal, run if same_clock else None, arrived)
        self._checked_signal = signal
        return run

    def _start_run_at(
        self, header: Header, layout: Layout, signal: Signal, before: Run | None, arrived: float
    ) -> Run:
        """`before` is the present run, where the header keeps to its clock."""
        start_time, origin, missed = header.start_time, header.first_sample or 0, 0
        began = arrived if start_time is None else start_time + origin / signal.sample_rate
        if before and signal.sample_rate == before.state.info.sample_rate:
            old = before.state
            start_time, origin = old.start_time, timeline.first_sample(header, old)
            began, missed = old.time_at(origin), max(0, origin - old.position)
        replaced = self._run.state if self._run else None
        was_short = replaced and 0 < replaced.position - replaced.origin < replaced.info.window
        self.false_starts = self.false_starts + 1 if was_short else 0
        run = self._start_run(layout, signal.preset, start_time, origin, began)
        self.state.counters.add(gaps=missed > 0, gap_samples=missed)
        self.state.last_heard = arrived
        return run

    def _start_run(
        self,
        layout: Layout,
        preset: str | None,
        start_time: float | None,
        origin: int,
        began: float,
    ) -> Run:
        pipeline = Pipeline(layout)
        self._end_run()
        state = self.state
        state.run = RunState(
            info=describe_layout(layout, state.run.info.number + 1 if state.run else 0),
            inputs=list(layout.inputs),
            preset=preset,
            start_time=start_time,
            origin=origin,
            began=began,
            position=origin,
            first_frame=state.output.next_index["filtered"],
            first_point=state.output.next_index["enf_filtered"],
            memory=memory_bytes(layout),
        )
        self._run, state.awaits_new_settings = Run(state.run, self.name, pipeline), False
        self._planner.reserved[self.name] = state.run.memory
        self.output.watch(state.run, layout.settings.alerts)
        return self._run

    def _end_run(self) -> None:
        if run := self._run:
            self.output.add_events(run.state, run.pipeline.finish())
            entry = pack({"parameters": to_plain(run.pipeline.parameters())})
            self.abandon_run()
            self._last_entry = JournalUpdate(0, entry)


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


def _is_layout_of(layout: Layout, run: RunState) -> bool:
    info = describe_layout(layout, run.info.number)
    return list(layout.inputs) == run.inputs and to_plain(info) == to_plain(run.info)
