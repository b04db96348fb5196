"""A first pass over a table, which checks every cell that will be used and finds the gaps."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.sources.files.table.cells import clock_cycle
from livetaper.sources.files.table.clock import Clock
from livetaper.sources.files.table.columns import Columns
from livetaper.sources.files.table.devices import is_unix_time
from livetaper.sources.files.table.rows import Table

_LARGEST_STAMP = 1e19
"""Beyond Unix time in nanoseconds."""


@dataclass
class Survey:
    rows: int = 0
    gaps: dict[int, int] = field(default_factory=dict)
    """Row, to the samples that the counter says were lost before it; negative for a stutter."""
    filled: set[int] = field(default_factory=set)
    """The signal columns that hold any number."""
    nonzero: Counter[int] = field(default_factory=Counter)
    """Each signal column's rows that hold something other than 0."""
    clock: Clock = field(default_factory=Clock)
    first_stamp: float = np.nan


def read_columns(table: Table, columns: Columns, notes: list[str]) -> Iterator[dict[int, Floats]]:
    """The values of each column that is used, a batch of rows at a time."""
    timed = columns.time is not None or columns.counter is not None
    for batch in table.batches(timed, notes):
        values = {column: read(batch) for column, read in columns.readers.items()}
        if columns.device and columns.device.event_rows:
            sampled = np.any([np.isfinite(values[column]) for column in columns.signals], axis=0)
            values = {column: each[sampled] for column, each in values.items()}
        if len(next(iter(values.values()))):
            yield values


def survey_table(table: Table, columns: Columns, notes: list[str]) -> Survey:
    survey = Survey()
    cycle = None if columns.time is None else clock_cycle(table.first_cell(columns.time))
    last_count, last_stamp, lost_so_far = (-1.0, np.nan), np.nan, 0.0
    for values in read_columns(table, columns, notes):
        rows = survey.rows + np.arange(len(next(iter(values.values()))))
        survey.rows += len(rows)
        survey.filled |= {column for column in columns.signals if np.isfinite(values[column]).any()}
        survey.nonzero.update({c: int((abs(values[c]) > 0).sum()) for c in columns.signals})
        lost = np.zeros(len(rows))
        if columns.counter:
            column, counter = columns.counter
            known = np.isfinite(values[column])
            at = np.append(last_count[0], rows[known])
            counts = np.append(last_count[1], values[column][known])
            # A row with no count is still a sample.
            lost[known] = np.nan_to_num(counter.missing(counts) - (np.diff(at) - 1))
            last_count = at[-1], counts[-1]
            survey.gaps |= {int(rows[i]): int(lost[i]) for i in np.flatnonzero(lost)}
            lost = np.maximum(lost, 0)
        if columns.time is not None:
            stamps = values[columns.time]
            if is_unix_time(stamps):
                stamps = np.where(stamps == 0, np.nan, stamps)  # a row from before the clock ran
            known = abs(stamps) < _LARGEST_STAMP
            if known.any():
                stamps = stamps[known]
                if cycle:
                    stamps = _unwrapped(stamps, last_stamp, cycle)
                if np.isnan(last_stamp):
                    survey.first_stamp = float(stamps[0])
                last_stamp = stamps[-1]
                places = rows + lost_so_far + np.cumsum(lost)
                survey.clock.add(rows[known], places[known], stamps)
        lost_so_far += lost.sum()
    survey.clock.finish()
    return survey


def _unwrapped(stamps: Floats, previous: float, cycle: float) -> Floats:
    """Times of day, counted on past the point where they wrap."""
    steps = np.diff(stamps, prepend=stamps[0] if np.isnan(previous) else previous)
    unwrapped: Floats = stamps + cycle * np.cumsum(np.maximum(np.round(-steps / cycle), 0))
    return unwrapped
