"""Turns a run's events into the stream's records, each index once."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import orjson

from livetaper.engine.events import EnfPoint, Event, Frame, Parameters
from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, Record, RunInfo, Series, write_frame
from livetaper.history.store import StoreError
from livetaper.history.summaries.builder import SummaryBuilder
from livetaper.stream.state import OutputState, RunState

_POINT_FIELDS = ("frequency", "lower", "upper", "present", "mains", "snr")
_FILTERED: dict[Series, Series] = {"smoothed": "filtered", "enf_smoothed": "enf_filtered"}
_SMOOTHED = {filtered: smoothed for smoothed, filtered in _FILTERED.items()}


@dataclass(frozen=True, eq=False)
class Model:
    """A run's parameters, with the stream's index."""

    run: RunInfo
    parameters: Parameters


@dataclass(frozen=True, eq=False)
class Status:
    """A stream's description at one moment."""

    run: RunInfo | None
    fields: dict[str, Any]


Outgoing = Record | Model | Status


class Output:
    def __init__(self, state: OutputState) -> None:
        self.state = state
        self.observe: Callable[[Event], None] = lambda _: None
        """Gets each new frame and ENF point."""
        self.outgoing: list[Outgoing] = []
        """What has yet to be stored and sent."""
        self.latest: dict[Series, Record] = {}
        self.summaries = SummaryBuilder(state.next_index, self.append)
        self._unsmoothed: dict[Series, deque[Record]] = {each: deque() for each in _FILTERED}

    def add_events(self, run: RunState, events: Iterable[Event]) -> None:
        """An index that has been given is passed over, as in a replay."""
        for event in events:
            if isinstance(event, Parameters):
                self.outgoing.append(Model(run.info, event))
            elif isinstance(event, Frame | EnfPoint):
                series = event.kind if isinstance(event, Frame) else ENF_SERIES[event.kind]
                if isinstance(event, EnfPoint) and event.kind == "filtered":
                    # A rebuilt tracker needs some seconds before its first point.
                    missed = range(self.state.next_index[series], event.index)
                    self.add_events(run, (_blank_point(event, index) for index in missed))
                if event.index >= self.state.next_index[series]:
                    self._add_estimate(
                        Record(run.info, series, event.index, event.time, _data(event))
                    )
                    self.observe(event)

    def append(self, run: RunInfo, series: Series, time: float, data: bytes) -> Record:
        """Under the series' next index. `run` may be `NO_RUN`."""
        record = Record(run, series, self.state.next_index[series], float(time), data)
        self._add(record)
        return record

    def recall_unsmoothed(self, history: History) -> None:
        """After a restart, in case they have to stand in."""
        for smoothed, filtered in _FILTERED.items():
            with suppress(StoreError):
                waiting = history.read(filtered, Span(since=self.state.next_index[smoothed]))
                self._unsmoothed[smoothed] = deque(waiting)

    def stand_in(self, series: Series, before: int | None = None) -> None:
        """Give filtered values as the smoothed ones, for all that wait or those before an index."""
        next_index, waiting = self.state.next_index, self._unsmoothed[series]
        before = next_index[_FILTERED[series]] if before is None else before
        while waiting and waiting[0].index < before:
            self._add(replace(waiting.popleft(), series=series))
        next_index[series] = max(next_index[series], before)

    def _add_estimate(self, record: Record) -> None:
        if record.series in _FILTERED:
            self.stand_in(record.series, before=record.index)
            if (waiting := self._unsmoothed[record.series]) and waiting[0].index == record.index:
                waiting.popleft()
        else:
            self._unsmoothed[_SMOOTHED[record.series]].append(record)
        if record.series == "filtered":
            self.state.last_time = record.time
        self._add(record)

    def _add(self, record: Record) -> None:
        self.outgoing.append(record)
        self.latest[record.series] = record
        self.state.next_index[record.series] = record.index + 1
        self.summaries.offer(record)


def _blank_point(later: EnfPoint, index: int) -> EnfPoint:
    blanks: dict[str, Any] = {
        name: np.full_like(getattr(later, name), np.nan, float) for name in _POINT_FIELDS
    }
    blanks["present"] = np.zeros_like(later.present)
    return EnfPoint(later.kind, index, later.time - (later.index - index), **blanks)


def _data(event: Frame | EnfPoint) -> bytes:
    if isinstance(event, Frame):
        return write_frame(event)
    return orjson.dumps({name: np.asarray(getattr(event, name)).tolist() for name in _POINT_FIELDS})
