"""A log's delimiter, and which of its columns hold the time, the frequency and the region."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from livetaper.auxiliary import words
from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.matching.logs.shapes import WHITESPACE, Group, groups, split
from livetaper.matching.logs.stamps import find_clock, stamps
from livetaper.matching.logs.units import frequency_unit
from livetaper.sources.files.channels import choose, distinct, find, listed
from livetaper.sources.files.request import Request

_FREQUENCY = re.compile(r"\b(d?f|m? ?hz|enf|\w*fr[eé][qkc]\w*|taajuus|deviation|abweichung)\b")
_TIME = re.compile(r"\b(t|s|sec\w*|time\w*|date\w*|elapsed|epoch|unix|utc|zeit|temps|tiempo)\b")
_REGION = re.compile(r"\b(region|area|location|site|station|country|grid|series|interconnection)\b")
_OWN_TRACK = re.compile(r"enf[_ -]?smoothed(:.*)?", re.I)
_AFTER_CLOCK = re.compile(r"[ap]\.?m\.?|[+-]00:?00|z|utc|gmt|bst|[wce]es?t|mes?z", re.I)
_MOST_COLUMNS = 256
_SAMPLED_LINES = 600


class NoTableError(InputError):
    """Such a file is passed over in a folder or an archive, where it may be a licence."""


@dataclass(frozen=True)
class Columns:
    delimiter: str
    names: list[str]
    time: tuple[int, ...]
    """A date and time may be spread over several."""
    is_stamp: bool
    frequency: int
    values: Floats
    """A sample of the frequency column."""
    region: int | None


class _Sample:
    """Lines from all over the first chunk, split at one delimiter."""

    def __init__(self, lines: list[bytes], delimiter: str) -> None:
        self.delimiter, self._count = delimiter, len(lines)
        found = list(groups(b"\n".join(lines), delimiter))
        widths = Counter[int]()
        for group in found:
            widths[len(group.shapes)] += len(group.lines)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.groups = [group for group in found if len(group.shapes) == self.width]
        self.groups.sort(key=lambda group: -len(group.lines))

    def legibility(self) -> float:
        """The share of cells with digits that are a number or a time."""
        if not 1 < self.width <= _MOST_COLUMNS:
            return 0
        group = self.groups[0]
        stamp = _stamp_columns(group, None)
        legible = [
            column in stamp or cells.numbers() is not None or bool(stamps(cells))
            for column in range(self.width)
            if len((cells := group.cells(column)).digits)
        ]
        return sum(legible) / max(len(legible), 1)

    def numbers(self, column: int, decimal: str | None) -> Floats:
        values = np.full(self._count, np.nan)
        for group in self.groups:
            if (numbers := group.cells(column).numbers(decimal)) is not None:
                values[group.lines] = numbers
        legible: Floats = values[np.isfinite(values)]
        return legible


def find_columns(chunk: bytes, request: Request) -> Columns:
    lines = chunk.split(b"\n")
    lines = [line for line in lines[:5000] if line.strip()] + lines[5000::50]
    spread = lines[:: 1 + len(lines) // _SAMPLED_LINES]
    # Dates hold spaces and numbers hold commas, so the first delimiter that fits is taken.
    samples = (_Sample(spread, delimiter) for delimiter in ("\t", ";", "|", ",", WHITESPACE))
    if not (sample := next((each for each in samples if each.legibility() >= 0.5), None)):
        if any(re.fullmatch(rb"\s*[\d.,]+\s*", line) for line in spread[-3:]):
            raise InputError("it has no column of times; add one, or name it with --time-column")
        raise NoTableError(
            "it holds no rows of times and frequencies; give such a table, "
            "as `livetaper analyze --preset enf` writes"
        )
    names = _names(lines, sample)
    values = [sample.numbers(column, request.decimal) for column in range(sample.width)]
    chosen = find(request.time_column, names) if request.time_column else None
    if request.time_column and chosen is None:
        raise InputError(f"it has no column {request.time_column!r}; it has {listed(names)}")
    stamp = _stamp_columns(sample.groups[0], chosen)
    free = [column for column in range(sample.width) if column not in (*stamp, chosen)]
    frequency = _frequency_column(request, names, values, free)
    free = [column for column in free if column != frequency]
    time = stamp or (_time_column(names, values, free) if chosen is None else chosen,)
    rows = [split(line.decode(errors="replace"), sample.delimiter) for line in lines[:400]]
    region = _region_column(rows, names, time, [each for each in free if each not in time])
    return Columns(sample.delimiter, names, time, bool(stamp), frequency, values[frequency], region)


def _names(lines: list[bytes], sample: _Sample) -> list[str]:
    """From the last line above the data that has a name for most columns."""
    headers: list[list[str]] = []
    for line in lines[:200]:
        text = line.decode(errors="replace")
        if sample.delimiter == WHITESPACE:
            text = re.sub(r"\s+([(\[])", r"\1", text)  # `Time (s)` is one name
        cells = split(text.lstrip("#%/ "), sample.delimiter)
        if 2 * sum(map(bool, cells)) < sample.width or len(cells) < max(sample.width - 1, 2):
            continue
        if not any(re.match(r"[+-]?[.,]?\d", cell) for cell in cells):
            headers.append(cells)
        elif not text.startswith("#") and (re.search(r"\d", cells[0]) or not cells[0]):
            break
    if len(headers) > 1 and any(re.fullmatch(r"\W*m?hz\W*", cell, re.I) for cell in headers[-1]):
        headers.pop()  # a row of units
    names = headers[-1] if headers else []
    # R names no column of row names, and a stamp with a space in it has one name.
    return distinct([*[""] * (sample.width - len(names)), *names][: sample.width])


def _stamp_columns(group: Group, chosen: int | None) -> tuple[int, ...]:
    """The fewest columns that spell a date and time, or else a time of day."""
    every = range(len(group.shapes))
    clocks = [each for each in every if chosen in (None, each) and find_clock(group.shapes[each])]
    if not clocks:
        return ()
    clock = clocks[0]
    is_followed = clock + 1 in every and _AFTER_CLOCK.fullmatch(group.shapes[clock + 1])
    own = (clock, clock + 1) if is_followed else (clock,)
    options = [
        own,
        *((each,) for each in clocks),
        *((each, *own) for each in every if each not in own),
    ]
    options += [(*range(clock - count, clock), *own) for count in range(2, min(clock, 5) + 1)]
    found = {each: stamp for each in options if (stamp := stamps(group.cells(*each)))}
    return min(found, key=lambda each: bool(found[each].cycle), default=())


def _frequency_column(
    request: Request, names: list[str], values: list[Floats], free: list[int]
) -> int:
    own = [column for column in free if _OWN_TRACK.fullmatch(names[column])]
    if own or request.channels:
        wanted = choose(request.channels, names) if request.channels else own
        return max(wanted, key=lambda column: len(values[column]))
    named = [column for column in free if _FREQUENCY.search(words(names[column]))]
    likely = [column for column in free if frequency_unit(values[column]) == "Hz"]
    others = [each for each in free if len(values[each]) and not _is_ordered(values[each])]
    found = [column for column in likely if column in named] or likely or named or others
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"several columns could be the frequency: {listed(names[each] for each in found)}; "
            "choose one with --channels"
        )
    raise InputError("no column holds a frequency near 50 or 60; name it with --channels")


def _time_column(names: list[str], values: list[Floats], free: list[int]) -> int:
    rising = [column for column in free if _is_ordered(values[column])]
    named = [each for each in free if len(values[each]) and _TIME.search(words(names[each]))]
    if named:
        return ([column for column in named if column in rising] or named)[0]
    if len(rising) == 1:
        return rising[0]
    if rising:
        raise InputError(
            f"several columns could be the time: {listed(names[each] for each in rising)}; "
            "choose one with --time-column"
        )
    raise InputError("it has no column of times; add one, or name it with --time-column")


def _is_ordered(values: Floats) -> bool:
    steps = np.sign(np.diff(values))
    return bool(steps.any() and abs(steps[steps != 0].mean()) > 0.9)


def _region_column(
    rows: list[list[str]], names: list[str], time: tuple[int, ...], free: list[int]
) -> int | None:
    """One whose few labels tell apart the rows that share a time, or else one named so."""
    rows = [row for row in rows if len(row) == len(names)]
    times = [tuple(row[column] for column in time) for row in rows]
    for column in free:
        labels = [row[column] for row in rows]
        if len(set(zip(times, labels, strict=True))) > 1.5 * len(set(times)) > 4 * len(set(labels)):
            return column
    return next((column for column in free if _REGION.search(words(names[column]))), None)
