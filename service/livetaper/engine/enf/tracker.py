"""Audio in, a filtered and later a smoothed ENF point for each second out."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.compiled import compile_kernels
from livetaper.engine.enf.baseband import Backlog, BandSplitter, audible_harmonics, segment_length
from livetaper.engine.enf.channel import ChannelState, ChannelTracker
from livetaper.engine.enf.points import HALF_SPAN
from livetaper.engine.enf.readings import ERROR, FREQUENCY, MAINS, SNR
from livetaper.engine.events import EnfPoint, Kind
from livetaper.engine.layout import Layout

SMOOTHING_LAG = 28
"""Seconds of audio after its time that a smoothed point has seen."""

_LEAST_SNR = 0.01
_BYTES_PER_CHANNEL = 3_000_000
_WORKING_BYTES = 12_000_000


@dataclass
class TrackerState:
    backlog: Backlog
    channels: list[ChannelState]


class EnfTracker:
    def __init__(self, layout: Layout) -> None:
        compile_kernels()
        mains = layout.settings.mains
        grids = (50, 60) if mains == "auto" else (mains,)
        audible = audible_harmonics(layout.sample_rate, grids)
        self._splitter = BandSplitter(layout.sample_rate, grids, audible.shape[1])
        self._tracker = ChannelTracker(grids, audible)
        self._deviations = -NormalDist().inv_cdf((1 - layout.settings.confidence) / 2)
        self.state = TrackerState(
            self._splitter.start(len(layout.channels)),
            [self._tracker.start() for _ in layout.channels],
        )

    @staticmethod
    def memory_bytes(layout: Layout) -> int:
        """A generous estimate of the most that a tracker holds at once."""
        channels, segment = len(layout.channels), 8 * segment_length(layout.sample_rate)
        return channels * (_BYTES_PER_CHANNEL + 2 * segment) + _WORKING_BYTES + 5 * segment

    def push(self, block: Floats) -> list[EnfPoint]:
        """Take (samples, channels) of any length. NaN and infinity are missing samples."""
        points: list[EnfPoint] = []
        while len(block):
            block = block[self._splitter.take(self.state.backlog, block) :]
            if seconds := self._splitter.split(self.state.backlog):
                for channel, second in zip(self.state.channels, seconds, strict=True):
                    self._tracker.update(channel, second)
                points += self._points([("filtered", HALF_SPAN), ("smoothed", SMOOTHING_LAG)])
        return points

    def finish(self) -> list[EnfPoint]:
        """The smoothed points that still wait."""
        return self._points([("smoothed", age) for age in range(SMOOTHING_LAG - 1, 1, -1)])

    def _points(self, wanted: list[tuple[Kind, int]]) -> list[EnfPoint]:
        """A point for each kind and age in seconds, if its span lies within the stream."""
        now = self.state.backlog.seconds
        return [self._point(kind, age) for kind, age in wanted if now - age >= HALF_SPAN]

    def _point(self, kind: Kind, age: int) -> EnfPoint:
        second, row = self.state.backlog.seconds - age, HALF_SPAN - age - 1
        readings = np.array([channel.readings.table[row] for channel in self.state.channels])
        frequency, margin = readings[:, FREQUENCY].copy(), self._deviations * readings[:, ERROR]
        return EnfPoint(
            kind=kind,
            index=second - HALF_SPAN,
            time=float(second),
            frequency=frequency,
            lower=frequency - margin,
            upper=frequency + margin,
            present=np.isfinite(frequency),
            mains=readings[:, MAINS].copy(),
            snr=10 * np.log10(np.maximum(readings[:, SNR], _LEAST_SNR)),
        )
