"""What `analyze` saves, gathered from the engine's events as they come."""

import sys
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import IO, get_args

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.bands import HARMONICS
from livetaper.engine.events import Alert, EnfPoint, Event, Frame, Kind
from livetaper.engine.layout import Layout
from livetaper.feature_names import feature_names
from livetaper.report.spool import Spool

KINDS: tuple[Kind, ...] = get_args(Kind)
BOUNDS = ("", "_lower", "_upper")
SPECTRA = tuple(kind + bound for kind in KINDS for bound in BOUNDS)


@dataclass(frozen=True)
class Origin:
    name: str
    """Of the file analysed."""
    start_time: float | None
    """Unix seconds at the first sample, where the file says."""
    is_audio: bool
    markers: tuple[tuple[float, str], ...] = ()
    """The file's annotations: seconds from the first sample, and text."""


class Report:
    """`spectra` names those of `SPECTRA` to keep. `scratch` opens an empty file."""

    def __init__(
        self,
        layout: Layout,
        origin: Origin,
        spectra: Iterable[str],
        scratch: Callable[[], IO[bytes]],
    ) -> None:
        self.layout, self.origin, self.settings = layout, origin, layout.settings
        self.channels = layout.channels
        width, bins = len(layout.channels), len(layout.bins)
        self.feature_names = feature_names(self.settings.preset, self.settings.bands)
        self.spectra = {name: Spool(scratch(), width, bins) for name in spectra}
        self.features = {kind: Spool(scratch(), len(self.feature_names), width) for kind in KINDS}
        self.flags: list[tuple[str, ...]] = []
        """[window][channel]: words, with spaces between."""
        self.alerts: list[Alert] = []
        self._harmonic_votes = np.zeros(HARMONICS)
        self._tracks = {kind: Spool(scratch(), len(BOUNDS), width) for kind in KINDS}
        self._powers = Spool(scratch(), 1, width)
        self._times, self._enf_times = array("d"), array("d")

    @property
    def times(self) -> Floats:
        return np.array(self._times)

    @property
    def enf_times(self) -> Floats:
        return np.array(self._enf_times)

    @property
    def seconds(self) -> float:
        """From the first sample to the last result."""
        return float(self.enf_times.max(initial=self._times[-1] + self.layout.window_seconds / 2))

    @property
    def heard_harmonics(self) -> list[int]:
        """Those that stood over the noise at most of the points with hum."""
        return [int(each) + 1 for each in np.flatnonzero(self._harmonic_votes > 0)]

    def feature(self, name: str, kind: Kind = "smoothed") -> Floats:
        """(windows, channels)."""
        return self.features[kind].column(self.feature_names.index(name))

    def window_powers(self) -> Floats:
        """(windows, channels): each window's own power, which even a dead lead has."""
        return self._powers.column(0)

    def enf(self, kind: Kind = "smoothed", bound: str = "") -> Floats:
        """(points, channels), in Hz."""
        return self._tracks[kind].column(BOUNDS.index(bound))

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Frame):
                self._add_frame(event)
            elif isinstance(event, EnfPoint):
                self._tracks[event.kind].append([event.frequency, event.lower, event.upper])
                if event.kind == "smoothed":
                    self._enf_times.append(event.time)
                    votes = np.where(event.snr[event.present] > 0, 1, -1).sum(axis=0)
                    self._harmonic_votes[: len(votes)] += votes
            elif isinstance(event, Alert):
                self.alerts.append(event)

    def _add_frame(self, frame: Frame) -> None:
        for bound, values in zip(BOUNDS, (frame.psd, frame.lower, frame.upper), strict=True):
            if spool := self.spectra.get(frame.kind + bound):
                spool.append(values)
        self.features[frame.kind].append([frame.features[name] for name in self.feature_names])
        if frame.kind == "smoothed":
            self._times.append(frame.time)
            self._powers.append(frame.multitaper.sum(axis=1) * self.layout.bin_width)
            self.flags.append(tuple(sys.intern(" ".join(words)) for words in frame.flags))
