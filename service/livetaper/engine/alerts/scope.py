"""Which channels a rule watches."""

from collections.abc import Sequence

from livetaper import ten_twenty
from livetaper.alert_rule import AlertRule


def watched_rows(rule: AlertRule, channels: Sequence[str], preset: str | None) -> list[int]:
    """Those that it names, or else all but the other signals among EEG."""
    if rule.channels:
        return sorted({row for rows in ten_twenty.find(rule.channels, channels) for row in rows})
    eeg = ten_twenty.taken_for_eeg(channels)
    return [row for row, is_eeg in enumerate(eeg) if is_eeg or preset != "eeg"]


def absent(names: Sequence[str], channels: Sequence[str]) -> list[str]:
    """The names that find no channel, as spelled or by 10-20 site."""
    found = ten_twenty.find(names, channels)
    return [name for name, rows in zip(names, found, strict=True) if not rows]
