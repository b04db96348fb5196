"""A table's sample rate: from the user, a line above the header, or the time column."""

import re
from collections.abc import Sequence

from livetaper.auxiliary import words
from livetaper.errors import InputError
from livetaper.sources.files.request import SECONDS_PER_UNIT
from livetaper.sources.files.table.clock import Clock
from livetaper.sources.files.table.dialect import Dialect

_DECLARED = re.compile(
    r"(?:sampl\w*?[ _.-]*(?:rate|freq\w*)|sampled at|\b(?:fs|srate|sfreq)|^\W*rate)"
    r"[ _.(\[]*(?:in )?(?P<before>k?hz)?(?:[\s.)\]:=,;|\"'_>-]*[\s)\]:=,;|\"]|\.{2,})(?:eeg_)?"
    r"(?P<whole>\d+)(?:(?P<mark>[.,' ])(?P<fraction>\d+))?(?P<power>e[+-]?\d+)?\s*(?P<after>k?)",
    re.I,
)
_UNIT_WORDS = {
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"us|μs|usecs?|micros|microseconds?",
    "ns": r"ns|nanos|nanoseconds?",
    "min": r"mins?|minutes?",
    "h": r"hours?|hrs?",
    "d": r"days?",
    "s": r"s|secs?|seconds?",
}
_USUAL_RATES = (50, 100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 1000, 1024, 2000, 2048)


def declared_rate(dialect: Dialect) -> float | None:
    """The rate in a line such as `%Sample Rate = 250 Hz`."""
    for line in dialect.preamble:
        if not (found := _DECLARED.search(line)):
            continue
        whole, mark, fraction = found["whole"], found["mark"], found["fraction"] or "0"
        kilo = (found["before"] or found["after"]).lower().startswith("k")
        if len(fraction) == 3 and len(whole) < 3 and not kilo:
            return None  # 1,000 and 1.000 have two readings each
        if mark in (" ", "'") or mark == dialect.delimiter == ",":
            fraction = "0"
        rate = float(f"{whole}.{fraction}{found['power'] or ''}") * (1000 if kilo else 1)
        return rate if 0 < rate < 1e12 else None
    return None


def seconds_per_unit(label: str, first: float, period: float) -> float | None:
    """The time column's unit, from its name or its values. None where both leave it open."""
    label = re.sub(r"(?i)of.?day|h+:m+\S*", "", label)
    for unit, pattern in _UNIT_WORDS.items():
        if re.search(rf"\b({pattern})\b", words(label)):
            return SECONDS_PER_UNIT[unit]
    for seconds in (1, 1e-3, 1e-6, 1e-9):
        if is_unix_seconds(first * seconds) and period * seconds < 1.01:
            return seconds
    if _could_be_days(first, period):
        return None
    # Nobody counts a signal's milliseconds in steps this small.
    return 1.0 if 2e-6 < period < 0.101 else None


def measured_rate(clock: Clock, seconds: float, device_rates: Sequence[int]) -> float:
    """The roundest rate that the time stamps allow."""
    rate = 1 / (clock.period * seconds)
    leeway = clock.uncertainty + 1e-7
    # Jittered time stamps come from a computer, whose clock isn't the device's.
    usual_leeway = leeway if clock.is_exact else max(leeway, 0.005)
    for rates, allowed in ((device_rates, 0.05), (_USUAL_RATES, usual_leeway)):
        nearest = min(rates, key=lambda each: abs(each - rate), default=0)
        if abs(nearest - rate) <= allowed * rate:
            return float(nearest)
    rounded = (round(rate, digits) for digits in range(12))
    return next((each for each in rounded if each and abs(each - rate) <= leeway * rate), rate)


def unknown_unit(name: str, first: float, period: float) -> InputError:
    unit = "d" if _could_be_days(first, period) else "ms"
    return InputError(
        f"column {name!r} steps by {period:.6g}, which is {1 / period:.6g} Hz in s or "
        f"{1 / (period * SECONDS_PER_UNIT[unit]):.6g} Hz in {unit}; "
        "pass --time-unit or --sample-rate"
    )


def _could_be_days(first: float, period: float) -> bool:
    """Spreadsheets count days from 1900, and MATLAB from the year 0."""
    return period < 2e-5 and (30_000 < first < 60_000 or 720_000 < first < 760_000)


def is_unix_seconds(seconds: float) -> bool:
    """From 1989 to 2096."""
    return 6e8 < seconds < 4e9
