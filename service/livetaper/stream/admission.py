"""Judges each message: whose it is, where it falls, and so what the stream does with it."""

from functools import partial
from typing import NamedTuple

from livetaper.engine.layout import Layout, name_channels
from livetaper.ingest.backlog import Arrival
from livetaper.ingest.wire import Header
from livetaper.stream.continuity import (
    STARTS_A_RUN,
    Action,
    Place,
    action_for,
    first_sample,
    place_of,
)
from livetaper.stream.ownership import DisplacedError
from livetaper.stream.planner import Planner, Signal
from livetaper.stream.run import Run
from livetaper.stream.run_start import Start, start_for
from livetaper.stream.state import RunState, StreamState


class NewRun(NamedTuple):
    layout: Layout
    preset: str | None
    start: Start


class Admission:
    def __init__(self, name: str, state: StreamState, planner: Planner) -> None:
        self._name, self._state, self._planner = name, state, planner
        self.false_starts = 0
        """Runs in a row that a header replaced before their first window had filled."""
        self._checked_signal: Signal | None = None
        self._last_block: tuple[int | None, int] = (None, 0)
        """The connection that it came over, and the number after its last sample."""
        self._newest_link = ("", 0)
        self._run_starter: str | None = None
        self._accepted: tuple[object, ...] | None = None
        """The source of the last message judged, if that simply went on with its run."""

    def note_block(self, arrival: Arrival, end: int) -> None:
        self._last_block = (arrival.connection, end)

    def note_new_settings(self) -> None:
        self._checked_signal = self._accepted = None

    def is_stale(self, arrival: Arrival) -> bool:
        """Whether it is a late copy, from a connection that its publisher has since replaced."""
        token, connection = arrival.message.header.publisher, arrival.connection
        if token is None or connection is None:
            return False
        if self._newest_link[0] == token and connection < self._newest_link[1]:
            return True
        self._newest_link = (token, connection)
        return False

    def follows_on(self, arrival: Arrival, run: Run) -> bool:
        """Whether it is the next block from the same source, and so needs no judging."""
        header = arrival.message.header
        is_next = header.first_sample == run.state.position + run.held.length and not header.end
        return is_next and _source_of(arrival, run.state) == self._accepted

    def judge(
        self, arrival: Arrival, run: Run | None, silence: float
    ) -> tuple[Action, NewRun | None]:
        """Raises `LivetaperError` for a message that is refused."""
        header, ownership = arrival.message.header, self._state.ownership
        self._accepted = None
        publisher = self._identify(arrival, silence)
        place = Place.ELSEWHERE
        if run:
            place = place_of(header, run.state, silence, partial(self._was_seen, run, arrival))
        if place is Place.BEHIND and publisher not in (None, ownership.owner):
            place = Place.ELSEWHERE  # another publisher, with the same `start_time`
        before = run.state if run and place is not Place.ELSEWHERE else None
        signal, has_samples = _signal_of(header, before), bool(len(arrival.message.samples))
        if header.end and not has_samples and self._state.run:
            return self._judge_end(header, before, place, signal), None

        if run and before and signal == self._checked_signal:
            layout, has_layout = run.pipeline.layout, True
        else:
            layout = self._planner.layout(self._name, self._state.chosen or {}, signal)
            has_layout = run is not None and run.has_layout(layout)
        action, new_run = action_for(place, has_layout, only_ends=False), None
        if action in STARTS_A_RUN:
            was_short = run and 0 < run.state.position - run.state.origin < run.state.info.window
            self.false_starts = self.false_starts + 1 if was_short else 0
            layout = self._planner.with_rules(self._name, self._state.chosen or {}, layout)
            new_run = NewRun(layout, signal.preset, start_for(action, header, before, arrival.time))
            self._run_starter = publisher
        if has_samples:
            self._run_starter = self._run_starter or ownership.owner or publisher
            ownership.claim(publisher)
            if before and action is Action.ANALYSE:
                self._accepted = _source_of(arrival, before)
        self._checked_signal = signal
        return action, new_run

    def _judge_end(
        self, header: Header, run: RunState | None, place: Place, signal: Signal
    ) -> Action:
        """An end with no samples needs no layout."""
        if run and place is Place.AHEAD and not _is_signal_of(signal, run):
            place = Place.ELSEWHERE
        if run and place is Place.FAR_AHEAD:
            self._state.counters.add(gaps=1, gap_samples=first_sample(header, run) - run.position)
        return action_for(place, has_layout=False, only_ends=True)

    def _identify(self, arrival: Arrival, silence: float) -> str | None:
        header, ownership = arrival.message.header, self._state.ownership
        publisher = ownership.identify(header, arrival.connection)
        if publisher is None or not ownership.refuses(publisher, header, silence):
            return publisher
        is_first, shares_run = not ownership.displaced[publisher], self._run_starter == publisher
        ownership.displaced[publisher] = True
        self._run_starter = ownership.owner
        raise DisplacedError(is_first, shares_run)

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


def _source_of(arrival: Arrival, run: RunState) -> tuple[object, ...]:
    """All that `judge` goes by, but for the block's place."""
    header = arrival.message.header
    sender = arrival.connection, header.publisher, header.start_time
    return run.info, sender, header.sample_rate, header.channels, header.unit, header.preset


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
