"""Alerts on whatever would keep a stream's rules from being heard. Any rule turns them all on."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from livetaper.alert_rule import AlertRule
from livetaper.engine.alerts.blind_spots import feature_fault
from livetaper.engine.alerts.scope import absent
from livetaper.engine.alerts.watcher import cleared
from livetaper.engine.events import Alert
from livetaper.engine.layout import Layout

PATIENCE_SECONDS = 10.0

# By feature: the alert's name, and the message with which it is cleared.
_SILENCES = {
    "stalled": ("stalled", "samples are back, or the stream has ended"),
    "no_frames": ("no frames", "frames are back"),
    "refused": ("samples refused", "samples are being taken"),
    "takeover": ("second publisher", "it was put away"),
    "history": ("history failing", "history is working again"),
    "missing_channel": ("missing channel", "the channel is back"),
    "blind_rule": ("blind rule", "every rule can be raised"),
}
_TAKEOVER = "a second publisher took this name from the first; check whose signal it is"


@dataclass
class SilenceState:
    raised: list[Alert] = field(default_factory=list)
    refusal: str | None = None
    is_taken_over: bool = False
    missing_channels: list[str] = field(default_factory=list)


class Silences:
    """It is told what happens, and `check` raises and clears. `now` is monotonic."""

    def __init__(self, state: SilenceState) -> None:
        self.state = state
        self._rules: Sequence[AlertRule] = ()
        self.has_stall_rule, self._patience = False, PATIENCE_SECONDS
        self._blind: list[str] = []
        self._refused_at = self._frameless_seconds = self._window_seconds = 0.0

    def watch(
        self, rules: Sequence[AlertRule], layout: Layout | None, before: Sequence[str] = ()
    ) -> None:
        """`layout` is the open run's, and `before` the channels that its publisher sent last."""
        self._rules = rules
        limits = [rule.seconds for rule in rules if rule.feature == "stalled"]
        self.has_stall_rule, self._patience = bool(limits), min(limits, default=PATIENCE_SECONDS)
        self._blind = []
        if not rules:
            self.state.missing_channels, self.state.is_taken_over = [], False
        elif layout:
            self._window_seconds = layout.window_seconds
            for rule in rules:
                if fault := feature_fault(rule, layout):
                    self._blind.append(f"{rule.name!r} can't be raised: {fault}")
            named = [name for rule in rules for name in rule.channels]
            wanted = dict.fromkeys([*self.state.missing_channels, *before, *named])
            self.state.missing_channels = absent(list(wanted), layout.channels)

    def note_samples(self, after_seconds: float, gave_frame: bool, now: float) -> None:
        # A stall is no part of the wait for a frame.
        waited = self._frameless_seconds + min(after_seconds, self._patience)
        self._frameless_seconds = 0.0 if gave_frame else waited
        if now > self._refused_at + self._patience:
            self.state.refusal = None

    def note_refusal(self, reason: str, now: float) -> None:
        self.state.refusal, self._refused_at = reason, now

    def note_takeover(self) -> None:
        self.state.is_taken_over = bool(self._rules)

    def note_end(self) -> None:
        self._frameless_seconds, self._blind = 0.0, []

    def check(self, silence: float, history_fault: str | None, time: float) -> list[Alert]:
        """`silence` is the seconds without samples that no end accounts for."""
        present = self._present(silence, history_fault) if self._rules else {}
        if not (present or self.state.raised):
            return []
        alerts, still = [], []
        for alert in self.state.raised:
            if present.pop((alert.feature, alert.channel), None):
                still.append(alert)
            else:
                reason = _SILENCES[alert.feature][1] if self._rules else "the stream has no rule"
                alerts.append(cleared(alert, time, reason))
        new = [
            Alert(_SILENCES[feature][0], "raised", time, feature, channel, None, message)
            for (feature, channel), message in present.items()
        ]
        self.state.raised = still + new
        return alerts + new

    def put_away(self, feature: str, channel: str | None, time: float) -> list[Alert]:
        """Forget what happened. A fault that still lasts can't be put away."""
        state = self.state
        if feature == "takeover":
            state.is_taken_over = False
        elif feature == "refused":
            state.refusal = None
        elif feature == "missing_channel":
            state.missing_channels = [name for name in state.missing_channels if name != channel]
        else:
            return []
        gone = [each for each in state.raised if (each.feature, each.channel) == (feature, channel)]
        state.raised = [each for each in state.raised if each not in gone]
        return [cleared(alert, time, "it was put away") for alert in gone]

    def _present(
        self, silence: float, history_fault: str | None
    ) -> dict[tuple[str, str | None], str]:
        state = self.state
        is_stalled = silence >= PATIENCE_SECONDS and not self.has_stall_rule
        is_frameless = self._frameless_seconds > self._patience + 2 * self._window_seconds
        messages = {
            "stalled": is_stalled and f"no samples for {PATIENCE_SECONDS:g} s",
            "no_frames": is_frameless and "samples arrive but fill no window; check sample_rate",
            "refused": state.refusal and f"samples are being refused: {state.refusal}",
            "takeover": state.is_taken_over and _TAKEOVER,
            "history": history_fault,
            "blind_rule": "; ".join(self._blind),
        }
        present: dict[tuple[str, str | None], str] = {
            (feature, None): text for feature, text in messages.items() if text
        }
        for name in state.missing_channels:
            present["missing_channel", name] = f"the stream has no channel {name!r} now"
        return present
