"""Numbers and dates, as people and programs spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from livetaper.engine.arrays import Floats

Kind = Literal["empty", "number", "stamp", "text"]
Decimal = Literal["point", "comma"]

_MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "none"}
SPREADSHEET_ERROR = r"#(N/A|NV|N/D|[¡¿]?[A-Z/0]+[!?])"
_NUMBER = re.compile(
    r"[+-]?(((\d+|\d{1,3}([.,' ]\d{3})+)([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.I
)
_SPELLINGS = str.maketrans({"−": "-", "’": "'"})
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(
    r"(?:^|[ T_-])(?:(\d+):)?(\d\d?):(\d\d)(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt|[+-]\d\d:?\d\d)?$",
    re.I,
)
_DATE = re.compile(r"(\d{1,4})([./-])(\d\d?)\2(\d{1,4})")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})(?:r?uary|ch|il|e|y|ust|t|t?ember|o?ber)?\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAMED_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{form}", re.I)
    for form in (
        rf"{_DAY}[ /-]?{_MONTH},?[ /-]?(?P<year>\d\d(?:\d\d)?)(?:[ ,T:_]+(?P<time>.*))?",
        rf"{_MONTH}[ /-]+{_DAY},?[ /-](?P<year>\d{{4}})(?:[ ,T_]+(?P<time>.*))?",
        rf"(?P<year>\d{{4}})[ /-]{_MONTH}[ /-]{_DAY}(?:[ ,T_]+(?P<time>.*))?",
        rf"{_MONTH} +{_DAY} (?P<time>\d.*) (?P<year>\d{{4}})",
    )
]


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS)
    return cell.strip().strip("'")


def _tidy_stamp(cell: str) -> str:
    """With a month's name, the date is spelled again: `5 Mar 2024` as `2024-03-05`."""
    cell = _tidy(cell)
    if re.search(r"[A-Za-z]{3}", cell):
        for date in filter(None, (form.fullmatch(cell) for form in _NAMED_DATES)):
            year = int(date["year"])
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            month = _MONTHS.index(date["month"].casefold()) + 1
            return f"{year:04}-{month:02}-{int(date['day']):02} {date['time'] or ''}".rstrip()
    return cell


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() in _MISSING or bool(re.fullmatch(SPREADSHEET_ERROR, cell))


def kind_of(cell: str) -> Kind:
    cell = _tidy(cell)
    if not cell:
        return "empty"
    if _NUMBER.fullmatch(cell) or is_missing(cell):
        return "number"
    cell = _tidy_stamp(cell)
    is_stamp = _DATE.fullmatch(cell) or _CLOCK.search(cell)
    return "stamp" if is_stamp and not re.search(r"[;\t=]|: ", cell) else "text"


def decimal_marks(cells: Iterable[str]) -> set[Decimal]:
    """The marks that these numbers prove. `1,234` proves neither."""
    marks: set[Decimal] = set()
    for cell in map(_tidy, cells):
        point, comma = cell.rfind("."), cell.rfind(",")
        if point != comma and _NUMBER.fullmatch(cell):
            last: Decimal = "point" if point > comma else "comma"
            other: Decimal = "comma" if point > comma else "point"
            if not _GROUPED[other].fullmatch(cell):
                marks.add(last)
            elif cell.count(cell[max(point, comma)]) > 1:
                marks.add(other)
    return marks


def number(cell: str, decimal: Decimal) -> float:
    """NaN for a missing value. Raises ValueError for anything else that isn't a number."""
    cell = _tidy(cell)
    if is_missing(cell):
        return math.nan
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(r"[,' ]" if decimal == "point" else r"[.' ]", "", cell)
    elif decimal == "comma" and "." in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".") if decimal == "comma" else cell)


def numbers(cells: Sequence[str], decimal: Decimal) -> Floats:
    """`number` for a whole column, quickly where it is plain."""
    try:
        if decimal == "point":
            return np.array([cell or "nan" for cell in cells], dtype=np.float64)
        if "." not in (joined := "\n".join(cells)):
            return np.array(joined.replace(",", ".").split("\n"), dtype=np.float64)
    except ValueError:
        pass
    return np.array([number(cell, decimal) for cell in cells])


def moment(cell: str) -> datetime | None:
    """The date and time in a cell, unless it has no date or the date could be read two ways."""
    cell = _tidy_stamp(cell)
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        if not (date := _DATE.match(cell)):
            return None
    first, month, last = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) == 4:
        year, day = first, last
    elif len(date[4]) == 4 and (date[2] == "." or first > 12 or first == month):
        year, day = last, first
    elif len(date[4]) == 4 and month > 12:
        year, month, day = last, first, month
    else:
        return None
    seconds = datetime(year, month, day, tzinfo=UTC).timestamp() + time_of_day(cell)
    named = clock[6] if (clock := _CLOCK.search(cell)) else None
    zone = datetime.strptime("Z" if named.isalpha() else named, "%z").tzinfo if named else None
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).replace(tzinfo=zone)


def calendar_seconds(cell: str) -> float:
    """Seconds since 1970 on the cell's own clock. NaN for an empty cell."""
    if stamp := moment(cell):
        return (stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp()
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)


def time_of_day(cell: str) -> float:
    """Seconds since midnight, from `h:mm:ss.f` or `mm:ss.f`. NaN for an empty cell."""
    cell = _tidy(cell)
    if not (clock := _CLOCK.search(cell)):
        if is_missing(cell):
            return math.nan
        raise ValueError(cell)
    hours, minutes, seconds, fraction, half, _ = clock.groups()
    if hours is None and fraction is None and (clock.start() or half):  # hh:mm, after a date
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


def second_digits(cell: str) -> list[int]:
    """Where the digits of a stamp's seconds are, from the tens on. Empty unless it has hours."""
    clock = _CLOCK.search(cell)
    if not clock or clock[1] is None:
        return []
    return [*range(*clock.span(3)), *range(*clock.span(4))]


def has_date(cell: str) -> bool:
    return bool(_DATE.match(_tidy_stamp(cell)))


def starts_with_year(cell: str) -> bool:
    """Or has a month's name, which leaves as little doubt."""
    return bool(re.match(r"\d{4}[\d./-]", _tidy_stamp(cell)))


def clock_cycle(cell: str) -> float | None:
    """Seconds after which times written like this one wrap, if they are read as times of day."""
    if kind_of(cell) != "stamp" or starts_with_year(cell):
        return None
    return 3600 if cell.count(":") == 1 and not _DATE.match(cell.strip()) else 86_400
