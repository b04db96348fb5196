"""What is remembered of a publisher's sample numbers, to tell a resend from a counter's jump."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from livetaper.ingest.wire import Samples


@dataclass
class Jump:
    """Where the numbers stood before they last jumped, in case that was one wild value."""

    position: int
    time: float
    landed: int

    def undone(self, position: int) -> int:
        """The number that a position would have had without it."""
        return self.position + position - self.landed


@dataclass
class Numbering:
    """It outlives a run, for as long as the numbers go on."""

    first: int = 0
    landmarks: list[tuple[int, int]] = field(default_factory=list)
    """(number, checksum) of single samples, each twice as far from the first as the last."""
    jump: Jump | None = None

    def note(self, first: int, block: Samples) -> None:
        due = 2 * self.landmarks[-1][0] - self.first + 64 if self.landmarks else first
        if due < first + len(block):
            number = max(first, due)
            self.landmarks.append((number, _checksum(block[number - first])))

    def matches(self, first: int, block: Samples) -> bool | None:
        """Whether these are the samples that had those numbers. None where that isn't known."""
        if first < self.first:
            return False
        verdicts = [
            _checksum(block[number - first]) == checksum
            for number, checksum in self.landmarks
            if first <= number < first + len(block)
        ]
        return all(verdicts) if verdicts else None


def _checksum(sample: Samples) -> int:
    return zlib.crc32(sample.astype(np.float64).tobytes())
