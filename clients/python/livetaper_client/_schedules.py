"""When a publisher asks for a receipt, and when it gives up on a connection that brings none."""

import math
import time

from livetaper_client._outbox import Message

_RECEIPTS_PER_WINDOW = 8
# A refusal is heard only through a receipt. But each costs the service a commit, and goes to all
# of its publishers, so in a crowd they are asked for less often.
_SHORTEST_INTERVAL_SECONDS = 1.5
_LONGEST_INTERVAL_SECONDS = 10.0
_CROWD_RECEIPTS_PER_SECOND = 100

_SHORTEST_SILENCE_SECONDS = 0.5
_USUAL_SILENCE_SECONDS = 10.0
_SILENCE_WITH_A_CHOICE_SECONDS = 4.0
_LONGEST_SILENCE_SECONDS = 300.0
_PATIENCE_KEPT_PER_RECEIPT = 0.9


class ReceiptSchedule:
    def __init__(self, window: int) -> None:
        self.last_asked = -1
        """The number of the last message that asked."""
        self._most_bytes = window / _RECEIPTS_PER_WINDOW
        self._asked_at = -math.inf
        self._bytes_since = self._others_since = 0

    def is_due(self, message: Message) -> bool:
        interval = max(_SHORTEST_INTERVAL_SECONDS, self._others_since / _CROWD_RECEIPTS_PER_SECOND)
        return (
            "end" in message.header
            or self._bytes_since + message.size >= self._most_bytes
            or time.monotonic() - self._asked_at >= min(interval, _LONGEST_INTERVAL_SECONDS)
        )

    def ask_next(self) -> None:
        self._asked_at = -math.inf

    def note_others(self, receipts: int) -> None:
        self._others_since += receipts

    def note_sent(self, message: Message, asked: bool) -> None:
        self._bytes_since += message.size
        if asked:
            self.last_asked, self._asked_at = message.number, time.monotonic()
            self._bytes_since = self._others_since = 0


class RedialSchedule:
    """A busy service looks like a hung link, so patience grows until receipts come in time."""

    def __init__(self, timeout: float, has_choice: bool) -> None:
        self._timeout = timeout
        usual = _SILENCE_WITH_A_CHOICE_SECONDS if has_choice else _USUAL_SILENCE_SECONDS
        self._usual = max(_SHORTEST_SILENCE_SECONDS, min(usual, timeout / 3))
        self._patience = self._usual
        # One node's fault must not make it slow to leave the next.
        self._kept = 0.0 if has_choice else _PATIENCE_KEPT_PER_RECEIPT
        self._silent_since = time.monotonic()

    def is_due(self, is_connected: bool, is_awaited: bool) -> bool:
        patience = self._patience if is_connected else self._usual
        if is_awaited:  # soon enough that the wait can recover before its timeout
            patience = max(self._usual, min(patience, self._timeout * 2 / 3))
        return self._silence > patience

    def restart(self) -> None:
        self._silent_since = time.monotonic()

    def note_receipt(self) -> None:
        self._wait_for(max(2 * self._silence, self._kept * self._patience))

    def note_redial(self, was_connected: bool) -> None:
        self._wait_for(2 * self._patience if was_connected else self._patience)

    @property
    def _silence(self) -> float:
        return time.monotonic() - self._silent_since

    def _wait_for(self, seconds: float) -> None:
        self._patience = min(max(self._usual, seconds), _LONGEST_SILENCE_SECONDS)
        self.restart()
