"""Messages that wait for the engine: a queue for each stream, served by equal time."""

import heapq
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import monotonic, perf_counter
from typing import Any, Self

from livetaper.history.packing import pack
from livetaper.ingest.inlet import Inlet, Origin
from livetaper.ingest.wire import Header, Message


@dataclass(slots=True)
class Arrival:
    message: Message
    """What is left of it."""
    time: float
    """By the wall clock."""
    inlet: Inlet | None = None
    connection: int | None = None
    """The serial number of the connection that it came over, where that is known. Never reused."""
    heard: float = field(default_factory=monotonic)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        samples = self.message.samples
        header_bytes = 1024 + 64 * samples.shape[1]
        self.size = samples.nbytes + header_bytes

    def answer(self, refusal: str | None = None) -> None:
        """Call it for every refusal, whether or not the message asks for a receipt."""
        if self.inlet:
            origin = Origin(self.message.stream, self.connection)
            self.inlet.answer(origin, self.message.header.receipt, refusal)

    def packed(self) -> bytes:
        message = self.message
        return pack(message._asdict() | {"header": message.header.model_dump(), "time": self.time})

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> Self:
        header = Header(**entry["header"])
        return cls(Message(entry["stream"], header, entry["samples"]), entry["time"])


@dataclass(slots=True)
class _Queue:
    arrivals: deque[Arrival]
    size: int = 0


class Backlog:
    def __init__(self) -> None:
        self.size = 0
        self._queues: dict[str, _Queue] = {}
        # The stream that has had the least of the engine's time goes next.
        self._turns: list[tuple[float, str]] = []
        self._clock = 0.0

    def __bool__(self) -> bool:
        return bool(self._queues)

    def __iter__(self) -> Iterator[Arrival]:
        return (arrival for queue in self._queues.values() for arrival in queue.arrivals)

    def size_of(self, stream: str) -> int:
        return self._queues[stream].size if stream in self._queues else 0

    def lag_of(self, stream: str) -> float:
        """Seconds that the stream's oldest message has waited."""
        queue = self._queues.get(stream)
        return monotonic() - queue.arrivals[0].heard if queue else 0.0

    def add(self, arrival: Arrival) -> None:
        stream = arrival.message.stream
        if not (queue := self._queues.get(stream)):
            queue = self._queues[stream] = _Queue(deque())
            heapq.heappush(self._turns, (self._clock, stream))
        queue.arrivals.append(arrival)
        queue.size += arrival.size
        self.size += arrival.size

    def serve_next(self, take: Callable[[Arrival], bool]) -> None:
        """`take` works on a message, and says whether it is done with it."""
        self._clock, stream = heapq.heappop(self._turns)
        queue, began = self._queues[stream], perf_counter()
        if take(queue.arrivals[0]):
            size = queue.arrivals.popleft().size
            queue.size -= size
            self.size -= size
        # Time moves on here too, or streams that always catch up could keep one waiting for ever.
        spent = perf_counter() - began
        if queue.arrivals:
            heapq.heappush(self._turns, (self._clock + spent, stream))
        else:
            del self._queues[stream]
            self._clock += spent / (len(self._turns) + 1)

    def discard(self, stream: str) -> list[Arrival]:
        queue = self._queues.pop(stream, _Queue(deque()))
        self.size -= queue.size
        self._turns = sorted(turn for turn in self._turns if turn[1] != stream)
        return list(queue.arrivals)
