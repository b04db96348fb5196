"""The part of a stream's history that an export covers, fixed when the export starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from livetaper.errors import LivetaperError
from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, KINDS, Record, RunInfo, Series, read_frame
from livetaper.history.selection import Selection, View, view_of


class MixedLayoutsError(LivetaperError):
    """One table can't hold two sets of channels or frequencies."""


class Excerpt:
    """`windows` and `points` have the `index`, `run` and `time` of each row."""

    def __init__(
        self, history: History, span: Span, selection: Selection, present: RunInfo
    ) -> None:
        self.selection, self._history = selection, history
        self._span = replace(span, last_order=history.newest_order())
        self._runs = {run.number: run for run in history.runs() if view_of(run, selection).rows}
        self.windows = self._places(KINDS)
        self.points = self._places(list(ENF_SERIES.values()))
        numbers = np.union1d(self.windows["run"], self.points["run"]).tolist()
        runs = [self._runs[number] for number in numbers] or [present]
        self.run = runs[-1]
        self.settings_by_run = {run.number: run.settings for run in runs}
        self.view = view_of(self.run, selection)
        for run in reversed(runs):
            if run.unit != self.run.unit or not _are_alike(view_of(run, selection), self.view):
                raise MixedLayoutsError(
                    f"the channels, frequencies or unit changed after run {run.number}; "
                    f"narrow `start` and `end`, or give a `run` from {numbers[0]} to {numbers[-1]}"
                )
        self.features = self._feature_names(numbers)

    def records(self, series: Series) -> Iterator[Record | None]:
        """One for each row. None where it is yet to be smoothed, or retention has taken it."""
        rows = self.points if series in ENF_SERIES.values() else self.windows
        stored = self._history.read_selected(series, self._span, self.selection)
        record = next(stored, None)
        for index in rows["index"]:
            while record and record.index < index:
                record = next(stored, None)
            yield record if record and record.index == index else None

    def alerts(self) -> Iterator[Record]:
        return self._history.read("alerts", replace(self._span, since=0, step=1))

    def _places(self, both_kinds: Sequence[Series]) -> NDArray[np.void]:
        places = np.concatenate([self._history.places(each, self._span) for each in both_kinds])
        places = places[np.isin(places["run"], list(self._runs))]
        return places[np.unique(places["index"], return_index=True)[1]]

    def _feature_names(self, runs: Sequence[int]) -> list[str]:
        names: dict[str, None] = {}
        for run in runs:
            span = replace(self._span, first_run=run, last_run=run)
            for kind in KINDS:
                if record := next(self._history.read(kind, span, batch=1), None):
                    names |= dict.fromkeys(read_frame(record).feature_names)
        return list(names)


def _are_alike(first: View, second: View) -> bool:
    return first.channels == second.channels and np.array_equal(first.freqs, second.freqs)
