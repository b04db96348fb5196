"""Raises and clears each rule's alerts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from livetaper.alert_rule import AlertRule
from livetaper.engine.alerts import wording
from livetaper.engine.alerts.recent import CLOCK_ROUNDING, Recent
from livetaper.engine.alerts.scope import watched_rows
from livetaper.engine.arrays import Floats
from livetaper.engine.events import Alert, EnfPoint, Event, Frame

_WHOLE_STREAM = ""

Readings = Mapping[str, Floats]
Past = Callable[[str, float, float], Iterable[tuple[float, Readings]]]
"""The times and readings that hold a feature, from one time to another in the present run."""


@dataclass
class Watch:
    """One rule's progress. The dicts are keyed by channel."""

    rule: str
    """As JSON, to tell whether it has changed."""
    previous_time: float | None = None
    seconds_past: dict[str, float] = field(default_factory=dict)
    raised: dict[str, Alert] = field(default_factory=dict)
    baselines: dict[str, float] = field(default_factory=dict)


@dataclass
class AlertState:
    watches: dict[str, Watch] = field(default_factory=dict)
    """By the rule's name."""
    baselines_from: float = 0.0


class AlertWatcher:
    """Outlives a stream's runs, so that an interruption clears nothing.

    Call `configure` whenever a run starts, and `set_rules` when only they change. To go on with a
    run that was saved, configure, set `state`, and `recall`.
    """

    def __init__(self) -> None:
        self.state = AlertState()
        self.rules: Sequence[AlertRule] = ()
        self._channels: Sequence[str] = ()
        self._preset: str | None = None
        self._keys: list[str] = []
        self._rows: dict[str, list[int]] = {}
        self._averaged: dict[str, Recent] = {}
        self._learning: dict[str, Recent] = {}

    def configure(
        self,
        rules: Sequence[AlertRule],
        channels: Sequence[str],
        time: float,
        preset: str | None = None,
    ) -> list[Alert]:
        self._channels, self._keys, self._preset = channels, _distinct(channels), preset
        self._averaged = {}
        self._forget_baselines(time)
        for watch in self.state.watches.values():
            watch.previous_time = None  # the time between runs counts toward no rule
        return self.set_rules(rules, time)

    def set_rules(self, rules: Sequence[AlertRule], time: float) -> list[Alert]:
        """Only an alert whose rule is gone or changed is cleared."""
        self.rules = rules
        self._rows = {rule.name: watched_rows(rule, self._channels, self._preset) for rule in rules}
        texts = {rule.name: rule.model_dump_json(exclude_defaults=True) for rule in rules}
        cleared = []
        for name, watch in list(self.state.watches.items()):
            if watch.rule != texts.get(name):
                del self.state.watches[name]
                self._averaged.pop(name, None)
                self._learning.pop(name, None)
                cleared += _clear_all(watch, time, "its rule was changed or removed")
        return cleared

    def reset_baselines(self, time: float) -> list[Alert]:
        self._forget_baselines(time)
        watches = [self._watch(rule) for rule in self.rules if rule.baseline]
        return [
            each for watch in watches for each in _clear_all(watch, time, "its baseline was reset")
        ]

    def recall(self, past: Past, now: float) -> None:
        """Fill the means and baselines that are empty, as after a restart or for a new rule."""
        start = self.state.baselines_from
        for rule in self.rules:
            if rule.average and rule.name not in self._averaged:
                for time, readings in past(rule.feature, now - 1.5 * rule.average, now):
                    self._average(rule, _with_bounds(rule, readings), time)
            if rule.baseline and rule.name not in self._learning and self._lacks_baseline(rule):
                for time, readings in past(rule.feature, start, start + 2 * rule.baseline):
                    self._learn_baseline(rule, readings[rule.feature], time)

    def observe(self, event: Event) -> list[Alert]:
        """Take each of the pipeline's events, in order."""
        if not self.rules or not isinstance(event, Frame | EnfPoint) or event.kind != "filtered":
            return []
        if isinstance(event, Frame):
            readings = event.features
        else:
            readings = {"enf": event.frequency, "enf_lower": event.lower, "enf_upper": event.upper}
        return [
            alert
            for rule in self.rules
            if rule.feature in readings
            for alert in self._check(rule, self._watched(rule, readings, event.time), event.time)
        ]

    def silence(self, seconds: float, time: float) -> list[Alert]:
        """Say for how long no sample has come; 0 when one has just come."""
        alerts = []
        for rule in self.rules:
            if rule.feature != "stalled":
                continue
            watch = self._watch(rule)
            if seconds == 0:
                alerts += _clear_all(watch, time, "samples are back", 0.0)
            elif not watch.raised and seconds >= rule.seconds:
                message = f"no samples for {rule.seconds:g} s"
                alerts.append(Alert(rule.name, "raised", time, "stalled", None, seconds, message))
                watch.raised[_WHOLE_STREAM] = alerts[-1]
        return alerts

    def put_away(self, name: str, channel: str | None, time: float) -> list[Alert]:
        """Clear an alert that no sample will."""
        raised = self.state.watches[name].raised if name in self.state.watches else {}
        keys = [key for key, alert in raised.items() if alert.channel == channel]
        return [cleared(raised.pop(key), time, "it was put away") for key in keys]

    def active(self) -> list[Alert]:
        """The alerts that are raised now, oldest first."""
        raised = [alert for watch in self.state.watches.values() for alert in watch.raised.values()]
        return sorted(raised, key=lambda alert: alert.time)

    def _watch(self, rule: AlertRule) -> Watch:
        if rule.name not in self.state.watches:
            self.state.watches[rule.name] = Watch(rule.model_dump_json(exclude_defaults=True))
        return self.state.watches[rule.name]

    def _watched(self, rule: AlertRule, readings: Readings, time: float) -> Floats:
        """What is compared with the level, as (value, lowest, highest, error; channels)."""
        values = _with_bounds(rule, readings)
        errors = np.zeros_like(values)
        if rule.average:
            means, errors = self._average(rule, values, time).mean()
            values = np.where(np.isfinite(values), means, np.nan)
        values = np.vstack([values, errors[0]])
        if rule.baseline:
            self._learn_baseline(rule, readings[rule.feature], time)
            baselines = self._watch(rule).baselines
            # Over a baseline of 0, any value at all is past every level.
            with np.errstate(divide="ignore", invalid="ignore"):
                values = np.minimum(values / [baselines.get(x, np.nan) for x in self._keys], 1e9)
        return values

    def _average(self, rule: AlertRule, values: Floats, time: float) -> Recent:
        recent = self._averaged.setdefault(rule.name, Recent(rule.average))
        recent.add(time, values)
        recent.slide()
        return recent

    def _lacks_baseline(self, rule: AlertRule) -> bool:
        return len(self._watch(rule).baselines) < len(self._keys)

    def _learn_baseline(self, rule: AlertRule, values: Floats, time: float) -> None:
        """A channel that had too few values at first gets its baseline once it has had enough."""
        if not self._lacks_baseline(rule) or time < self.state.baselines_from:
            return
        baselines = self._watch(rule).baselines
        recent = self._learning.setdefault(rule.name, Recent(rule.baseline))
        recent.add(time, values)
        if recent.is_full:
            recent.slide()
            for row in np.flatnonzero(np.isfinite(values) | (not baselines)).tolist():
                if self._keys[row] not in baselines and (median := recent.median(row)) is not None:
                    baselines[self._keys[row]] = median

    def _forget_baselines(self, time: float) -> None:
        self._learning, self.state.baselines_from = {}, time
        for watch in self.state.watches.values():
            watch.baselines = {}

    def _check(self, rule: AlertRule, watched: Floats, time: float) -> list[Alert]:
        watch = self._watch(rule)
        elapsed = 0.0 if watch.previous_time is None else max(time - watch.previous_time, 0.0)
        watch.previous_time = time
        (values, lowest, highest, errors), (floor, ceiling) = watched, rule.normal_range
        is_past = (lowest > ceiling) | (highest < floor)
        if not (watch.raised or watch.seconds_past or is_past.any()):
            return []

        alerts = []
        # A channel without a value is passed over: its alert stays, and its count of seconds waits.
        for row in self._rows[rule.name]:
            key, channel, value = self._keys[row], self._channels[row], float(values[row])
            if not math.isfinite(value):
                continue
            if key in watch.raised:
                # A mean that hovers at the level must not flap on its own noise.
                margin = rule.hysteresis or min(2 * errors[row], (ceiling - floor) / 4)
                if floor + margin <= value <= ceiling - margin:
                    reason = wording.clearing(rule, value)
                    alerts.append(cleared(watch.raised.pop(key), time, reason, value))
                continue
            before = watch.seconds_past.pop(key, None)
            if not is_past[row]:
                continue
            seconds = 0.0 if before is None else before + elapsed
            if seconds < rule.seconds - CLOCK_ROUNDING:
                watch.seconds_past[key] = seconds
            else:
                message = wording.raising(rule, value)
                alerts.append(
                    Alert(rule.name, "raised", time, rule.feature, channel, value, message)
                )
                watch.raised[key] = alerts[-1]
        return alerts


def cleared(alert: Alert, time: float, message: str, value: float | None = None) -> Alert:
    # Samples that were only held up still bear times from before a stall.
    time = max(time, alert.time) if alert.value is None or alert.channel is None else time
    return replace(alert, state="cleared", time=time, value=value, message=message)


def _clear_all(watch: Watch, time: float, message: str, value: float | None = None) -> list[Alert]:
    alerts = [cleared(alert, time, message, value) for alert in watch.raised.values()]
    watch.raised, watch.seconds_past = {}, {}
    return alerts


def _with_bounds(rule: AlertRule, readings: Readings) -> Floats:
    bounds = ("", "_lower", "_upper") if rule.whole_interval else ("", "", "")
    return np.array([readings[rule.feature + bound] for bound in bounds], np.float64)


def _distinct(channels: Sequence[str]) -> list[str]:
    """A key for each channel, since two may share a name."""
    seen: Counter[str] = Counter()
    keys = []
    for name in channels:
        keys.append(f"{seen[name]}:{name}")
        seen[name] += 1
    return keys
