"""A track from a recording's hum."""

from collections.abc import Iterable, Iterator

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.tracker import EnfTracker
from livetaper.engine.events import EnfPoint
from livetaper.engine.layout import Layout
from livetaper.matching.track import Track


def track_hum(layout: Layout, blocks: Iterable[Floats]) -> Track:
    """The smoothed points. In each second, the channel with the narrowest interval speaks."""
    times, frequency = [], []
    for point in _points(EnfTracker(layout), blocks):
        if point.kind == "smoothed":
            width = np.where(point.present, point.upper - point.lower, np.inf)
            times.append(point.time)
            frequency.append(point.frequency[width.argmin()])
    return Track(np.array(frequency), times[0] if times else 0.0)


def _points(tracker: EnfTracker, blocks: Iterable[Floats]) -> Iterator[EnfPoint]:
    for block in blocks:
        yield from tracker.push(block)
    yield from tracker.finish()
