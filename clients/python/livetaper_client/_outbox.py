"""The messages that wait to be sent, and the sent ones that the service has yet to confirm."""

from collections import deque
from dataclasses import dataclass
from typing import Any

# Roughly what a queued message costs beside its samples.
_OVERHEAD_BYTES = 512
# Well under what the service queues for one stream, so a fast sender never holds up the others.
_MOST_UNCONFIRMED_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Message:
    number: int
    header: dict[str, Any]
    payload: bytes
    samples: int

    @property
    def size(self) -> int:
        return len(self.payload) + _OVERHEAD_BYTES


class _Queue:
    def __init__(self) -> None:
        self.messages: deque[Message] = deque()
        self.size = 0

    def push(self, message: Message) -> None:
        self.messages.append(message)
        self.size += message.size

    def pop(self) -> Message:
        message = self.messages.popleft()
        self.size -= message.size
        return message


class Outbox:
    """A service that stops takes with it whatever was on its way, so sent messages are kept."""

    def __init__(self, capacity: int) -> None:
        self.window = min(capacity, _MOST_UNCONFIRMED_BYTES)
        """The bytes that may be sent and unconfirmed. The rest waits."""
        self._capacity = capacity
        self._waiting, self._unconfirmed = _Queue(), _Queue()

    @property
    def next(self) -> Message | None:
        return self._waiting.messages[0] if self._waiting.messages else None

    @property
    def window_is_full(self) -> bool:
        return self._unconfirmed.size >= self.window

    @property
    def is_empty(self) -> bool:
        return not self._waiting.messages and not self._unconfirmed.messages

    def has_room(self, message: Message) -> bool:
        return self.next is None or self._waiting.size + message.size <= self._capacity

    def add(self, message: Message) -> None:
        self._waiting.push(message)

    def holds(self, number: int) -> bool:
        """Whether this message, once sent, has yet to be confirmed."""
        return bool(self._unconfirmed.messages) and self._unconfirmed.messages[0].number <= number

    def drop_oldest(self) -> int:
        """Of those that wait, since the sent ones may have arrived. Gives its count of samples."""
        return self._waiting.pop().samples

    def mark_sent(self) -> None:
        while self.window_is_full:  # only with a subscriber that will never confirm them
            self._unconfirmed.pop()
        self._unconfirmed.push(self._waiting.pop())

    def remove_through(self, number: int) -> int:
        """Removes every message up to this one, and gives their count of samples."""
        samples = 0
        for queue in (self._unconfirmed, self._waiting):
            while queue.messages and queue.messages[0].number <= number:
                samples += queue.pop().samples
        return samples

    def rewind(self) -> None:
        """Puts the unconfirmed messages back in front of the waiting ones."""
        while self._waiting.messages:
            self._unconfirmed.push(self._waiting.pop())
        self._waiting, self._unconfirmed = self._unconfirmed, self._waiting
