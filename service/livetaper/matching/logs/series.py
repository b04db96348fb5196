"""Rows at any times, from any number of logs, gathered into one value a second."""

from collections.abc import Iterator

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.matching.logs.clock import LocalClock
from livetaper.matching.logs.log import Rows
from livetaper.matching.logs.units import LONGEST_STEP
from livetaper.matching.track import Reference, Run

_RUN_SECONDS = 1 << 16
_GAP_BETWEEN_RUNS = 300
_DISAGREEMENT_HZ = 0.005
_CLOCK_CHANGE = "as when clocks change; pass the log's --timezone, such as Europe/Paris"


class Series:
    def __init__(self) -> None:
        self.runs: list[Run] = []
        self.origin = 0.0
        """The time of index 0."""
        self.earliest = np.inf

    def add(self, rows: Rows, clock: LocalClock | None) -> None:
        if clock:
            rows = rows._replace(times=clock.to_utc(rows.times))
        self.earliest = min(self.earliest, float(rows.times.min()))
        if not (known := np.isfinite(rows.frequency)).any():
            return
        times, frequency = _in_order(
            Rows(rows.lines[known], rows.times[known], rows.frequency[known])
        )
        if not self.runs:
            self.origin = float(times[0])
        runs = list(_each_second(times - self.origin, frequency))
        if self.runs:
            _check_agreement(Reference(self.runs), runs)
        self.runs += runs


def _in_order(rows: Rows) -> tuple[Floats, Floats]:
    """Rows may be in any order, but one time can't have two frequencies far apart in the file."""
    lines, times, frequency = rows
    steps = np.diff(times)
    if (steps >= 0).all():
        return times, frequency
    order = np.argsort(times, kind="stable")
    again = (np.diff(times[order]) == 0) & (np.diff(order) > 1)
    clashes = order[1:][again & (np.diff(frequency[order]) != 0)]
    if (steps < 0).mean() < 0.01:  # stamps that jitter don't repeat exactly
        clashes = np.append(clashes, 1 + np.flatnonzero(np.abs(steps + 3600) <= LONGEST_STEP))
    if len(clashes):
        raise InputError(
            f"line {lines[clashes.min()]} goes back to an earlier time, {_CLOCK_CHANGE}"
        )
    return times[order], frequency[order]


def _each_second(times: Floats, frequency: Floats) -> Iterator[Run]:
    """Rows less than a second apart are averaged, and a long gap stays a gap."""
    seconds = times.round()
    if not (is_new := np.diff(seconds, prepend=-np.inf) > 0).all():
        firsts = np.flatnonzero(is_new)
        counts = np.diff(firsts, append=len(times))
        times, frequency = (np.add.reduceat(each, firsts) / counts for each in (times, frequency))
        seconds = seconds[firsts]
    steps = np.diff(times)
    step = float(np.median(steps[:: 1 + len(steps) // 1000])) if len(steps) else 1.0
    if step > LONGEST_STEP:
        raise InputError(
            f"its times are {step:g} s apart, and matching needs {LONGEST_STEP:g} s or less; "
            "check --time-unit, or save dates with their seconds"
        )
    longest = 2.5 * min(step, LONGEST_STEP)
    is_last = (steps > _GAP_BETWEEN_RUNS) | (np.diff(np.floor(seconds / _RUN_SECONDS)) > 0)
    ends = [*(np.flatnonzero(is_last) + 1), len(times)]
    for start, end in zip([0, *ends], ends, strict=False):
        stop = end + (end < len(times) and steps[end - 1] <= longest)  # up to the next run
        first = int(seconds[start])
        grid = np.arange(first, seconds[stop - 1] + 1)
        values = np.interp(grid, times[start:stop], frequency[start:stop])
        for gap in start + np.flatnonzero(steps[start : stop - 1] > longest):
            values[int(seconds[gap]) + 1 - first : int(seconds[gap + 1]) - first] = np.nan
        yield Run.of(first, values)


def _check_agreement(earlier: Reference, runs: list[Run]) -> None:
    for run in runs:
        apart = np.abs(earlier.window(run.first, run.first + len(run.counts)) - run.frequency())
        if (apart > _DISAGREEMENT_HZ).sum() > max(LONGEST_STEP, np.isfinite(apart).sum() / 4):
            raise InputError(
                f"it has other frequencies for times already read, {_CLOCK_CHANGE}, "
                "or give one grid's logs at a time"
            )
