"""Turns a run's events into the stream's records: numbered on across runs, in Unix time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import orjson

from livetaper.engine.alerts import AlertState, AlertWatcher
from livetaper.engine.events import Alert, EnfPoint, Event, Frame, Parameters
from livetaper.engine.snapshot import from_plain
from livetaper.history.records import ENF_SERIES, SERIES, Record, RunInfo, Series, write_frame
from livetaper.settings import AlertRule
from livetaper.stream.run import RunState

_POINT_FIELDS = ("frequency", "lower", "upper", "present", "mains", "snr")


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


@dataclass
class OutputState:
    next_index: dict[str, int] = field(default_factory=lambda: dict.fromkeys(SERIES, 0))
    last_time: float | None = None
    active_alerts: list[dict[str, Any]] = field(default_factory=list)


class Output:
    def __init__(self, state: OutputState) -> None:
        self.state, self.watcher = state, AlertWatcher()
        self.outgoing: list[Outgoing] = []
        """What has yet to be stored and sent."""
        self.latest: dict[Series, Record] = {}

    def add_events(self, run: RunState, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Parameters):
                self.outgoing.append(model_of(run, event))
            elif isinstance(event, Frame | EnfPoint):
                offset = run.first_frame if isinstance(event, Frame) else run.first_point
                event = replace(event, index=offset + event.index, time=run.began + event.time)
                self._add_estimate(run.info, event)
                self._add_alerts(run.info, self.watcher.observe(event))

    def watch(self, run: RunState, rules: Sequence[AlertRule]) -> None:
        alerts = self.watcher.configure(rules, run.info.channels, run.time_at(run.position))
        self._add_alerts(run.info, alerts)

    def restore_alerts(
        self, run: RunState, rules: Sequence[AlertRule], saved: dict[str, Any]
    ) -> None:
        self.watch(run, rules)
        self.watcher.state = from_plain(AlertState, saved)

    def note_silence(self, run: RunState, seconds: float) -> None:
        alerts = self.watcher.silence(seconds, run.time_at(run.position) + seconds)
        self._add_alerts(run.info, alerts)

    def _add_estimate(self, run: RunInfo, event: Frame | EnfPoint) -> None:
        if isinstance(event, Frame):
            self._add(Record(run, event.kind, event.index, event.time, write_frame(event)))
            if event.kind == "filtered":
                self.state.last_time = event.time
        else:
            data = orjson.dumps(
                {name: np.asarray(getattr(event, name)).tolist() for name in _POINT_FIELDS}
            )
            self._add(Record(run, ENF_SERIES[event.kind], event.index, event.time, data))

    def _add_alerts(self, run: RunInfo, alerts: Iterable[Alert]) -> None:
        state = self.state
        for alert in alerts:
            index, time = state.next_index["alerts"], float(alert.time)
            value = math.nan if alert.value is None else float(alert.value)
            fields = asdict(alert) | {
                "time": time,
                "value": value if math.isfinite(value) else None,
            }
            self._add(Record(run, "alerts", index, time, orjson.dumps(fields)))
            state.active_alerts = [
                other
                for other in state.active_alerts
                if (other["name"], other["channel"]) != (alert.name, alert.channel)
            ]
            if alert.state == "raised":
                state.active_alerts.append({"run": run.number, "index": index, **fields})

    def _add(self, record: Record) -> None:
        self.outgoing.append(record)
        self.latest[record.series] = record
        self.state.next_index[record.series] = record.index + 1


def model_of(run: RunState, parameters: Parameters) -> Model:
    return Model(run.info, replace(parameters, index=run.first_frame + parameters.index))
