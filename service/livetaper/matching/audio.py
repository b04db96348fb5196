"""A track from a recording's hum."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.tracker import EnfTracker
from livetaper.engine.events import EnfPoint
from livetaper.engine.layout import Layout
from livetaper.matching.phase import Demodulator, phase_breaks
from livetaper.matching.track import Track


def track_hum(layout: Layout, blocks: Iterable[Floats]) -> Track:
    """The smoothed points. In each second, the channel with the narrowest interval speaks."""
    demodulator = Demodulator(layout.sample_rate)
    times, frequency, margin, channels = [], [], [], []
    for point in _points(EnfTracker(layout), demodulator, blocks):
        if point.kind == "smoothed":
            width = np.where(point.present, point.upper - point.lower, np.inf)
            times.append(point.time)
            frequency.append(point.frequency[width.argmin()])
            margin.append(width.min() / 2 if point.present.any() else np.nan)
            channels += [width.argmin()] * bool(point.present.any())
    track = Track(np.array(frequency), times[0] if times else 0.0, margin=np.array(margin))
    if not channels:
        return track
    phasors = demodulator.phasors(int(np.bincount(channels).argmax()), track.mains)
    return replace(
        track, breaks=phase_breaks(phasors, track), phasors=phasors, duration=demodulator.seconds
    )


def _points(
    tracker: EnfTracker, demodulator: Demodulator, blocks: Iterable[Floats]
) -> Iterator[EnfPoint]:
    for block in blocks:
        demodulator.push(block)
        yield from tracker.push(block)
    yield from tracker.finish()
