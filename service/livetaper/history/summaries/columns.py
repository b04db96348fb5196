"""A span of history as columns of equal width, from the best level that still holds it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from livetaper.history.reader import LAST_INDEX, History, Span
from livetaper.history.records import Record, RunInfo, Series
from livetaper.history.selection import Selection, view_of
from livetaper.history.summaries.levels import SPECTRUM_LEVELS, TRACK_LEVELS, Level
from livetaper.history.summaries.stored import sources_of, summaries_in
from livetaper.history.summaries.table import Piece, Table

_MOST_VALUES = 2**23  # of the spectra in one reply
_WIDEST = 1.5  # a level serves columns down to two thirds of its own width
_FURTHEST_SECONDS = 1e12
_BATCH_VALUES = 2**19


class _Grid(NamedTuple):
    rung: int
    """0 for single windows, and then each level."""
    origin: float
    seconds: float
    columns: int


class _Ladder:
    """A series and its summaries, as far as each had come at one moment."""

    def __init__(self, history: History, filtered: Series, levels: Sequence[Level]) -> None:
        self._history, self._filtered, self._levels = history, filtered, levels
        self._rungs: list[Series] = [levels[0].source, *(level.series for level in levels)]
        # From the top down, so that each rung has all that the one above was built from.
        self._newest = [history.latest(series) for series in reversed(self._rungs)][::-1]

    def parts(self, rung: int) -> Iterator[tuple[Series, Span]]:
        """The rung, and from those below it what it has yet to take in. No window is in two."""
        since = 0
        for below in range(rung, -1, -1):
            if newest := self._newest[below]:
                yield self._rungs[below], Span(since=since, until=newest.index)
                since = sources_of(newest).stop if below else max(since, newest.index + 1)
            elif below:
                since = self._sources_passed(below, since)
        yield self._filtered, Span(since=since)

    def _sources_passed(self, rung: int, since: int) -> int:
        """For a rung that holds nothing: all of its source is new, unless the rung was emptied."""
        if not since:
            return 0
        source = self._newest[rung - 1]
        return source.index + 1 if source else LAST_INDEX

    def lowest_rung(self, wanted: int, start: float, end: float) -> int:
        """The first from `wanted` up that retention has cut nothing from, within these times."""
        rung = wanted
        for above in range(wanted + 1, len(self._rungs)):
            if self._holds_more(above, rung, start, end):
                rung = above
        return rung

    def _holds_more(self, above: int, rung: int, start: float, end: float) -> bool:
        oldest = next(self._history.read(self._rungs[rung], Span(), batch=1), None)
        if oldest and oldest.index == 0:
            return False
        seconds = self._levels[above - 1].seconds
        span = Span(start=start // seconds * seconds, end=end)
        first = next(self._history.read(self._rungs[above], span, batch=1), None)
        if first is None or oldest is None:
            return first is not None
        # Age takes every rung in turn, and leaves the coarser ones part of a bucket more.
        slack = min(seconds, (end - start) / 100) if first.index else 0
        held_from = (first.run.number, max(first.time, start) + slack)
        return held_from < (oldest.run.number, oldest.time) and oldest.time != first.time

    def extent(self) -> list[float]:
        """Times that include the earliest and the latest."""
        times: list[float] = []
        for series, span in self.parts(len(self._levels)):
            places = self._history.places(series, span)["time"]
            times += [places.min(), places.max()] if len(places) else []
            if series == self._rungs[-1] and len(places):
                times.append(self._last_time(places.max()))
        return times

    def _last_time(self, time: float) -> float:
        """A summary has the time of its first window. The finest rung held says where it ends."""
        end = time
        for rung in range(len(self._levels), 0, -1):
            seconds = self._levels[rung - 1].seconds
            end = math.nextafter((time // seconds + 1) * seconds, -math.inf)
            finer = self._history.places(self._rungs[rung - 1], Span(start=time, end=end))
            if not len(finer):
                return end
            time = finer["time"].max()
        return time


def summarise(
    history: History, start: float, end: float, columns: int, selection: Selection
) -> Table:
    """A column holds the windows whose centres are in it. An infinite time means as far as held."""
    runs = [run for run in history.runs() if view_of(run, selection).rows]
    ladders = [_Ladder(history, "filtered", SPECTRUM_LEVELS)]
    wants_track = selection.features is None or "enf" in selection.features
    if wants_track and any(run.settings.get("preset") == "enf" for run in runs):
        ladders.append(_Ladder(history, "enf_filtered", TRACK_LEVELS))
    is_empty = False
    if math.isinf(start) or math.isinf(end):
        held = [float(time) for ladder in ladders for time in ladder.extent()]
        is_empty = not held
        start = min(held, default=start) if math.isinf(start) else start
        end = max(held, default=end) + 1e-3 if math.isinf(end) else end
    start, end = max(start, -_FURTHEST_SECONDS), min(end, _FURTHEST_SECONDS)
    if not runs or is_empty or start > end:
        return Table(np.empty(0), 0.0, runs[:1], selection)

    widest = max(len(view.rows) * len(view.freqs) for view in (view_of(x, selection) for x in runs))
    columns = max(1, min(columns, _MOST_VALUES // max(1, widest)))
    grid = _grid(history, ladders, runs[0], start, end, columns)
    pieces = [piece for x in ladders for piece in _pieces(history, x, grid, selection)]
    shown = {piece.run.number: piece.run for piece in pieces} or {0: runs[0]}
    times = grid.origin + (np.arange(grid.columns) + 0.5) * grid.seconds
    table = Table(times, grid.seconds, [shown[key] for key in sorted(shown)], selection)
    for piece in pieces:
        table.add(piece)
    return table


def _grid(
    history: History, ladders: list[_Ladder], run: RunInfo, start: float, end: float, columns: int
) -> _Grid:
    """Columns are whole buckets, or whole hops, so that nothing has to be split between two."""
    frame = next(history.read("smoothed", Span(start=start, end=end), batch=1), None)
    frame = frame or history.latest("filtered")
    run = frame.run if frame else run
    hop = max(1, round(run.window * (1 - run.settings.get("overlap", 0)))) / run.sample_rate
    wanted = (end - start) / columns
    rung = sum(level.seconds <= _WIDEST * wanted for level in SPECTRUM_LEVELS)
    for ladder in ladders:
        rung = ladder.lowest_rung(rung, start, end)
    unit = float(SPECTRUM_LEVELS[rung - 1].seconds) if rung else hop
    phase = frame.time - hop / 2 if frame and not rung else 0.0
    origin = phase + math.floor((start - phase) / unit + 1e-6) * unit
    units = max(1, math.ceil((end - origin) / unit - 1e-6))
    per_column = max(-(-units // columns), math.ceil(hop / unit))
    return _Grid(rung, origin, per_column * unit, -(-units // per_column))


def _pieces(
    history: History, ladder: _Ladder, grid: _Grid, selection: Selection
) -> Iterator[Piece]:
    end = math.nextafter(grid.origin + grid.columns * grid.seconds, -math.inf)
    for series, span in ladder.parts(grid.rung):
        records = history.read_selected(
            series, replace(span, start=grid.origin, end=end), selection
        )
        for batch in _batches(records):
            run, times = batch[0].run, np.array([record.time for record in batch])
            places = np.minimum((times - grid.origin) // grid.seconds, grid.columns - 1).astype(int)
            starts = np.flatnonzero(np.diff(places, prepend=-1))
            view = view_of(run, selection)
            rows = view.rows if selection.channels else slice(None)
            yield Piece(
                run, places[starts], summaries_in(batch, rows, view.bins).merged(starts.tolist())
            )


def _batches(records: Iterator[Record]) -> Iterator[list[Record]]:
    """Each of one run."""
    for _, of_run in groupby(records, lambda record: record.run.number):
        batch: list[Record] = []
        for record in of_run:
            batch.append(record)
            if len(batch) * len(record.run.channels) * record.run.bins >= _BATCH_VALUES:
                yield batch
                batch = []
        if batch:
            yield batch
