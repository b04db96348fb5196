"""One channel's spectrogram, as a panel of the figure."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from livetaper.engine.arrays import Bools, Floats
from livetaper.report.report import Report

_NO_SIGNAL, _FLAGGED = "#d4d4d4", "#e4572e"
_COLOURS = colormaps["viridis"].with_extremes(bad=_NO_SIGNAL)
_MOST_COLUMNS, _MOST_ROWS = 1800, 480  # about a panel's pixels
_WIDEST_RANGE_DB = 90.0


class Spectrograms:
    """The smoothed spectra of some channels, on one colour scale."""

    def __init__(self, report: Report, channels: range, seconds_per_unit: float) -> None:
        result, layout = report.result, report.layout
        self._absent = _flagged(report, channels, {"gap", "flat"})
        self._absent &= np.isnan(result.smoothed_features["total_power"][:, channels])
        self._doubtful = _flagged(report, channels, {"artefact", "clipped"})
        self._decibels = [
            _decibels(np.where(self._absent[:, [channel]], np.nan, result.smoothed[:, channel]))
            for channel in channels
        ]
        half_hop = layout.hop / layout.sample_rate / 2
        self._edges = np.append(result.times - half_hop, result.times[-1] + half_hop)
        self._edges /= seconds_per_unit
        self._band = result.freqs[0] - layout.bin_width / 2, result.freqs[-1] + layout.bin_width / 2
        # The brightest of an EEG is its artefacts; of other signals, their narrow lines.
        top = 98.5 if result.settings.preset == "eeg" else 99.8
        self._norm = _colour_range(np.concatenate(self._decibels), top)

    def draw(self, axes: Axes, channel: int) -> AxesImage:
        image = axes.imshow(
            self._decibels[channel].T,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            extent=(self._edges[0], self._edges[-1], *self._band),
            cmap=_COLOURS,
            norm=self._norm,
        )
        axes.set_ylim(max(self._band[0], 0), self._band[1])
        turns = np.flatnonzero(np.diff(self._doubtful[:, channel], prepend=False, append=False))
        spans = [(start, stop - start) for start, stop in self._edges[turns].reshape(-1, 2)]
        axes.broken_barh(
            spans, (0.96, 0.04), transform=axes.get_xaxis_transform(), color=_FLAGGED, linewidth=0.2
        )
        return image

    def legend_entries(self) -> list[Any]:
        marks = [
            (self._absent, _NO_SIGNAL, "Gap or flat"),
            (self._doubtful, _FLAGGED, "Artefact or clipping"),
        ]
        return [Patch(color=colour, label=label) for where, colour, label in marks if where.any()]


def _flagged(report: Report, channels: range, words: set[str]) -> Bools:
    return np.array(
        [[bool(words & set(each[c])) for c in channels] for each in report.result.flags]
    )


def _decibels(power: Floats) -> Floats:
    """(windows, bins), thinned to the panel by averaging power, so that nothing is skipped."""
    total, count = np.nan_to_num(power), np.isfinite(power).astype(np.int32)
    for axis, most in enumerate((_MOST_COLUMNS, _MOST_ROWS)):
        size = power.shape[axis]
        starts = np.arange(min(size, most)) * size // min(size, most)
        total, count = np.add.reduceat(total, starts, axis), np.add.reduceat(count, starts, axis)
    with np.errstate(invalid="ignore"):
        decibels: Floats = 10 * np.log10(np.maximum(total / count, np.finfo(float).tiny))
    return decibels


def _colour_range(decibels: Floats, top_percentile: float) -> Normalize:
    shown = decibels[np.isfinite(decibels)]
    low, high = np.percentile(shown, [2, top_percentile]) if shown.size else (0, 0)
    return Normalize(np.floor(np.clip(low, high - _WIDEST_RANGE_DB, high - 10)), np.ceil(high))
