"""Rules watched over filtered frames and ENF points."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.events import Alert, EnfPoint, Event, Frame
from livetaper.settings import AlertRule

_WHOLE_STREAM = ""
_CLOCK_ROUNDING = 1e-4  # differences of Unix times are not exact


@dataclass
class Watch:
    """One rule's progress. The dicts are keyed by channel."""

    rule: str
    """As JSON, to tell whether it has changed."""
    previous_time: float | None = None
    seconds_past: dict[str, float] = field(default_factory=dict)
    raised: dict[str, Alert] = field(default_factory=dict)


@dataclass
class AlertState:
    watches: dict[str, Watch] = field(default_factory=dict)
    """By the rule's name."""


class AlertWatcher:
    """Outlives a stream's runs, so that an interruption clears nothing.

    Call `configure` whenever a run starts or the rules change. To go on with a run that was saved,
    configure first and then set `state`.
    """

    def __init__(self) -> None:
        self.state = AlertState()
        self._rules: Sequence[AlertRule] = ()
        self._channels: Sequence[str] = ()
        self._keys: list[str] = []

    def configure(
        self, rules: Sequence[AlertRule], channels: Sequence[str], time: float
    ) -> list[Alert]:
        """Watch these from now on. Only an alert whose rule is gone or changed is cleared."""
        self._rules, self._channels, self._keys = rules, channels, _distinct(channels)
        texts = {rule.name: rule.model_dump_json(exclude_defaults=True) for rule in rules}
        cleared = []
        for name, watch in list(self.state.watches.items()):
            watch.previous_time = None  # the time between runs counts toward no rule
            if watch.rule != texts.get(name):
                del self.state.watches[name]
                cleared += [
                    _cleared(alert, time, None, "its rule was changed or removed")
                    for alert in watch.raised.values()
                ]
        return cleared

    def observe(self, event: Event) -> list[Alert]:
        """Take each of the pipeline's events, in order."""
        if not self._rules or not isinstance(event, Frame | EnfPoint) or event.kind != "filtered":
            return []
        if isinstance(event, Frame):
            readings = event.features
        else:
            readings = {"enf": event.frequency, "enf_lower": event.lower, "enf_upper": event.upper}
        return [
            alert
            for rule in self._rules
            if rule.feature in readings
            for alert in self._check(rule, readings, event.time)
        ]

    def silence(self, seconds: float, time: float) -> list[Alert]:
        """Say for how long no sample has come; 0 when one has just come."""
        alerts = []
        for rule in self._rules:
            if rule.feature != "stalled":
                continue
            raised = self._watch(rule).raised
            if raised and seconds == 0:
                # Samples that were only held up still bear times from before the alert.
                stall = raised.pop(_WHOLE_STREAM)
                alerts.append(_cleared(stall, max(time, stall.time), 0.0, "samples are back"))
            elif not raised and seconds >= rule.seconds:
                message = f"no samples for {rule.seconds:g} s"
                alerts.append(Alert(rule.name, "raised", time, "stalled", None, seconds, message))
                raised[_WHOLE_STREAM] = alerts[-1]
        return alerts

    def active(self) -> list[Alert]:
        """The alerts that are raised now, oldest first."""
        raised = [alert for watch in self.state.watches.values() for alert in watch.raised.values()]
        return sorted(raised, key=lambda alert: alert.time)

    def _watch(self, rule: AlertRule) -> Watch:
        if rule.name not in self.state.watches:
            self.state.watches[rule.name] = Watch(rule.model_dump_json(exclude_defaults=True))
        return self.state.watches[rule.name]

    def _check(self, rule: AlertRule, readings: Mapping[str, Floats], time: float) -> list[Alert]:
        watch = self._watch(rule)
        elapsed = 0.0 if watch.previous_time is None else max(time - watch.previous_time, 0.0)
        watch.previous_time = time
        values, past = readings[rule.feature], _past_level(rule, readings)
        if not (watch.raised or watch.seconds_past or past.any()):
            return []

        alerts = []
        # A channel without a value is passed over: its alert stays, and its count of seconds waits.
        for row in np.flatnonzero(np.isfinite(values)).tolist():
            key, channel, value = self._keys[row], self._channels[row], float(values[row])
            if rule.channels and channel not in rule.channels:
                continue
            if key in watch.raised:
                if _is_back(rule, value):
                    reason = f"{rule.feature} is back at {value:.6g}"
                    alerts.append(_cleared(watch.raised.pop(key), time, value, reason))
                continue
            before = watch.seconds_past.pop(key, None)
            if not past[row]:
                continue
            seconds = 0.0 if before is None else before + elapsed
            if seconds < rule.seconds - _CLOCK_ROUNDING:
                watch.seconds_past[key] = seconds
            else:
                message = _describe(rule, value)
                alerts.append(
                    Alert(rule.name, "raised", time, rule.feature, channel, value, message)
                )
                watch.raised[key] = alerts[-1]
        return alerts


def _past_level(rule: AlertRule, readings: Mapping[str, Floats]) -> Bools:
    lowest, highest = (
        readings[rule.feature + bound if rule.whole_interval else rule.feature]
        for bound in ("_lower", "_upper")
    )
    floor, ceiling = _normal_range(rule)
    return (lowest > ceiling) | (highest < floor)


def _is_back(rule: AlertRule, value: float) -> bool:
    floor, ceiling = _normal_range(rule)
    return floor + rule.hysteresis <= value <= ceiling - rule.hysteresis


def _normal_range(rule: AlertRule) -> tuple[float, float]:
    return (
        -np.inf if rule.below is None else rule.below,
        np.inf if rule.above is None else rule.above,
    )


def _describe(rule: AlertRule, value: float) -> str:
    floor, ceiling = _normal_range(rule)
    side = f"above {ceiling:g}" if value > ceiling else f"below {floor:g}"
    lasting = f" for {rule.seconds:g} s" if rule.seconds else ""
    return f"{rule.feature} is {value:.6g}, {side}{lasting}"


def _cleared(alert: Alert, time: float, value: float | None, message: str) -> Alert:
    return replace(alert, state="cleared", time=time, value=value, message=message)


def _distinct(channels: Sequence[str]) -> list[str]:
    """A key for each channel, since two may share a name."""
    seen: Counter[str] = Counter()
    keys = []
    for name in channels:
        keys.append(f"{seen[name]}:{name}")
        seen[name] += 1
    return keys
