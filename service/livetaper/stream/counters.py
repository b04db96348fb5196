"""What happened to a stream's input. Nothing is lost without a count here."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

log = logging.getLogger(__name__)

REASONS_KEPT = 5
_QUIET_SECONDS = 10.0
_LINES_PER_QUIET_TIME = 20

MEANINGS = {
    "messages": "Messages taken",
    "samples": "Samples analysed, per channel",
    "gaps": "Jumps forward in first_sample",
    "gap_samples": "Samples that those jumps left out",
    "duplicates": "Messages that repeated samples",
    "duplicate_samples": "Samples dropped because they had been seen",
    "rejects": "Messages refused as malformed, unsuited to the settings or past a limit",
    "dropped": "Messages dropped because the stream was flooding",
    "takeovers": "Publishers refused because a newer one had taken the name",
    "failures": "Runs given up because the engine failed",
    "unstored": "Records of any series that history failed to keep",
}


@dataclass
class Counters:
    counts: dict[str, int] = field(default_factory=dict)
    last_rejects: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.counts = dict.fromkeys(MEANINGS, 0) | self.counts

    def add(self, **amounts: int) -> None:
        for name, amount in amounts.items():
            self.counts[name] += amount

    def reject(self, stream: str | None, reason: str) -> None:
        self.add(rejects=1)
        newest = {"time": time.time(), "stream": stream, "reason": reason}
        others = [old for old in self.last_rejects if old | {"time": newest["time"]} != newest]
        self.last_rejects = [*others, newest][-REASONS_KEPT:]


class Complaints:
    """Logs each complaint once in a while, so that a flood of bad input can't flood the log."""

    def __init__(self) -> None:
        self._said: set[str] = set()
        self._forget_at = 0.0

    def log(self, text: str, error: Exception | None = None) -> None:
        if time.monotonic() > self._forget_at:
            self._said, self._forget_at = set(), time.monotonic() + _QUIET_SECONDS
        if text not in self._said and len(self._said) < _LINES_PER_QUIET_TIME:
            self._said.add(text)
            log.warning("%s", text if text.isprintable() else ascii(text), exc_info=error)
