"""What every source gives: a description, and blocks of samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_GAP_BLOCK = 65_536


class Block(NamedTuple):
    first_sample: int
    """Counts from 0. A jump forward is a gap."""
    samples: NDArray[np.floating[Any]]
    """(samples, channels), in the signal's unit. NaN is a missing sample."""


class Marker(NamedTuple):
    sample: int
    """Numbered as a block's `first_sample` is."""
    text: str


class SampleClock:
    """When a live source took its samples, by the wall clock, counted from the latest reading."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._time_of_zero: float | None = None

    def note(self, sample: int, unix_time: float) -> None:
        self._time_of_zero = unix_time - sample / self._sample_rate

    def forget(self) -> None:
        self._time_of_zero = None

    def time_of(self, sample: int) -> float | None:
        zero = self._time_of_zero
        return None if zero is None else zero + sample / self._sample_rate


@dataclass
class Signal:
    sample_rate: float
    channels: tuple[str, ...]
    blocks: Iterable[Block]
    """Read lazily, once."""
    unit: str | None = None
    start_time: float | None = None
    """Unix seconds at sample 0, where the source knows."""
    length: int | None = None
    """Samples in all, gaps included, where the source knows."""
    notes: tuple[str, ...] = ()
    """What was chosen or left out, to be shown to the user."""
    is_audio: bool = False
    """Whether the samples are fractions of full scale."""
    clock: SampleClock | None = None
    """Of a live source."""
    markers: tuple[Marker, ...] = ()
    """A file's annotations, in order."""

    def contiguous(self) -> Iterator[NDArray[np.floating[Any]]]:
        """The samples, with every gap filled by NaN."""
        position = 0
        for first_sample, samples in self.blocks:
            for start in range(position, first_sample, _GAP_BLOCK):
                yield np.full((min(_GAP_BLOCK, first_sample - start), len(self.channels)), np.nan)
            yield samples
            position = first_sample + len(samples)
