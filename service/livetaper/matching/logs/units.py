"""The units of a log's frequencies and times."""

import re

import numpy as np

from livetaper.auxiliary import words
from livetaper.engine.arrays import Floats
from livetaper.matching.logs.stamps import DAY
from livetaper.sources.files.table.rate import is_unix_seconds

FREQUENCY_UNITS = ("Hz", "mHz", "Hz-from-nominal", "mHz-from-nominal")
LONGEST_STEP = 30.0
_FARTHEST = 3.0  # Hz from nominal; loggers write 0 or 999 for "no reading"
_SPREADSHEET_EPOCH = -25_569 * DAY
_TIME_WORDS = {
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uμ]s|micros|microseconds?": 1e-6,
    "ns|nanos|nanoseconds?": 1e-9,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "days?": DAY,
}


def frequency_unit(values: Floats) -> str | None:
    """A grid's frequency spreads over tens of millihertz, which shows the unit."""
    values = values[(values != 0) & ~np.isin(np.abs(values), (99, 999, 9999, 99_999))]
    if not len(values):
        return None
    low, middle, high = np.percentile(values, [25, 50, 75])
    for unit, size in (("Hz", 1), ("mHz", 1000)):
        if min(abs(middle / size - 50), abs(middle / size - 60)) < 3 and high - low < 1.5 * size:
            return unit
    for unit, size in (("Hz-from-nominal", 1), ("mHz-from-nominal", 1000)):
        if abs(middle) < 0.5 * size and 0.001 * size < high - low < 0.5 * size:
            return unit
    return None


def hertz(values: Floats, unit: str, mains: int) -> Floats:
    """NaN for what no grid reads."""
    values = values / 1000 if unit.startswith("mHz") else values
    if unit.endswith("nominal"):
        values = np.where(np.abs(values) == 0.999, np.nan, values + mains)
    return np.where(np.abs(np.abs(values - 55) - 5) < _FARTHEST, values, np.nan)


def seconds_per_unit(name: str, first: float, step: float) -> float:
    if _is_spreadsheet_date(first) and step * DAY <= LONGEST_STEP:
        return DAY
    name = words(re.sub(r"(?i)of.?day", "", name))
    named = (unit for word, unit in _TIME_WORDS.items() if re.search(rf"\b({word})\b", name))
    unix = (unit for unit in (1e-3, 1e-6, 1e-9) if is_unix_seconds(first * unit))
    return next(named, None) or next(unix, 1)


def epoch(first: float, unit: float) -> float | None:
    """The Unix time at which a column of numbers is 0, if they are dates."""
    if unit == DAY and _is_spreadsheet_date(first):
        return _SPREADSHEET_EPOCH
    return 0 if is_unix_seconds(first * unit) else None


def _is_spreadsheet_date(days: float) -> bool:
    return 30_000 < days < 60_000
