"""Rules watched over frames and ENF points."""

from collections.abc import Sequence
from dataclasses import dataclass

from livetaper.engine.events import Alert, Event
from livetaper.settings import AlertRule


@dataclass
class AlertState:
    pass


class AlertWatcher:
    """Outlives a stream's runs, so that an interruption clears nothing."""

    def __init__(self) -> None:
        self.state = AlertState()
        self._rules: Sequence[AlertRule] = ()
        self._channels: Sequence[str] = ()

    def configure(
        self, rules: Sequence[AlertRule], channels: Sequence[str], time: float
    ) -> list[Alert]:
        """Watch these from now on. Only an alert whose rule is gone or changed is cleared."""
        self._rules, self._channels = rules, channels
        return []

    def observe(self, event: Event) -> list[Alert]:
        """Take each of the pipeline's events, in order."""
        return []

    def silence(self, seconds: float, time: float) -> list[Alert]:
        """Say for how long no sample has come; 0 when one has just come."""
        return []

    def active(self) -> list[Alert]:
        """The alerts that are raised now."""
        return []
