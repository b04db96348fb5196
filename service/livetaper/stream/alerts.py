"""One stream's alerts: its rules and its silences, as records that people acknowledge."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np
import orjson

from livetaper.alert_rule import AlertRule
from livetaper.engine.alerts import AlertState, AlertWatcher
from livetaper.engine.alerts.watcher import Readings
from livetaper.engine.events import Alert, Event
from livetaper.engine.layout import Layout
from livetaper.history.acknowledgements import read_acknowledgements, write_acknowledgement
from livetaper.history.reader import History, Span
from livetaper.history.records import NO_RUN, Record, read_frame
from livetaper.history.store import StoreError
from livetaper.stream.operations import UnknownStreamError
from livetaper.stream.output import Output
from livetaper.stream.silences import Silences
from livetaper.stream.state import RunState, StreamState, read_state

_MOST_UNSAVED = 10_000


class StreamAlerts:
    def __init__(self, state: StreamState, output: Output, history: History) -> None:
        self._state, self._output, self._history = state, output, history
        self.watcher, self.silences = AlertWatcher(), Silences(state.silences)
        self.unsaved: deque[Record] = deque(maxlen=_MOST_UNSAVED)
        """While history fails, alerts wait for it, since they are few and worth most."""
        output.observe = self._observe

    def restore(self, saved: Any) -> None:
        """Then `set_rules`, since the config file may have changed them."""
        if run := self._state.run:
            self.watcher.configure(
                (), run.info.channels, run.began, run.info.settings.get("preset")
            )
        self.watcher.state = read_state(AlertState, saved)

    def start_run(self, layout: Layout, before: Sequence[str], time: float) -> None:
        rules, preset = layout.settings.alerts, layout.settings.preset
        self._add(self.watcher.configure(rules, layout.channels, time, preset))
        self.silences.watch(rules, layout, before)

    def set_rules(self, rules: Sequence[AlertRule], layout: Layout | None, time: float) -> None:
        self._add(self.watcher.set_rules(rules, time))
        self.silences.watch(rules, layout)

    def recall(self) -> None:
        """Give means and baselines the open run's past."""
        if run := self._state.run:
            with suppress(StoreError):
                self.watcher.recall(self._past, run.time_at(run.position))

    def reset_baselines(self, time: float) -> None:
        self._add(self.watcher.reset_baselines(time))

    def note_samples(self, run: RunState) -> None:
        if self.silences.has_stall_rule:
            self._add(self.watcher.silence(0.0, run.time_at(run.position)))

    def check(self, silence: float, uptime: float, history_fault: str | None, time: float) -> None:
        if silence:
            self._add(self.watcher.silence(silence, time))
        # Without a `stalled` rule, publishers get their time to come back after a restart.
        self._add(self.silences.check(min(silence, uptime), history_fault, time))

    def acknowledge(self, index: int, wall_time: float, time: float) -> dict[str, Any]:
        """The alert, with the time of its first acknowledgement."""
        active = next((x for x in self._state.output.active_alerts if x["index"] == index), None)
        alert = active or self._raising(index)
        if alert.get("acknowledged") is None:
            alert["acknowledged"] = wall_time
            self._output.append(NO_RUN, "acknowledgements", wall_time, write_acknowledgement(index))
        if active:
            self._put_away(active, max(time, active["time"]))
        return dict(alert)

    def since(self, index: int, most: int) -> list[Record]:
        """The next alerts that have been sent, whether or not history has taken them."""
        records = []
        for record in self._history.read("alerts", Span(since=index), most):
            records.append(record)
            if len(records) == most:
                return records
        return records + [x for x in self.unsaved if x.series == "alerts" and x.index >= index]

    def _raising(self, index: int) -> dict[str, Any]:
        for record in self.since(index, 1)[:1]:
            alert = {"run": record.run_number, "index": index, **orjson.loads(record.data)}
            if record.index == index and alert["state"] == "raised":
                return alert | {"acknowledged": read_acknowledgements(self._history).get(index)}
        raise UnknownStreamError(f"no alert was raised under the index {index}")

    def _put_away(self, alert: dict[str, Any], time: float) -> None:
        """Where no sample can clear it."""
        run, feature, channel = self._state.run, alert["feature"], alert["channel"]
        has_ended = run is not None and run.ended
        has_gone = run is not None and channel is not None and channel not in run.info.channels
        if has_ended or has_gone:
            self._add(self.watcher.put_away(alert["name"], channel, time))
        if run is None or has_ended or has_gone or feature == "takeover":
            self._add(self.silences.put_away(feature, channel, time))

    def _observe(self, event: Event) -> None:
        self._add(self.watcher.observe(event))

    def _past(self, feature: str, start: float, end: float) -> Iterator[tuple[float, Readings]]:
        number = self._state.run.info.number if self._state.run else 0
        span = Span(start=start, end=end, first_run=number, last_run=number)
        readings: dict[str, Any]
        for record in self._history.read("enf_filtered" if feature == "enf" else "filtered", span):
            if feature == "enf":
                point = orjson.loads(record.data)
                names = {"enf": "frequency", "enf_lower": "lower", "enf_upper": "upper"}
                readings = {name: np.array(point[field], float) for name, field in names.items()}
            else:
                frame = read_frame(record)
                readings = dict(zip(frame.feature_names, frame.features, strict=True))
            if feature in readings:
                yield record.time, readings

    def _add(self, alerts: Iterable[Alert]) -> None:
        state, run = self._state.output, self._state.run
        for alert in alerts:
            value = math.nan if alert.value is None else float(alert.value)
            fields = asdict(alert) | {
                "time": float(alert.time),
                "value": value if math.isfinite(value) else None,
            }
            info = run.info if run else NO_RUN
            record = self._output.append(info, "alerts", alert.time, orjson.dumps(fields))
            state.active_alerts = [
                other
                for other in state.active_alerts
                if any(other[key] != fields[key] for key in ("name", "feature", "channel"))
            ]
            if alert.state == "raised":
                state.active_alerts.append(
                    {"run": record.run_number, "index": record.index, **fields}
                )
