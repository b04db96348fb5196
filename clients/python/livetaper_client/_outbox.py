"""The messages that wait to be sent, and the sent ones that are kept to be sent again."""

from collections import deque
from dataclasses import dataclass
from typing import Any

# Roughly what Python spends on a queued message beside its samples.
_OVERHEAD_BYTES = 512


@dataclass(frozen=True)
class Message:
    header: dict[str, Any]
    payload: bytes

    @property
    def size(self) -> int:
        return len(self.payload) + _OVERHEAD_BYTES


class Outbox:
    """A service that stops takes with it whatever was on its way, so sent messages are kept.

    They share `capacity` bytes with the waiting ones, and are the first to give way.
    """

    def __init__(self, capacity: int, keep_seconds: float) -> None:
        self.waiting: deque[Message] = deque()
        self._waiting_bytes = 0
        self._sent: deque[tuple[float, Message]] = deque()
        self._sent_bytes = 0
        self._capacity = capacity
        self._keep_seconds = keep_seconds

    def has_room(self, message: Message) -> bool:
        return not self.waiting or self._waiting_bytes + message.size <= self._capacity

    def add(self, message: Message) -> None:
        self.waiting.append(message)
        self._waiting_bytes += message.size
        while self._sent and self._sent_bytes + self._waiting_bytes > self._capacity:
            self._forget_oldest()

    def take(self) -> Message:
        message = self.waiting.popleft()
        self._waiting_bytes -= message.size
        return message

    def mark_sent(self, now: float) -> None:
        message = self.take()
        while self._sent:
            sent_at, oldest = self._sent[0]
            # The service would take an earlier run, sent again, for a new one.
            same_run = oldest.header["start_time"] == message.header["start_time"]
            if same_run and now - sent_at <= self._keep_seconds:
                break
            self._forget_oldest()
        self._sent.append((now, message))
        self._sent_bytes += message.size

    def rewind(self) -> None:
        """Puts the kept messages back at the front of the queue."""
        self.waiting.extendleft(message for _, message in reversed(self._sent))
        self._waiting_bytes += self._sent_bytes
        self._sent.clear()
        self._sent_bytes = 0

    def _forget_oldest(self) -> None:
        self._sent_bytes -= self._sent.popleft()[1].size
