"""One log's rows, as seconds and hertz."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import chain
from typing import IO, Literal, NamedTuple

import numpy as np

from livetaper.auxiliary import words
from livetaper.engine.arrays import Floats, Ints
from livetaper.errors import InputError
from livetaper.matching.logs import units
from livetaper.matching.logs.clock import DateOrder
from livetaper.matching.logs.columns import find_columns
from livetaper.matching.logs.shapes import Cells, Group, groups
from livetaper.matching.logs.stamps import DAY, stamps
from livetaper.matching.logs.text import chunks
from livetaper.sources.files.request import SECONDS_PER_UNIT, Request

_MOST_REGIONS = 100
_EARLIEST, _LATEST = -2.3e9, 7.3e9  # seconds; about the years 1900 and 2200


@dataclass(frozen=True)
class LogChoices:
    """What the user has said about grid logs. None means: take it from the files."""

    timezone: tzinfo | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    frequency_unit: str | None = None
    region: str | None = None


class Rows(NamedTuple):
    lines: Ints
    times: Floats
    frequency: Floats


class Log:
    def __init__(
        self, file: IO[bytes], request: Request, choices: LogChoices, mains: int, order: DateOrder
    ) -> None:
        self._request, self._choices, self._mains, self._order = request, choices, mains, order
        texts = chunks(file, request)
        opening = next(texts, b"")
        self._chunks = chain([opening], texts)
        self._columns = columns = find_columns(opening, request)
        self.time_name = columns.names[columns.time[0]]
        self.frequency_name = name = columns.names[columns.frequency]
        unit = choices.frequency_unit or units.frequency_unit(columns.values)
        if not unit and columns.values.any():
            raise InputError(
                f"column {name!r} holds no frequency near 50 or 60, nor a plain deviation; "
                "pass --frequency-unit, or choose another with --channels"
            )
        self._unit = unit or "Hz"
        self.notes: list[str] = []
        if self._unit != "Hz" and not choices.frequency_unit:
            meaning = self._unit.replace("-from-nominal", f" from {mains} Hz")
            self.notes.append(
                f"Column {name!r} is read as {meaning}; --frequency-unit changes that."
            )
        self.is_dated = False
        self.zone: tzinfo | None = None
        """Where the file gives one. The times are then in UTC."""
        self._scale: tuple[float, float] | None = None
        self._cycle: int | None = None
        self._last_time: list[float] = []
        self._regions: dict[str, int] = {}
        self._first_timed = np.inf
        self._untimed: list[tuple[int, int]] = []

    def __iter__(self) -> Iterator[tuple[str, Rows]]:
        """Each chunk's rows, by region."""
        line = 1
        for chunk in self._chunks:
            count = chunk.count(b"\n") + 1
            readings, values, regions = self._parse(chunk, line, count)
            timed = np.flatnonzero(np.isfinite(readings).any(axis=0))
            if len(timed):
                times = self._seconds(readings.take(timed, axis=1))
                frequency = units.hertz(values[timed], self._unit, self._mains)
                known = (times > _EARLIEST) & (times < _LATEST)
                for name, number in (self._regions or {"": 0}).items():
                    if (kept := known & (regions[timed] == number)).any():
                        yield name, Rows(line + timed[kept], times[kept], frequency[kept])
            line += count
        if untimed := [each for each in self._untimed if each[0] > self._first_timed]:
            self.notes.append(
                f"Warning: lines left out, with no time: {sum(count for _, count in untimed)}, "
                f"as line {min(untimed)[0]}."
            )

    def _parse(self, chunk: bytes, line: int, count: int) -> tuple[Floats, Floats, Ints]:
        """For each line: its time read day first and month first, its value, and its region."""
        columns = self._columns
        readings, values = np.full((2, count), np.nan), np.full(count, np.nan)
        regions = np.zeros(count, np.int64)
        for group in groups(chunk, columns.delimiter):
            first = line + int(group.lines[0])
            if (times := self._times(group)) is None:
                self._untimed.append((first, len(group.lines)))
                continue
            self._first_timed = min(self._first_timed, first)
            cells = group.cells(columns.frequency)
            numbers = cells.numbers(self._request.decimal)
            if numbers is None or any(group.shapes[len(columns.names) :]):
                fault = (
                    f"has {cells.text(0)!r} for a frequency"
                    if numbers is None
                    else "has too many cells"
                )
                raise InputError(f"line {first} {fault}; mend it, or start it with # to skip it")
            readings[0, group.lines], readings[1, group.lines] = times
            values[group.lines] = numbers
            if columns.region is not None:
                regions[group.lines] = self._region_numbers(group.cells(columns.region))
        return readings, values, regions

    def _times(self, group: Group) -> tuple[Floats, Floats] | None:
        cells = group.cells(*self._columns.time)
        if not self._columns.is_stamp:
            numbers = cells.numbers(self._request.decimal) if len(cells.digits) else None
            return None if numbers is None else (numbers, numbers)
        if not (found := stamps(cells)) or (found.cycle and self.is_dated):
            return None
        self.is_dated, self._cycle = not found.cycle, found.cycle
        if not self.zone and found.utc_offset is not None and abs(found.utc_offset) < DAY:
            self.zone = timezone(timedelta(seconds=found.utc_offset))
        if (
            not self.zone
            and self._choices.timezone
            and {"utc", "gmt"} & {*words(self.time_name).split()}
        ):
            self.zone = UTC
        return found.day_first, found.month_first

    def _seconds(self, readings: Floats) -> Floats:
        if self._cycle:
            times = np.unwrap([*self._last_time, *readings[0]], period=self._cycle)
            self._last_time = [times[-1]]
            return times[-readings.shape[1] :]
        if self._columns.is_stamp:
            return self._order.choose(readings)
        unit, zero = self._scale = self._scale or self._find_scale(readings[0])
        seconds: Floats = readings[0] * unit + zero
        return seconds

    @property
    def counts_from_zero(self) -> bool:
        """Whether its times are plain numbers, whose own zero is kept."""
        return not self._columns.is_stamp and not self.is_dated

    def _find_scale(self, numbers: Floats) -> tuple[float, float]:
        ticks = np.unique(numbers)
        first, step = (
            float(np.median(ticks)),
            float(np.median(np.diff(ticks))) if len(ticks) > 1 else 1,
        )
        told = SECONDS_PER_UNIT.get(self._request.time_unit or "")
        unit = told or units.seconds_per_unit(self.time_name, first, step)
        zero = units.epoch(first, unit)
        self.is_dated, self.zone = zero is not None, UTC if zero == 0 else None
        return unit, zero or 0

    def _region_numbers(self, cells: Cells) -> Ints:
        digits = cells.integer((0, len(cells.shape)))
        _, firsts, index = np.unique(digits, return_index=True, return_inverse=True)
        if len(self._regions) + len(firsts) > 2 * _MOST_REGIONS:
            raise InputError(f"it has over {_MOST_REGIONS} regions; keep the rows of one")
        known = self._regions
        numbers: Ints = np.array(
            [known.setdefault(cells.text(each), len(known)) for each in firsts]
        )[index]
        return numbers
