"""The part of a stream's history that an export covers, fixed when the export starts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from livetaper.errors import LivetaperError
from livetaper.history.markers import markers_between
from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, KINDS, Record, RunInfo, Series
from livetaper.history.selection import Selection, View, select_frame, view_of
from livetaper.history.store import StoreError


class MixedLayoutsError(LivetaperError):
    """One table can't hold two sets of channels or frequencies."""


class Excerpt:
    """`windows` and `points` have the `index`, `run` and `time` of each row."""

    def __init__(
        self, history: History, span: Span, selection: Selection, present: RunInfo
    ) -> None:
        self.selection, self._history = selection, history
        self._span = replace(span, last_order=history.newest_order())
        history.hold()
        self._runs = {run.number: run for run in history.runs()}
        self._expected: dict[Series, NDArray[np.void]] = {}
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
        self._alert_span = replace(self._span, since=0, step=1)
        self._expected["alerts"] = history.places("alerts", self._alert_span)
        self.markers = markers_between(history, span.start, span.end)
        self.features = self._feature_names(numbers)

    def records(self, series: Series) -> Iterator[Record | None]:
        """One for each row. None where there was none at the start, as when yet to be smoothed."""
        rows = self.points if series in ENF_SERIES.values() else self.windows
        stored = self._all_of(
            series, self._history.read_selected(series, self._span, self.selection)
        )
        for is_stored in np.isin(rows["index"], self._expected[series]["index"]):
            yield next(stored) if is_stored else None

    def alerts(self) -> Iterator[Record]:
        return self._all_of("alerts", self._history.read("alerts", self._alert_span))

    def _all_of(self, series: Series, stored: Iterator[Record]) -> Iterator[Record]:
        for place in self._expected[series]:
            self._history.hold()
            record = next(stored, None)
            if record is None or record.index != place["index"]:
                raise incomplete(series, place)
            yield record

    def _places(self, both_kinds: Sequence[Series]) -> NDArray[np.void]:
        chosen = [run.number for run in self._runs.values() if view_of(run, self.selection).rows]
        for series in both_kinds:
            places = self._history.places(series, self._span)
            for place in places[~np.isin(places["run"], list(self._runs))]:
                raise incomplete(series, place)
            self._expected[series] = places[np.isin(places["run"], chosen)]
        places = np.concatenate([self._expected[series] for series in both_kinds])
        return places[np.unique(places["index"], return_index=True)[1]]

    def _feature_names(self, runs: Sequence[int]) -> list[str]:
        names: dict[str, None] = {}
        for run in runs:
            span = replace(self._span, first_run=run, last_run=run)
            for kind in KINDS:
                if record := next(self._history.read(kind, span, batch=1), None):
                    names |= dict.fromkeys(select_frame(record, self.selection).feature_names)
        return list(names)


def incomplete(series: Series, place: np.void) -> StoreError:
    return StoreError(
        f"the export is incomplete: {series} record {place['index']} is damaged or was deleted; "
        f"choose a `start` and `end` that leave out the time {place['time']:.3f}"
    )


def _are_alike(first: View, second: View) -> bool:
    return first.channels == second.channels and np.array_equal(first.freqs, second.freqs)
