"""Which steps in a run of time stamps are lost samples, and which are the clock's own habits.

A row's lateness is its time stamp, in periods, less its place in the file. Jitter raises lateness
for a moment. A gap raises it for good, and by more than the jitter does.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from livetaper.engine.arrays import Floats

LASTING = 1024
"""Time stamps over which a change must hold to count as a jump."""
_LONGEST_BURST = 256
"""Rows that a serial port or a radio hands over at once, at most."""


class Fit(NamedTuple):
    period: float
    """0 where the time doesn't rise."""
    jumps: dict[int, int]
    """The index that follows each jump, to its size in periods."""
    jitter: float
    """In periods."""
    is_exact: bool
    """Whether rounding to the last digit explains all of the jitter."""


def fit_stamps(places: Floats, stamps: Floats) -> Fit:
    digit = _last_digit(stamps)
    fit = _refined(places, stamps, digit, _first_period(places, stamps), 0.0)
    if not fit.period:
        return _refined(places, stamps, digit, _median_slope(places, stamps), 0.0)
    if not _jumps_are_habit(fit, places, digit):
        return fit
    at = np.array(list(fit.jumps))
    period = _median_slope(places[at], stamps[at])
    tooth = float(np.median(list(fit.jumps.values()))) * fit.period
    return _refined(places, stamps, digit, period, tooth)


def centred(values: Floats, breaks: list[int]) -> Floats:
    """The values, less the mean of their own stretch between breaks."""
    starts = np.array([0, *breaks])
    lengths = np.diff(starts, append=len(values))
    offsets: Floats = values - np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
    return offsets


def _last_digit(stamps: Floats) -> float:
    """The power of ten that the time stamps are rounded to, or 0."""
    steps = np.abs(np.diff(stamps))
    for digit in 10.0 ** (np.ceil(np.log10(np.median(steps))) - np.arange(5)):
        if np.abs(steps / digit - np.round(steps / digit)).max() < 0.01:
            return float(digit)
    return 0.0


def _first_period(places: Floats, stamps: Floats) -> float:
    steps = np.diff(stamps) / np.diff(places)
    shortest, typical = np.percentile(steps, [1, 50])
    if shortest > 0.45 * typical > 0:  # a steady clock, whose long steps are all gaps
        usual = steps < 1.55 * typical
        return float(np.diff(stamps)[usual].sum() / np.diff(places)[usual].sum())
    return _median_slope(places, stamps)


def _median_slope(places: Floats, stamps: Floats) -> float:
    lag = int(np.clip(len(stamps) // 8, 1, LASTING))
    return float(np.median((stamps[lag:] - stamps[:-lag]) / (places[lag:] - places[:-lag])))


def _refined(places: Floats, stamps: Floats, digit: float, period: float, tooth: float) -> Fit:
    """Find the jumps and the period in turn. `tooth` is jitter that is already known, as a time."""
    for _ in range(3):
        if period <= 0:
            break
        lateness = stamps / period - places
        jitter = max(_jitter(lateness), tooth / period)
        jumps = _find_jumps(lateness, least=max(0.55, 1.25 * jitter))
        x, y = centred(places, list(jumps)), centred(stamps, list(jumps))
        period = float(x @ y / (x @ x)) if x.any() else 0.0
    if period <= 0:
        return Fit(0.0, {}, 0.0, is_exact=False)
    return Fit(period, jumps, jitter, is_exact=jitter < min(digit / period + 0.05, 0.75))


def _jitter(lateness: Floats) -> float:
    """Gaps never lower lateness, so how far it falls measures the jitter alone."""
    count = max(min(8, len(lateness) // 16), 1, len(lateness) // LASTING)
    falls = [(np.maximum.accumulate(each) - each).max() for each in np.array_split(lateness, count)]
    return float(np.median(falls))


def _find_jumps(lateness: Floats, least: float) -> dict[int, int]:
    lateness = median_filter(lateness, 3, mode="nearest")  # one wild time stamp is no jump
    ahead = {"size": LASTING, "origin": -LASTING // 2, "mode": "nearest"}
    rises = minimum_filter1d(lateness, **ahead)[1:] - lateness[:-1]
    falls = lateness[:-1] - maximum_filter1d(lateness, **ahead)[1:]
    suspects = (np.flatnonzero(np.maximum(rises, falls) > 0.6 * least) + 1).tolist()
    while True:
        edges = [0, *suspects, len(lateness)]
        sizes = {
            at: np.median(lateness[at : min(stop, at + LASTING)])
            - np.median(lateness[max(start, at - LASTING) : at])
            for start, at, stop in zip(edges, edges[1:], edges[2:], strict=False)
        }
        jumps = {at: round(size) for at, size in sizes.items() if abs(size) > least}
        if len(jumps) == len(suspects):
            return jumps
        suspects = list(jumps)


def _jumps_are_habit(fit: Fit, places: Floats, digit: float) -> bool:
    """Whether the jumps only make up for a period that was taken too short.

    Rows that arrive in bursts are stamped close together. 800 Hz in whole milliseconds looks like
    1000 Hz that loses every fifth sample. A Muse's stamps run fast and catch up, like a saw.
    """
    if len(fit.jumps) < 2:
        return False
    at = places[list(fit.jumps)]
    lag = min(2, len(at) - 1)  # rounding to even makes long and short runs take turns
    shortest, run, longest = np.percentile((at[lag:] - at[:-lag]) / lag, [25, 50, 75])
    if run > _LONGEST_BURST or run * (len(fit.jumps) + 2) < 0.5 * np.ptp(places):
        return False
    smallest, size, largest = np.percentile(list(fit.jumps.values()), [25, 50, 75])
    is_regular = longest <= 1.3 * shortest + 1 and largest <= smallest + 1
    is_doubtful = len(at) > 2 and (fit.period < 1.001 * digit or not fit.is_exact)
    return bool(size > 8 * run or (is_doubtful and (is_regular or size > run)))
