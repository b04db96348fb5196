"""Gathers summaries of any layout into columns: channels by name, spectra on the newest's bins."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats
from livetaper.engine.units import microvolts_per
from livetaper.history.records import RunInfo
from livetaper.history.selection import Selection, view_of
from livetaper.history.summaries.summary import TALLIES, USABLE, Summaries, Values

Statistic = Literal["mean", "max"]


class Piece(NamedTuple):
    run: RunInfo
    columns: NDArray[np.int_]
    """Of each stretch, with none twice."""
    summaries: Summaries


class Spread:
    """The minimum, mean and maximum of all that is added to each cell."""

    def __init__(self, *shape: int) -> None:
        self._count, self._total = np.zeros(shape, np.float32), np.zeros(shape)
        self.min, self.max = np.full((2, *shape), np.nan, np.float32)

    def add(
        self,
        cells: tuple[NDArray[np.int_], ...],
        count: Values,
        low: Values,
        mean: Values,
        high: Values,
    ) -> None:
        count = np.where(np.isnan(mean), 0, count)
        self._count[cells] += count
        self._total[cells] += np.where(count > 0, mean, 0) * count
        self.min[cells] = np.fmin(self.min[cells], low)
        self.max[cells] = np.fmax(self.max[cells], high)

    @property
    def mean(self) -> NDArray[np.float32]:
        with np.errstate(invalid="ignore"):
            return (self._total / self._count).astype(np.float32)


class Table:
    """Its arrays start with (columns, channels)."""

    def __init__(
        self, times: Floats, seconds: float, runs: Sequence[RunInfo], selection: Selection
    ) -> None:
        self.times, self.seconds, self._selection = times, seconds, selection
        views = [view_of(run, selection) for run in reversed(runs)]
        held = dict.fromkeys(name for view in views for name in view.channels)
        self.channels = [name for name in selection.channels or held if name in held]
        self.freqs = views[0].freqs if views else np.empty(0)
        self.unit = runs[-1].unit if runs else None
        self._shape = (len(times), len(self.channels))
        self._psd = Spread(*self._shape, len(self.freqs))
        self._tallies = {name: np.zeros(self._shape, np.float32) for name in TALLIES}
        self.features: dict[str, Spread] = {}

    def psd(self, statistic: Statistic) -> NDArray[np.float32]:
        return self._psd.mean if statistic == "mean" else self._psd.max

    @property
    def windows(self) -> NDArray[np.float32]:
        return self._tallies["windows"]

    def shares(self) -> dict[str, NDArray[np.float32]]:
        """Of the windows: those `usable`, those `flagged`, and those with each flag."""
        with np.errstate(invalid="ignore"):
            return {x: count / self.windows for x, count in self._tallies.items() if x != "windows"}

    def add(self, piece: Piece) -> None:
        view, summaries = view_of(piece.run, self._selection), piece.summaries
        rows = {name: row for row, name in enumerate(self.channels)}
        cells = np.ix_(piece.columns, np.array([rows[name] for name in view.channels]))
        for row, name in enumerate([*TALLIES, *summaries.flag_names]):
            tally = self._tallies.setdefault(name, np.zeros(self._shape, np.float32))
            tally[cells] += summaries.tallies[:, row]
        for row, name in enumerate(summaries.feature_names):
            if self._selection.features is None or name in self._selection.features:
                if name not in self.features:
                    self.features[name] = Spread(*self._shape)
                self.features[name].add(cells, *summaries.features[:, :, row].swapaxes(0, 1))
        if summaries.mean_psd.size and len(self.freqs):
            gain = self._gain(piece.run.unit)
            mean = gain * _rebinned(summaries.mean_psd, view.freqs, self.freqs, "mean")
            peak = gain * _rebinned(summaries.max_psd, view.freqs, self.freqs, "max")
            self._psd.add(cells, summaries.tallies[:, USABLE, :, None], mean, mean, peak)

    def _gain(self, unit: str | None) -> float:
        """NaN between units that can't be converted, which leaves those spectra out."""
        return 1.0 if unit == self.unit else (microvolts_per(unit) / microvolts_per(self.unit)) ** 2


def _rebinned(psd: Values, freqs: Floats, wanted: Floats, statistic: Statistic) -> Values:
    """A wanted bin takes those that are nearest to it, or failing any, the one nearest to it."""
    if np.array_equal(freqs, wanted):
        return psd
    reach = max(np.diff(each[:2]).sum() for each in (freqs, wanted)) / 2 + 1e-9
    firsts = np.searchsorted(freqs, wanted - reach)
    stops = np.searchsorted(freqs, wanted + reach, "right")
    rebinned = np.full((*psd.shape[:2], len(wanted)), math.nan)
    for place in np.flatnonzero(firsts < stops):
        near = psd[..., firsts[place] : stops[place]]
        rebinned[..., place] = near.mean(-1) if statistic == "mean" else near.max(-1)
    return rebinned
