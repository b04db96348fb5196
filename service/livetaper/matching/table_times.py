"""The times in a table of frequencies: seconds, Unix times, dates, or times of day."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.sources.files.channels import find, listed, words
from livetaper.sources.files.request import SECONDS_PER_UNIT, Request
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.rate import seconds_per_unit
from livetaper.sources.files.table.rows import Batch, Table

_TIME = re.compile(r"\b(t|s|sec\w*|time\w*|date\w*|elapsed|epoch|unix|utc|zeit|temps|tiempo)\b")
_DATE = re.compile(r"\s*(\d{1,4})([./-])(\d\d?)\2(\d{1,4})")
_LONGEST_STEP = 30.0
_DAY = 86_400
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class TimeReader:
    """`read` each batch of rows, then turn all that it gave into `seconds`."""

    def __init__(
        self, table: Table, request: Request, names: list[str], head: list[Floats], taken: list[int]
    ) -> None:
        self._unit = SECONDS_PER_UNIT[request.time_unit] if request.time_unit else None
        free = [column for column in range(table.width) if column not in taken]
        stamps = [column for column in free if cells.kind_of(table.first_cell(column)) == "stamp"]
        column = _time_column(table, request, names, head, stamps, free)
        self._name, self._first = names[column], table.first_cell(column)
        self._is_stamp = column in stamps
        self._read = (table.stamp_reader if self._is_stamp else table.number_reader)(column)
        # The reader of stamps leaves out a date that is in its own column or has the year last.
        is_whole = not self._is_stamp or cells.starts_with_year(self._first)
        dated = [each for each in (column, *stamps) if _DATE.match(table.first_cell(each))]
        self._date_column = dated[0] if dated and not is_whole else None

    def read(self, batch: Batch) -> Floats:
        """(rows, 2): the stamps, with any date read day first and month first."""
        stamps = self._read(batch)[:, None]
        if self._date_column is None:
            return stamps.repeat(2, axis=1)
        dates = [_DATE.match(cell) for cell in batch.columns[self._date_column]]
        midnights = [_midnights(each[0]) if each else (np.nan, np.nan) for each in dates]
        return stamps + np.array(midnights, dtype=np.float64)

    def seconds(self, stamps: Floats) -> tuple[Floats, datetime | None]:
        """Each row's time, and the date of second 0 where that is plain.

        Dates and times of day count from the earliest row. Other numbers keep their own zero.
        """
        times, is_plain = _likelier_reading(stamps)
        ticks = np.unique(times[np.isfinite(times)])
        if len(ticks) < 2:
            raise InputError(f"column {self._name!r} holds fewer than two times; give one a row")
        first, step = float(ticks[0]), float(np.median(np.diff(ticks)))
        unit = 1.0 if self._is_stamp else self._unit or _unit_of(self._name, first, step)
        if step * unit > _LONGEST_STEP:
            fix = "save them with their seconds" if self._is_stamp else "check --time-unit"
            raise InputError(
                f"the times in column {self._name!r} are {step * unit:g} s apart, and matching "
                f"needs {_LONGEST_STEP:g} s or less; {fix}"
            )
        if not self._is_stamp:
            start = _numeric_date(first, unit)
            return (times - first if start else times) * unit, start
        if self._date_column is None and (cycle := cells.clock_cycle(self._first)):
            known = np.isfinite(times)
            times[known] = np.unwrap(times[known], period=cycle)
            return times - np.nanmin(times), None
        return times - first, self._stamp_date(first) if is_plain else None

    def _stamp_date(self, seconds: float) -> datetime:
        """In the file's own time zone, or in none."""
        moment, first = _UNIX_EPOCH + timedelta(seconds=seconds), cells.moment(self._first)
        zone = first.tzinfo if first else None
        return moment.astimezone(zone) if zone else moment.replace(tzinfo=None)


def _time_column(
    table: Table,
    request: Request,
    names: list[str],
    head: list[Floats],
    stamps: list[int],
    free: list[int],
) -> int:
    if request.time_column:
        if (chosen := find(request.time_column, names)) is None:
            raise InputError(f"it has no column {request.time_column!r}; it has {listed(names)}")
        return chosen
    clocks = [column for column in stamps if ":" in table.first_cell(column)]
    rising = [column for column in free if len(head[column]) and _is_ordered(head[column])]
    named = [each for each in free if len(head[each]) and _TIME.search(words(names[each]))]
    if clocks or named:
        return (clocks or [column for column in named if column in rising] or named)[0]
    if len(rising) == 1:
        return rising[0]
    if rising:
        raise InputError(
            f"several columns could be the time: {listed(names[each] for each in rising)}; "
            "choose one with --time-column"
        )
    raise InputError("it has no column of times; add one, or name it with --time-column")


def _is_ordered(values: Floats) -> bool:
    return len(values) > 1 and abs(float(np.sign(np.diff(values)).mean())) > 0.9


@lru_cache(maxsize=16)
def _midnights(text: str) -> tuple[float, float]:
    """Seconds since 1970, read day first and month first. NaN for a reading that is no date."""
    first, middle, last = map(int, re.findall(r"\d+", text))
    year = last if last > 99 else 2000 + last
    orders = [(year, middle, first), (year, first, middle)]
    if first > 99:
        orders = [(first, middle, last)] * 2
    elif "." in text:
        orders[1] = orders[0]
    seconds = [np.nan, np.nan]
    for place, order in enumerate(orders):
        with suppress(ValueError):
            seconds[place] = (date(*order) - _UNIX_EPOCH.date()).days * _DAY
    return seconds[0], seconds[1]


def _likelier_reading(stamps: Floats) -> tuple[Floats, bool]:
    """The reading that suits more rows, or else keeps them closer; and whether that decides it."""
    faults = [
        (
            np.isnan(times).sum(),
            np.ptp(times[np.isfinite(times)]) if np.isfinite(times).any() else 0,
        )
        for times in stamps.T
    ]
    is_plain = faults[0] != faults[1] or np.array_equal(stamps[:, 0], stamps[:, 1], equal_nan=True)
    return stamps[:, int(faults[1] < faults[0])].copy(), bool(is_plain)


def _unit_of(name: str, first: float, step: float) -> float:
    if _is_spreadsheet_date(first) and step * _DAY <= _LONGEST_STEP:
        return _DAY
    # The second try knows Unix times in any unit, however far apart the rows are.
    return seconds_per_unit(name, first, step) or seconds_per_unit(name, first, 1) or 1.0


def _is_spreadsheet_date(days: float) -> bool:
    return 30_000 < days < 60_000


def _numeric_date(first: float, unit: float) -> datetime | None:
    if unit == _DAY and _is_spreadsheet_date(first):
        return _SPREADSHEET_EPOCH + timedelta(days=first)
    return _UNIX_EPOCH + timedelta(seconds=first * unit) if 6e8 < first * unit < 4e9 else None
