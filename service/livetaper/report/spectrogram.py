"""One channel's spectrogram, as a panel of the figure."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from livetaper.engine.arrays import Bools, Floats
from livetaper.report.report import Report
from livetaper.report.spool import Spool

_NO_SIGNAL, _FLAGGED = "#d4d4d4", "#e4572e"
_COLOURS = colormaps["viridis"].with_extremes(bad=_NO_SIGNAL)
_MOST_COLUMNS, _MOST_ROWS = 1800, 480  # about a panel's pixels
_WIDEST_RANGE_DB = 90.0
# A seizure may be a thousandth of a night, and must not saturate. Hum shows best with the room's
# noise left dark.
_PERCENTILES = {"general": (2, 99.8), "eeg": (5, 100), "enf": (8, 99.8)}


class Spectrograms:
    """The smoothed spectra of some channels, on one colour scale."""

    def __init__(self, report: Report, channels: list[int], seconds_per_unit: float) -> None:
        layout = report.layout
        self._absent = _flagged(report, channels, {"gap", "flat"})
        self._absent &= np.isnan(report.feature("total_power")[:, channels])
        self._doubtful = _flagged(report, channels, {"artefact", "clipped"})
        self._decibels = _decibels(report.spectra["smoothed"], channels, self._absent)
        half_hop = layout.hop / layout.sample_rate / 2
        self._edges = np.append(report.times - half_hop, report.times[-1] + half_hop)
        self._edges /= seconds_per_unit
        self._band = layout.freqs[0] - layout.bin_width / 2, layout.freqs[-1] + layout.bin_width / 2
        self._norm = _colour_range(self._trusted(), _PERCENTILES[report.settings.preset])
        self.frequency_unit = "kHz" if self._band[1] > 3000 else "Hz"
        self._harmonics = _harmonics(report)

    def draw(self, axes: Axes, channel: int) -> AxesImage:
        """`channel` counts among those shown."""
        image = axes.imshow(
            self._decibels[:, channel].T,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            extent=(self._edges[0], self._edges[-1], *self._band),
            cmap=_COLOURS,
            norm=self._norm,
        )
        if 2 < len(self._harmonics) < 12 and self._decibels.shape[1] == 1:
            axes.set_yticks(self._harmonics)
        if self.frequency_unit == "kHz":
            axes.yaxis.set_major_formatter(lambda hertz, _: f"{hertz / 1000:.8g}")
        axes.set_ylim(max(self._band[0], 0), self._band[1])
        turns = np.flatnonzero(np.diff(self._doubtful[:, channel], prepend=False, append=False))
        spans = [(start, stop - start) for start, stop in self._edges[turns].reshape(-1, 2)]
        axes.broken_barh(
            spans, (0.96, 0.04), transform=axes.get_xaxis_transform(), color=_FLAGGED, linewidth=0.2
        )
        return image

    def _trusted(self) -> Floats:
        """The decibels of the columns with no artefact, or all of them if those are few."""
        columns, windows = len(self._decibels), len(self._doubtful)
        doubtful = np.zeros(self._decibels.shape[:2], dtype=bool)
        np.logical_or.at(doubtful, np.arange(windows) * columns // windows, self._doubtful)
        return self._decibels[~doubtful] if doubtful.mean() < 0.9 else self._decibels

    def legend_entries(self) -> list[Any]:
        marks = [
            (self._absent, _NO_SIGNAL, "Gap or flat"),
            (self._doubtful, _FLAGGED, "Artefact or clipping"),
        ]
        return [Patch(color=colour, label=label) for where, colour, label in marks if where.any()]


def _harmonics(report: Report) -> Floats:
    """The multiples of the nominal mains frequency within the band, where hum was found."""
    track, freqs = report.enf(), report.layout.freqs
    if not np.isfinite(track).any():
        return np.empty(0)
    mains = round(float(np.nanmedian(track)), -1)
    return np.arange(math.ceil(freqs[0] / mains) * mains, freqs[-1] + 1, mains)


def _flagged(report: Report, channels: list[int], words: set[str]) -> Bools:
    return np.array([[bool(words & set(row[c].split())) for c in channels] for row in report.flags])


def _decibels(spectra: Spool, shown: list[int], absent: Bools) -> Floats:
    """(columns, channels, rows): thinned to the panel by averaging power, so nothing is skipped."""
    (windows, channels), bins = absent.shape, spectra.shape[2]
    columns = min(windows, _MOST_COLUMNS // math.ceil(channels / 8))
    rows = min(bins, _MOST_ROWS // math.isqrt(channels))
    first_bins = np.arange(rows) * bins // rows
    total, count = np.zeros((2, columns, channels, rows))
    for window, frame in enumerate(spectra.rows()):
        known = np.isfinite(frame[shown]) & ~absent[window, :, None]
        column = window * columns // windows
        total[column] += np.add.reduceat(np.where(known, frame[shown], 0), first_bins, axis=1)
        count[column] += np.add.reduceat(known, first_bins, axis=1, dtype=float)
    with np.errstate(invalid="ignore"):
        decibels: Floats = 10 * np.log10(np.maximum(total / count, np.finfo(float).tiny))
    return decibels


def _colour_range(decibels: Floats, percentiles: tuple[float, float]) -> Normalize:
    shown = decibels[np.isfinite(decibels)]
    low, high = np.percentile(shown, percentiles) if shown.size else (0, 0)
    return Normalize(np.floor(np.clip(low, high - _WIDEST_RANGE_DB, high - 10)), np.ceil(high))
