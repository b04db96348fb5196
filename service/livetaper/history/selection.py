"""A choice of channels, band, arrays and features, applied to records of any layout."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.history.records import SPECTRA, FrameData, Record, RunInfo, read_frame


@dataclass(frozen=True)
class Selection:
    channels: tuple[str, ...] = ()
    """Empty for all. A run that lacks one of them gives the others."""
    low: float = 0.0
    high: float = np.inf
    arrays: tuple[str, ...] = SPECTRA[:3]
    features: tuple[str, ...] | None = None
    """None for all. Those that a frame lacks are left out."""

    def check(self, runs: Iterable[RunInfo]) -> None:
        """Refuse a channel that none of these runs has. They are read only as far as needed."""
        known: dict[str, None] = {}
        for run in runs:
            known |= dict.fromkeys(run.channels)
            if known.keys() >= set(self.channels):
                return
        if known:
            unknown = next(name for name in self.channels if name not in known)
            raise InputError(
                f"channel: there is no {unknown!r:.60}; choose from {', '.join(known):.200}"
            )


class View(NamedTuple):
    """Where a selection falls in one run's layout."""

    rows: list[int]
    bins: slice
    channels: list[str]
    freqs: Floats


@lru_cache(maxsize=4096)  # more than there are streams, which take turns
def view_of(run: RunInfo, selection: Selection) -> View:
    rows = list(range(len(run.channels)))
    if selection.channels:
        places = {name: place for place, name in enumerate(selection.channels)}
        rows = [row for row in rows if run.channels[row] in places]
        rows.sort(key=lambda row: places[run.channels[row]])
    slack = 1e-9 * run.sample_rate / run.window  # an edge that falls on a bin keeps it
    bins = slice(*np.searchsorted(run.freqs, [selection.low - slack, selection.high + slack]))
    return View(rows, bins, [run.channels[row] for row in rows], run.freqs[bins])


def select_point(record: Record, selection: Selection) -> dict[str, list[Any]]:
    """An ENF point's fields, each with a value per chosen channel."""
    rows = view_of(record.run, selection).rows
    return {name: [field[row] for row in rows] for name, field in orjson.loads(record.data).items()}


def select_frame(record: Record, selection: Selection) -> FrameData:
    """The spectra's first axis becomes `selection.arrays`."""
    flags, names, features, spectra = read_frame(record)
    rows, bins, _, _ = view_of(record.run, selection)
    if selection.channels:
        flags = [flags[row] for row in rows]
        features, spectra = features.take(rows, axis=1), spectra.take(rows, axis=1)
    if selection.features is not None:
        kept = [names.index(name) for name in selection.features if name in names]
        names, features = [names[row] for row in kept], features[kept]
    arrays = [SPECTRA.index(name) for name in selection.arrays]
    return FrameData(flags, names, features, np.ascontiguousarray(spectra[arrays, :, bins]))
