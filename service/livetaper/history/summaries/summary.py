"""Counts, means and extremes of stretches of windows. A frame is the summary of one window."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from livetaper.history.records import SPECTRA, Record, read_frame

Values = NDArray[np.floating[Any]]

TALLIES = ("windows", "usable", "flagged")
"""The first rows of `tallies`. Each flag that was met has a row after them."""
WINDOWS, USABLE, FLAGGED = range(3)
COUNT, MIN, MEAN, MAX = range(4)
TRACK = "enf"

_PSD, _MULTITAPER = SPECTRA.index("psd"), SPECTRA.index("multitaper")


class Summaries(NamedTuple):
    """The first axis of each array is the stretch. NaN is where nothing was counted."""

    flag_names: list[str]
    tallies: Values
    """(stretches, TALLIES and flags, channels)"""
    mean_psd: Values
    """(stretches, channels, bins), of the usable windows."""
    max_psd: Values
    feature_names: list[str]
    features: Values
    """(stretches, COUNT to MAX, features, channels)"""

    def merged(self, starts: Sequence[int] = (0,)) -> "Summaries":
        """One stretch for each of `starts`, which takes in those up to the next."""
        count, low, mean, high = self.features.swapaxes(0, 1)
        features = [
            _reduced(np.add, count, starts),
            _reduced(np.fmin, low, starts),
            _weighted_mean(mean, count, starts),
            _reduced(np.fmax, high, starts),
        ]
        return self._replace(
            tallies=_reduced(np.add, self.tallies, starts),
            mean_psd=_weighted_mean(self.mean_psd, self.tallies[:, USABLE, :, None], starts),
            max_psd=_reduced(np.fmax, self.max_psd, starts),
            features=np.stack(features, axis=1),
        )


def _reduced(ufunc: np.ufunc, values: Values, starts: Sequence[int]) -> Values:
    # Along the first axis, `reduceat` is many times slower than `reduce`.
    is_one = len(starts) == 1
    reduced: Values = (
        ufunc.reduce(values, keepdims=True) if is_one else ufunc.reduceat(values, starts)
    )
    return reduced


def _weighted_mean(means: Values, counts: Values, starts: Sequence[int]) -> Values:
    with np.errstate(invalid="ignore"):
        totals = np.where(counts > 0, np.multiply(means, counts, dtype=np.float64), 0)
        mean: Values = _reduced(np.add, totals, starts) / _reduced(np.add, counts, starts)
    return mean


def of_frames(records: Sequence[Record], rows: slice | list[int], bins: slice) -> Summaries:
    """They must be of one run."""
    frames = [read_frame(record) for record in records]
    psd = np.array([frame.spectra[_PSD, rows, bins] for frame in frames])
    usable = ~np.isnan([frame.spectra[_MULTITAPER, rows, 0] for frame in frames])
    psd[~usable] = np.nan

    flags = [
        x.flags[rows] if isinstance(rows, slice) else [x.flags[y] for y in rows] for x in frames
    ]
    words = sorted({word for window in flags for channel in window for word in channel})
    tallies = np.zeros((len(frames), len(TALLIES) + len(words), usable.shape[1]), np.float32)
    for row, word in enumerate(words, len(TALLIES)):
        tallies[:, row] = [[word in channel for channel in window] for window in flags]
    tallies[:, FLAGGED] = tallies.any(axis=1) | ~usable
    tallies[:, WINDOWS], tallies[:, USABLE] = 1, usable

    names, values = by_name([(x.feature_names, x.features[:, rows]) for x in frames], np.nan)
    return Summaries(words, tallies, psd, psd, names, _of_single_values(values))


def of_points(records: Sequence[Record], rows: slice | list[int]) -> Summaries:
    """The ENF track, as one feature with no spectrum."""
    track = np.array([orjson.loads(record.data)["frequency"] for record in records], float)[:, rows]
    tallies = np.zeros((len(track), len(TALLIES), track.shape[1]), np.float32)
    no_psd = np.empty((*track.shape, 0), np.float32)
    return Summaries([], tallies, no_psd, no_psd, [TRACK], _of_single_values(track[:, None]))


def _of_single_values(values: Values) -> Values:
    is_known = np.isfinite(values)
    known = np.where(is_known, values, np.nan)
    return np.stack([is_known, known, known, known], axis=1)


def by_name(tables: Sequence[tuple[list[str], Values]], blank: Any) -> tuple[list[str], Values]:
    """Stack arrays that end in (names, channels). `blank` is for a name that one lacks."""
    first_names, first = tables[0]
    if all(names == first_names for names, _ in tables):
        return first_names, np.array([table for _, table in tables])
    every = list(dict.fromkeys(name for names, _ in tables for name in names))
    shape = (len(tables), *first.shape[:-2], len(every), first.shape[-1])
    stacked = np.full(shape, blank, first.dtype)
    for place, (names, table) in zip(stacked, tables, strict=True):
        place[..., [every.index(name) for name in names], :] = table
    return every, stacked
