"""Dates and times of day, as people and programs spell them."""

import re
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.matching.logs.months import month_number
from livetaper.matching.logs.shapes import Cells

DAY = 86_400
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_AFTER = (
    r"(?:[.,:](?P<fraction>0+))?(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
    rf"(?: ?(?P<zone>{'|'.join(_ZONE_HOURS)})\b)?"
    r"(?: ?(?P<sign>[+-])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?(?![.,0]))?"
)
_CLOCKS = [
    re.compile(clock + _AFTER, re.I)
    for clock in (
        r"^(?P<hour>)(?P<minute>00?):(?P<second>00)(?![:0]| ?[ap]\.?m| .*0)",
        r"(?<!0)(?P<hour>0{1,4}):(?P<minute>00?)(?::(?P<second>00?))?",
        r"(?<=0[ T_])(?P<hour>00?)[.-](?P<minute>00)[.-](?P<second>00)(?!0)",
        r"(?:(?<=^0{8})|(?<=^0{8}[ T_-]))(?P<hour>00)(?P<minute>00)(?P<second>00)(?!0)",
    )
]
_NUMERIC_DATES = [
    re.compile(date)
    for date in (
        r"(?P<year>0000)([./ -]) ?(?P<month>00?)\2 ?(?P<day>00?)",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)",
        r"(?P<day>00?)\. ?(?P<month>00?)\. ?(?P<year>0000|00)",
        r"(?P<day>00?)(?P<either_order>[/-])(?P<month>00?)\2(?P<year>0000|00)",
    )
]
_EARLIEST_YEAR, _YEARS = 1900, 300
_MONTH_STARTS = (
    (np.datetime64(f"{_EARLIEST_YEAR}-01") + np.arange(12 * _YEARS + 1)).astype("M8[D]").astype(int)
)


@dataclass(frozen=True, eq=False)
class Stamps:
    day_first: Floats
    """Seconds since 1970, or since midnight without a date. NaN where there is no such day."""
    month_first: Floats
    utc_offset: float | None
    """The first line's, in seconds. Each line's own is already taken off."""
    cycle: int | None
    """Seconds after which times without a date wrap."""


def find_clock(shape: str) -> re.Match[str] | None:
    return next(filter(None, (each.search(shape) for each in _CLOCKS)), None)


def stamps(cells: Cells) -> Stamps | None:
    """None unless the cells hold a time of day, and beside it a date or no other number."""
    if not (clock := find_clock(cells.shape)):
        return None

    def field(name: str) -> Floats:
        return cells.integer(clock.span(name))

    hour = field("hour") % 12 + 12 * (clock["half"] in "pP") if clock["half"] else field("hour")
    seconds = 3600 * hour + 60 * field("minute") + field("second")
    if clock["fraction"]:
        seconds += field("fraction") / 10.0 ** len(clock["fraction"])
    utc_offset = None
    if clock["zone"] or clock["sign"]:
        ahead = 3600 * field("zone_hour") + 60 * field("zone_minute")
        ahead *= -1 if clock["sign"] == "-" else 1
        ahead += 3600 * _ZONE_HOURS[(clock["zone"] or "z").casefold()]
        seconds, utc_offset = seconds - ahead, float(ahead[0])
    rest = cells.shape[: clock.start()] + "\0" * len(clock[0]) + cells.shape[clock.end() :]
    if "0" not in rest:
        return Stamps(seconds, seconds, None, DAY if clock["hour"] else 3600)
    if not (midnights := _midnights(cells, rest)):
        return None
    return Stamps(midnights[0] + seconds, midnights[-1] + seconds, utc_offset, None)


def _midnights(cells: Cells, shape: str) -> list[Floats]:
    """One reading, or day first and month first. Other words, such as weekdays, don't count."""
    numbers = [each.span() for each in re.finditer("0+", shape)]
    # The last, since `mar` before a date is Tuesday in three languages.
    named = list(filter(None, map(month_number, re.findall(r"[^\W\d_]+", shape))))[-1:]
    if named and len(numbers) == 2:
        day, year = map(cells.integer, sorted(numbers, key=lambda span: span[1] - span[0] > 2))
        return [_midnight(year, np.full(len(day), float(named[0])), day)]
    for pattern in _NUMERIC_DATES:
        if date := pattern.fullmatch(shape, numbers[0][0], numbers[-1][1]):
            year, month, day = (cells.integer(date.span(each)) for each in ("year", "month", "day"))
            orders = [(month, day), (day, month)][: 1 + ("either_order" in pattern.groupindex)]
            return [_midnight(year, *order) for order in orders]
    return []


def _midnight(year: Floats, month: Floats, day: Floats) -> Floats:
    months = 12 * (np.where(year < 100, year + 2000, year) - _EARLIEST_YEAR) + month - 1
    exists = (months >= 0) & (months < 12 * _YEARS) & (month >= 1) & (month <= 12) & (day >= 1)
    index = np.where(exists, months, 0).astype(int)
    days = _MONTH_STARTS[index] + day - 1
    return np.where(exists & (days < _MONTH_STARTS[index + 1]), days * DAY, np.nan)
