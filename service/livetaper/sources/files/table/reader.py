"""A table as a signal. It is read twice: once to survey it, and once for the samples."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.files.channels import listed
from livetaper.sources.files.request import SECONDS_PER_UNIT, Request
from livetaper.sources.files.table import cells, rate
from livetaper.sources.files.table.columns import Columns, assign_columns
from livetaper.sources.files.table.gaps import find_gaps, weigh_counter
from livetaper.sources.files.table.rows import Table
from livetaper.sources.files.table.survey import Survey, read_columns, survey_table
from livetaper.sources.files.units import VOLTS, standard_unit, unify
from livetaper.sources.signal import Block, Signal

_SLOWEST_HEADSET = 50


def open_table(request: Request) -> Signal:
    try:
        with np.errstate(all="ignore"):  # cells may hold infinities
            return _open(request)
    except MemoryError:
        raise InputError("its lines are too long to hold; save it with one sample a row") from None


def _open(request: Request) -> Signal:
    table = Table(request)
    columns = assign_columns(table, request)
    notes = table.notes
    declared = rate.declared_rate(table.dialect)
    if columns.time is None and declared is None:
        request.required_rate()  # before a long read, not after it
    survey = survey_table(table, columns, notes)
    if not survey.filled:
        raise InputError(f"it holds no numbers under {listed(columns.signals.values())}")
    signals = columns.signals if request.channels else _in_use(table, columns, survey)
    others = [name for column, name in enumerate(columns.names) if column not in signals]
    if columns.device:
        notes.append(f"Read as {columns.device.name}'s layout.")
    if others and not request.channels:
        notes.append(f"Left out: {listed(others)}. --channels chooses others.")

    if survey.placeholders:
        notes.append(f"Rows of zeros with no time, left out: {survey.placeholders}.")

    columns, survey = weigh_counter(columns, survey, notes)
    seconds = _seconds_per_unit(request, table, columns, survey)
    sample_rate = _sample_rate(request, declared, columns, survey, seconds, notes)
    gaps = find_gaps(columns, survey, notes)
    if gaps:
        lost = sum(gaps.values())
        notes.append(f"Gaps: {len(gaps)}, with {lost} samples ({lost / sample_rate:.4g} s) lost.")
    unit, factors = _one_unit([columns.units[column] for column in signals], request, notes)
    start_time = _start_time(table, columns, survey, seconds, notes)
    return Signal(
        sample_rate=sample_rate,
        channels=tuple(signals.values()),
        blocks=_blocks(table, columns, dict(zip(signals, factors, strict=True)), survey, gaps),
        unit=unit,
        start_time=start_time,
        length=survey.rows + sum(gaps.values()),
        notes=tuple(notes),
    )


def _in_use(table: Table, columns: Columns, survey: Survey) -> dict[int, str]:
    """An empty column is unused. One with no name that is nearly all 0 is unused or a marker."""
    is_named = table.dialect.names or columns.device
    busy = {column for column in survey.filled if survey.nonzero[column] > survey.rows / 20}
    used = survey.filled if is_named or not busy else busy
    return {column: name for column, name in columns.signals.items() if column in used}


def _one_unit(
    units: list[str | None], request: Request, notes: list[str]
) -> tuple[str | None, list[float]]:
    """Where only some columns name a voltage, --unit is for the rest, and those are converted."""
    stated, named = standard_unit(request.unit or ""), set(filter(None, units))
    if None in units and stated and named and {stated, *named} <= set(VOLTS):
        if others := sorted(named - {stated}):
            notes.append(f"Columns in {listed(others)} are converted to {stated}.")
        return stated, [VOLTS[unit or stated] / VOLTS[stated] for unit in units]
    return unify(units, notes, request.unit)


def _seconds_per_unit(
    request: Request, table: Table, columns: Columns, survey: Survey
) -> float | None:
    if columns.time is None or not survey.clock.is_even:
        return None
    if cells.kind_of(table.first_cell(columns.time)) == "stamp":
        return 1.0
    if request.time_unit:
        return SECONDS_PER_UNIT[request.time_unit]
    label = f"{columns.names[columns.time]} {columns.units[columns.time] or ''}"
    return rate.seconds_per_unit(label, survey.first_stamp, survey.clock.period)


def _sample_rate(
    request: Request,
    declared: float | None,
    columns: Columns,
    survey: Survey,
    seconds: float | None,
    notes: list[str],
) -> float:
    """What the file says, or else what the user says."""
    if columns.time is None:
        return declared or request.required_rate()
    name, clock, device = columns.names[columns.time], survey.clock, columns.device
    known = declared or request.sample_rate
    if not clock.is_even:
        uneven = f"the times in column {name!r} don't rise evenly"
        if not known:
            raise InputError(
                f"{uneven}; if each row is one sample, in order, pass --sample-rate HZ"
            )
        notes.append(f"Warning: {uneven}, so they are ignored and each row is the next sample.")
        return known
    if seconds is None:
        if not known:
            raise rate.unknown_unit(name, survey.first_stamp, clock.period)
        return known
    measured = rate.measured_rate(clock, seconds, device.rates if device else ())
    if device and device.event_rows and measured < _SLOWEST_HEADSET and not request.sample_rate:
        raise InputError(
            f"it holds one row every {1 / measured:.3g} s, not the raw EEG; "
            "record again with Mind Monitor's recording interval set to Constant"
        )
    if known and abs(measured / known - 1) < max(0.05 if declared else 0.005, clock.uncertainty):
        return known
    if declared and not request.sample_rate:
        raise InputError(
            f"its header says {declared:g} Hz, but column {name!r} gives {measured:g} Hz; "
            "pass the right one as --sample-rate"
        )
    if not known:
        exact = f"{1 / (clock.period * seconds):.6g}"
        rounding = f", which gives {exact} Hz" if exact != f"{measured:.6g}" else ""
        notes.append(f"The sample rate is from column {name!r}{rounding}.")
    return declared or measured


def _start_time(
    table: Table, columns: Columns, survey: Survey, seconds: float | None, notes: list[str]
) -> float | None:
    if columns.time is None or seconds is None:
        return None
    first = table.first_cell(columns.time)
    if cells.kind_of(first) != "stamp":
        start = survey.first_stamp * seconds
        return start if rate.is_unix_seconds(start) else None
    # The date may have a column of its own.
    dated = (c for c in (columns.time, *range(table.width)) if table.kinds[c] == "stamp")
    date = next((c for c in dated if cells.has_date(table.first_cell(c))), None)
    if date is None:
        return None
    for day, time in zip(table.head.columns[date], table.head.columns[columns.time], strict=True):
        with suppress(ValueError, OverflowError, OSError):
            moment = cells.moment(time if date == columns.time else f"{day.strip()} {time.strip()}")
            if moment and not (columns.unset_below and moment.year <= 1970 and survey.placeholders):
                return moment.timestamp()  # in this machine's time zone, unless it names one
            if not moment and not cells.is_missing(time):
                break
    notes.append(
        f"The date in {table.first_cell(date).strip()!r} has no sure reading, so the start time "
        "is unknown. Save dates with the year first."
    )
    return None


def _blocks(
    table: Table, columns: Columns, factors: dict[int, float], survey: Survey, gaps: dict[int, int]
) -> Iterator[Block]:
    gap_rows = np.array(list(gaps), dtype=int)
    row = position = 0
    wanted, rows = columns.readers if survey.placeholders else columns.signals, survey.rows
    for values in read_columns(table, columns, wanted, Survey(), notes=[]):
        samples = np.array([values[column] for column in factors]).T
        with np.errstate(over="ignore"):
            samples = np.multiply(samples, list(factors.values()), order="C")
        samples = samples[: rows - row]  # the file may have grown since the survey
        inside = gap_rows[slice(*np.searchsorted(gap_rows, [row + 1, row + len(samples)]))]
        for start, stop in pairwise([row, *inside.tolist(), row + len(samples)]):
            position += gaps.get(start, 0)
            yield Block(position, samples[start - row : stop - row])
            position += stop - start
        if (row := row + len(samples)) == rows:
            return
