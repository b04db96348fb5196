"""The mains frequency, once a second: whole for a recording, and packed for a long reference."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from livetaper.engine.arrays import Floats, Ints

_COUNTS_PER_HZ = 10_000  # so 16 bits reach 3.2 Hz, and a year takes 63 MB
_UNKNOWN = -32_768
_LONGEST_LEAD = 10


@dataclass(frozen=True, eq=False)
class Track:
    frequency: Floats
    """Hz, a second apart; NaN where unknown."""
    start: float = 0.0
    """The first value's time, in seconds."""
    date: datetime | None = None
    """The date and time of second 0, where the file gives it."""
    margin: Floats | None = None
    """Half the width of each value's interval, Hz."""
    breaks: dict[float, float] = field(default_factory=dict)
    """When the hum's phase may jump, and by how many standard deviations."""
    phasors: NDArray[np.complex64] | None = None
    """Of audio: (frames, harmonics), as `phase.Demodulator` gives them."""
    duration: float | None = None
    """Of audio, in seconds."""

    @property
    def mains(self) -> int:
        return nominal(self.frequency)

    @property
    def seconds_known(self) -> int:
        return int(np.isfinite(self.frequency).sum())

    @property
    def extent(self) -> tuple[float, float]:
        """The recording's first and last time. Audio starts at 0, before its first point."""
        is_from_zero = 0 <= self.start <= _LONGEST_LEAD
        end = self.start + len(self.frequency) - 1
        return (0 if is_from_zero else self.start), self.duration or end

    @property
    def times(self) -> Floats:
        return self.start + np.arange(len(self.frequency), dtype=np.float64)

    @property
    def steadied(self) -> Floats:
        """With its gaps bridged, and without the blips that the tracker makes of jumps in phase."""
        known = np.isfinite(self.frequency)
        median = ndimage.median_filter(self.frequency[known], 15, mode="nearest")
        steadied: Floats = np.interp(self.times, self.times[known], median)
        return steadied


@dataclass(frozen=True, eq=False)
class Run:
    """Consecutive seconds of a reference."""

    first: int
    mains: int
    counts: NDArray[np.int16]

    @classmethod
    def of(cls, first: int, frequency: Floats) -> "Run":
        mains = nominal(frequency)
        counts = np.rint((frequency - mains) * _COUNTS_PER_HZ)
        counts[~(np.abs(counts) < -_UNKNOWN)] = _UNKNOWN
        return cls(first, mains, counts.astype(np.int16))

    def frequency(self, start: int = 0, stop: int | None = None) -> Floats:
        counts = self.counts[start:stop]
        frequency: Floats = self.mains + counts / _COUNTS_PER_HZ
        frequency[counts == _UNKNOWN] = np.nan
        return frequency


@dataclass(frozen=True, eq=False)
class Reference:
    runs: list[Run]
    start: float = 0.0
    """The time of index 0, in seconds."""
    date: datetime | None = None
    """The date and time of second 0, where the files give it."""
    name: str = ""
    """Its region, or its file where there are several without dates."""

    @classmethod
    def of(cls, track: Track, name: str = "") -> "Reference":
        return cls([Run.of(0, track.frequency)], track.start, track.date, name)

    @property
    def mains(self) -> int:
        return max(self.runs, key=lambda run: len(run.counts)).mains

    @cached_property
    def bounds(self) -> Ints:
        """(runs, 2): each one's first index, and the one after its last."""
        return np.array([(run.first, run.first + len(run.counts)) for run in self.runs])

    @cached_property
    def seconds(self) -> int:
        return sum(len(run.counts) for run in self.runs)

    def window(self, start: int, stop: int) -> Floats:
        """Hz at these indices; NaN where unknown."""
        frequency = np.full(stop - start, np.nan)
        for index in np.flatnonzero((self.bounds[:, 0] < stop) & (self.bounds[:, 1] > start)):
            run = self.runs[index]
            values = run.frequency(max(start - run.first, 0), stop - run.first)
            place = frequency[max(run.first - start, 0) :][: len(values)]
            np.copyto(place, values, where=np.isfinite(values))
        return frequency

    def at(self, times: Floats) -> Floats:
        """Hz at rising times that lie close together."""
        places = times - self.start
        start, stop = int(np.floor(places[0])), int(np.ceil(places[-1])) + 1
        frequency: Floats = np.interp(places, np.arange(start, stop), self.window(start, stop))
        return frequency

    def date_at(self, seconds: float) -> datetime | None:
        """To the second."""
        if self.date is None:
            return None
        zone, elapsed = self.date.tzinfo, timedelta(seconds=seconds + 0.5)
        # Python adds to a zone's wall clock, which would miss a clock change.
        date = (
            (self.date.astimezone(UTC) + elapsed).astimezone(zone) if zone else self.date + elapsed
        )
        return date.replace(microsecond=0)


def nominal(frequency: Floats) -> int:
    return 60 if (frequency > 55).sum() > (frequency < 55).sum() else 50
