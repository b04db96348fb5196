"""A first pass over a table, which checks every cell that will be used and finds the gaps."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import chain, pairwise

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.sources.files.table.cells import clock_cycle
from livetaper.sources.files.table.clock import Clock
from livetaper.sources.files.table.columns import Columns
from livetaper.sources.files.table.counter import WITNESSES
from livetaper.sources.files.table.rows import Table

Values = dict[int, Floats]
"""Some rows, by column."""

_LARGEST = 1e19
"""Of a time stamp: beyond Unix time in nanoseconds."""
_LARGEST_COUNT = 2.0**53
_FEWEST_ROWS = 4096


@dataclass
class Survey:
    rows: int = 0
    placeholders: int = 0
    """Rows of zeros from before the clock ran, which aren't counted in `rows`."""
    gaps: dict[int, int] = field(default_factory=dict)
    """Row, to the samples that the counter says were lost before it; negative if it falls back."""
    repeated: set[int] = field(default_factory=set)
    """Rows at which the samples fall back with the counter."""
    garbled: int = 0
    """Counts that the next ones contradict."""
    filled: set[int] = field(default_factory=set)
    """The signal columns that hold any number."""
    nonzero: Counter[int] = field(default_factory=Counter)
    """Each signal column's rows that hold something other than 0."""
    clock: Clock = field(default_factory=Clock)
    """Fitted with the counter's gaps."""
    clock_alone: Clock | None = None
    """Fitted without them, if there are any."""
    first_stamp: float = np.nan
    last_stamp: float = np.nan
    last_count: tuple[float, float] | None = None
    """The row and the value of the latest that was believed."""


def read_columns(
    table: Table, columns: Columns, wanted: Collection[int], survey: Survey, notes: list[str]
) -> Iterator[Values]:
    """The rows that are samples. Placeholders are known only if the time is `wanted`."""
    timed = columns.time is not None or columns.counter is not None
    batches = table.batches(timed, notes, only=wanted)
    for values in _joined({c: columns.readers[c](batch) for c in wanted} for batch in batches):
        signals = [values[column] for column in columns.signals]
        kept = np.ones(_length(values), dtype=bool)
        if (
            columns.time in values
            and (unset := abs(values[columns.time]) < columns.unset_below).any()
        ):
            kept = ~unset | np.any([abs(each) > 0 for each in signals], axis=0)
            survey.placeholders += int((~kept).sum())
        if columns.device and columns.device.event_rows:
            kept &= np.isfinite(signals).any(axis=0)
        if kept.any():
            yield values if kept.all() else {column: each[kept] for column, each in values.items()}


def survey_table(table: Table, columns: Columns, notes: list[str]) -> Survey:
    survey = Survey()
    cycle = None if columns.time is None else clock_cycle(table.first_cell(columns.time))
    lost_so_far = 0.0
    earlier: Values = {}
    batches = read_columns(table, columns, columns.readers, survey, notes)
    for values, later in pairwise(chain(batches, [{}])):
        rows = survey.rows + np.arange(_length(values))
        for column in columns.signals:
            if column not in survey.filled and np.isfinite(values[column]).any():
                survey.filled.add(column)
            survey.nonzero[column] += int(np.count_nonzero(abs(values[column]) > 0))
        lost = _count(survey, columns, rows, values, later)
        for at in np.flatnonzero(lost).tolist():
            survey.gaps[survey.rows + at] = size = int(lost[at])
            if size < 0 and _is_repeat(columns, earlier, values, at, -size):
                survey.repeated.add(survey.rows + at)
        places = rows + lost_so_far + np.cumsum(np.maximum(lost, 0))
        if columns.time is not None:
            stamps = values[columns.time]
            known = (columns.unset_below <= abs(stamps)) & (abs(stamps) < _LARGEST)
            if known.any():
                _time(survey, rows[known], places[known], stamps[known], cycle)
        survey.rows += len(rows)
        lost_so_far, earlier = places[-1] - rows[-1], values
    survey.clock.finish()
    if survey.clock_alone:
        survey.clock_alone.finish()
    return survey


def _count(survey: Survey, columns: Columns, rows: Ints, values: Values, later: Values) -> Floats:
    """The samples that the counter says were lost before each row."""
    lost = np.zeros(len(rows))
    if not columns.counter:
        return lost
    column, counter = columns.counter
    counts = np.append(values[column], later.get(column, np.empty(0))[:WITNESSES])
    known = np.flatnonzero(abs(counts) < _LARGEST_COUNT)
    judged = known[known < len(rows)]
    if not len(judged):
        return lost
    start = survey.last_count or (rows[judged[0]], counts[judged[0]])
    at, counts = np.append(start[0], rows[0] + known), np.append(start[1], counts[known])
    losses, believed = counter.follow(at, counts, len(judged) + 1)
    lost[judged] = losses[1:]
    latest = np.flatnonzero(believed)[-1]
    survey.last_count = at[latest], counts[latest]
    survey.garbled += int((~believed).sum())
    return lost


def _is_repeat(columns: Columns, earlier: Values, values: Values, at: int, back: int) -> bool:
    """Whether the row holds the same samples as the one that is `back` rows above."""
    above = values if back <= at else earlier
    return (
        bool(above)
        and back - at <= _length(above)
        and all(above[column][at - back] == values[column][at] for column in columns.signals)
    )


def _time(survey: Survey, rows: Ints, places: Floats, stamps: Floats, cycle: float | None) -> None:
    if cycle:
        stamps = _unwrapped(stamps, survey.last_stamp, cycle)
    if np.isnan(survey.first_stamp):
        survey.first_stamp = float(stamps[0])
    survey.last_stamp = stamps[-1]
    if survey.gaps and not survey.clock_alone:
        survey.clock_alone = deepcopy(survey.clock)
    survey.clock.add(rows, places, stamps)
    if survey.clock_alone:
        survey.clock_alone.add(rows, rows.astype(float), stamps)


def _unwrapped(stamps: Floats, previous: float, cycle: float) -> Floats:
    """Times of day, counted on past the point where they wrap."""
    steps = np.diff(stamps, prepend=stamps[0] if np.isnan(previous) else previous)
    unwrapped: Floats = stamps + cycle * np.cumsum(np.maximum(np.round(-steps / cycle), 0))
    return unwrapped


def _length(values: Values) -> int:
    return len(next(iter(values.values())))


def _joined(parts: Iterable[Values]) -> Iterator[Values]:
    """Short runs of rows, put together."""
    held: list[Values] = []
    for part in chain(parts, [{}]):
        held += [part] if part else []
        if held and (not part or sum(map(_length, held)) >= _FEWEST_ROWS * 16 // (16 + len(part))):
            yield (
                held[0] if len(held) == 1 else {c: np.hstack([v[c] for v in held]) for c in held[0]}
            )
            held = []
