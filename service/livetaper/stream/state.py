"""A stream's row in the store: the little that can't be worked out again after a restart.

These field names are the stored format. A new field needs only a default, since a row is read
field by field, and whatever is unknown, missing or unreadable is passed over.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, is_dataclass
from functools import cache, partial
from types import UnionType
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter

from livetaper.history.records import SERIES, RunInfo
from livetaper.stream.counters import Counters
from livetaper.stream.device_clock import DeviceClock
from livetaper.stream.numbering import Jump, Numbering
from livetaper.stream.ownership import Ownership
from livetaper.stream.silences import SilenceState

State = TypeVar("State")


@dataclass
class RunState:
    info: RunInfo
    inputs: list[str]
    origin: int
    """The number of the run's first sample."""
    began: float
    """Unix seconds at that sample."""
    position: int
    """The number of the next sample."""
    first_frame: int
    first_point: int
    preset: str | None = None
    """As the publisher gave it, like `start_time`."""
    start_time: float | None = None
    memory: int = 0
    ended: bool = False
    numbering: Numbering = field(default_factory=Numbering)
    clock: DeviceClock = field(default_factory=DeviceClock)
    filling_from: int | None = None
    """The first of the samples that are to be kept, and are in no record yet."""

    def seconds_at(self, position: int) -> float:
        """Since the run's first sample, by the device's count."""
        return (position - self.origin) / self.info.sample_rate

    def time_after(self, seconds: float) -> float:
        return self.began + seconds + self.clock.correction(seconds)

    def time_at(self, position: int) -> float:
        return self.time_after(self.seconds_at(position))

    def note_jump(self, landed: int) -> None:
        jump = self.numbering.jump
        if jump is None or jump.landed != landed or self.position > landed:  # not a gap in mid-fill
            self.numbering.jump = Jump(self.position, self.time_at(self.position), landed)


@dataclass
class OutputState:
    next_index: dict[str, int] = field(default_factory=dict)
    last_time: float | None = None
    active_alerts: list[dict[str, Any]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.next_index = dict.fromkeys(SERIES, 0) | self.next_index


@dataclass
class StreamState:
    created: float = 0.0
    chosen: dict[str, Any] | None = None
    """The settings that were PUT."""
    awaits_new_settings: bool = False
    last_heard: float | None = None
    """Unix seconds. Only a restart reads it: durations go by the monotonic clock."""
    counters: Counters = field(default_factory=Counters)
    output: OutputState = field(default_factory=OutputState)
    ownership: Ownership = field(default_factory=Ownership)
    silences: SilenceState = field(default_factory=SilenceState)
    webhooks: dict[str, int] = field(default_factory=dict)
    """The next alert that each receiver is to get."""
    run: RunState | None = None
    marker_digests: list[int] = field(default_factory=list)
    """Of the last messages that had markers and no samples."""


def read_state(kind: type[State], saved: Any) -> State:
    """Raises `TypeError` only where a field without a default can't be read."""
    given = {}
    for name, read in _readers(kind).items():  # type: ignore[arg-type]
        with suppress(KeyError, TypeError, ValueError):
            given[name] = read(saved[name])
    return kind(**given)


@cache
def _readers(kind: type) -> dict[str, Callable[[Any], Any]]:
    readers: dict[str, Callable[[Any], Any]] = {}
    for name, hint in get_type_hints(kind).items():
        inner = get_args(hint)[0] if isinstance(hint, UnionType) else hint
        is_nested = isinstance(inner, type) and is_dataclass(inner)
        readers[name] = (
            partial(read_state, inner) if is_nested else TypeAdapter(hint).validate_python
        )
    return readers
