"""A track from a table of times and frequencies, which may be uneven and have gaps."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.errors import InputError
from livetaper.matching.table_times import TimeReader
from livetaper.matching.track import Track, each_second
from livetaper.sources.files.channels import choose, distinct, listed, words
from livetaper.sources.files.request import Request
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.rows import Table

_FREQUENCY = re.compile(r"\b(f|hz|enf|\w*fr[eé]q\w*)\b")
_OWN_TRACK = re.compile(r"enf[_ -]?smoothed(:.*)?", re.I)
_FARTHEST = 3.0  # Hz from nominal; loggers write 0 or 999 for "no reading"


def read_table(request: Request) -> tuple[Track, list[str]]:
    """The track, and notes for the user."""
    table = Table(request)
    names = distinct([*(table.dialect.names or ()), *[""] * table.width][: table.width])
    head = [_numbers(column) for column in table.head.columns]
    columns = _frequency_columns(request, names, head)
    clock = TimeReader(table, request, names, head, columns)
    # 50,012 is never fifty thousand here, so the table's own caution isn't needed.
    has_commas = any("," in cell for column in columns for cell in table.head.columns[column])
    decided = Table(replace(request, decimal="comma")) if has_commas else table
    readers = [decided.number_reader(column) for column in columns]
    lines, stamps, values = [], [], []
    for batch in table.batches(timed=True, notes=table.notes):
        lines.append(np.array(batch.lines))
        stamps.append(clock.read(batch))
        values.append([read(batch) for read in readers])
    tracks = np.concatenate(values, axis=1)
    tracks[~_is_mains(tracks)] = np.nan
    fullest = int(np.isfinite(tracks).sum(axis=1).argmax())
    frequency, name = tracks[fullest], names[columns[fullest]]
    times, date = clock.seconds(np.concatenate(stamps))
    if not np.isfinite(frequency + times).any():
        raise InputError(f"column {name!r} holds no frequency near 50 or 60 Hz; give one that does")
    _check_no_time_returns(times, frequency, np.concatenate(lines))
    return Track(*each_second(times, frequency), date), table.notes


def _numbers(column: tuple[str, ...]) -> Floats:
    """Those that are legible, to tell the columns apart by."""
    values = []
    for cell in column[:: 1 + len(column) // 500]:
        with suppress(ValueError):
            values.append(cells.number(cell, "comma" if "," in cell else "point"))
    return np.array([value for value in values if np.isfinite(value)])


def _is_mains(values: Floats) -> Bools:
    near: Bools = np.minimum(np.abs(values - 50), np.abs(values - 60)) < _FARTHEST
    return near


def _frequency_columns(request: Request, names: list[str], head: list[Floats]) -> list[int]:
    """One, or the smoothed track of each channel in a table that livetaper wrote."""
    if request.channels:
        return list(choose(request.channels, names))
    if own := [column for column, name in enumerate(names) if _OWN_TRACK.fullmatch(name)]:
        return own
    named = [column for column, name in enumerate(names) if _FREQUENCY.search(words(name))]
    likely = [
        column
        for column, values in enumerate(head)
        if len(values) and _is_mains(values).mean() > 0.5
    ]
    found = [column for column in likely if column in named] or likely or named
    if len(found) == 1:
        return found
    if found:
        raise InputError(
            f"several columns could be the frequency: {listed(names[each] for each in found)}; "
            "choose one with --channels"
        )
    raise InputError("no column holds a frequency near 50 or 60; give it in Hz, at the fundamental")


def _check_no_time_returns(times: Floats, frequency: Floats, lines: Ints) -> None:
    """Rows may be in any order, but one time can't have two frequencies far apart in the file."""
    order = np.argsort(times, kind="stable")
    again = (np.diff(times[order]) == 0) & (np.diff(order) > 1)
    clashes = order[1:][again & (np.abs(np.diff(frequency[order])) > 0)]
    if len(clashes):
        raise InputError(
            f"line {lines[clashes.min()]} goes back to an earlier row's time, as when clocks "
            "change; give times in UTC, or split the file there"
        )
