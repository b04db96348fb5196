"""Audio in, a filtered and later a smoothed ENF point for each second out."""

from dataclasses import dataclass

from livetaper.engine.arrays import Floats
from livetaper.engine.events import EnfPoint
from livetaper.engine.layout import Layout


@dataclass
class TrackerState:
    pass


class EnfTracker:
    def __init__(self, layout: Layout) -> None:
        self.state = TrackerState()

    @staticmethod
    def memory_bytes(layout: Layout) -> int:
        """A generous estimate of the most that a tracker holds at once."""
        return 0

    def push(self, block: Floats) -> list[EnfPoint]:
        """Take (samples, channels) of any length. NaN and infinity are missing samples."""
        return []

    def finish(self) -> list[EnfPoint]:
        return []
