"""The sample period and the gaps, from time stamps that may be rounded, jittered or bunched.

A row's lateness is its time stamp, in periods, less its place in the file. Jitter raises lateness
for a moment. A gap raises it for good, and by more than the jitter does.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from livetaper.engine.arrays import Floats, Ints

_LASTING = 1024
"""Time stamps over which a change must hold to count as a jump."""
_SPAN = 65_536
"""Time stamps fitted at once, which bounds the memory."""


@dataclass
class Clock:
    """Fitted to a file's time stamps as they are read. They may be in any unit."""

    jumps: dict[int, int] = field(default_factory=dict)
    """Row, to the samples lost before it. Negative where the time steps back."""
    jitter: float = 0.0
    """In periods."""
    _held: Floats = field(default_factory=lambda: np.empty((0, 3)))
    _settled: int = 0
    _count: int = 0
    _places_squared: float = 0.0
    _places_by_stamps: float = 0.0
    _periods: list[float] = field(default_factory=list)
    _samples: float = 0.0

    @property
    def period(self) -> float:
        return self._places_by_stamps / self._places_squared

    @property
    def uncertainty(self) -> float:
        """Of the period, as a fraction of it."""
        return float(self.jitter * max(4 / np.sqrt(self._places_squared), 1 / self._samples))

    @property
    def is_even(self) -> bool:
        return (
            self._places_squared > 0
            and 0 < max(self._periods) < 1.25 * min(self._periods)
            and len(self.jumps) <= self._count / 4
            and self.jitter <= max(1, self._samples / 8)
        )

    def add(self, rows: Ints, places: Floats, stamps: Floats) -> None:
        """`places` are the rows' sample numbers, by the file's counter if it has one."""
        new = np.column_stack([rows, places, stamps])[np.isfinite(stamps)]
        held = np.concatenate([self._held, new])
        # Of rows that share a time stamp, only the first says anything.
        self._held = held[np.diff(held[:, 2], prepend=np.nan) != 0]
        while len(self._held) >= _SPAN + 2 * _LASTING:
            self._fit(self._held[: _SPAN + 2 * _LASTING], _SPAN + _LASTING)
            self._held, self._settled = self._held[_SPAN:], _LASTING

    def finish(self) -> None:
        held = self._held
        if not self._settled and len(held) > 3 and np.median(np.diff(held[:, 0])) > 1:
            held = held[1:]  # the file may start part of the way through a tick
        if len(held) > 1:
            self._fit(held, len(held))

    def _fit(self, held: Floats, until: int) -> None:
        rows, places, stamps = held.T
        stamps = stamps - stamps[0]
        period = _first_period(places, stamps)
        jumps: dict[int, int] = {}
        for _ in range(3):
            if period <= 0:
                self._periods.append(0.0)
                return
            jumps, jitter = _find_jumps(stamps / period - places)
            if _is_rounding(jumps, period):
                jumps, jitter = {}, 1.0
            x, y = (_centred(each, list(jumps)) for each in (places, stamps))
            period = float(x @ y / (x @ x)) if x.any() else 0.0
        self.jumps |= {int(rows[at]): n for at, n in jumps.items() if self._settled <= at < until}
        self.jitter = max(self.jitter, jitter)
        self._count += until - self._settled
        self._samples += places[until - 1] - places[self._settled]
        self._places_squared += float(x @ x)
        self._places_by_stamps += float(x @ y)
        # Each quarter has its own slope, to show a rate that changes.
        edges = np.linspace(0, len(x), 5 if len(x) > 16 * (jitter + 4) else 2).astype(int)
        self._periods += self._slopes(places, stamps, list(jumps), edges) or [period]

    @staticmethod
    def _slopes(places: Floats, stamps: Floats, jumps: list[int], edges: Ints) -> list[float]:
        breaks = sorted({*jumps, *edges[1:-1]})
        x, y = _centred(places, breaks), _centred(stamps, breaks)
        parts = [(x[start:stop], y[start:stop]) for start, stop in pairwise(edges)]
        return [float(a @ b / (a @ a)) for a, b in parts if a.any()]


def _first_period(places: Floats, stamps: Floats) -> float:
    steps = np.diff(stamps) / np.diff(places)
    shortest, typical = np.percentile(steps, [1, 50])
    if shortest > 0.45 * typical > 0:  # a steady clock, whose long steps are all gaps
        usual = steps < 1.55 * typical
        return float(np.diff(stamps)[usual].sum() / np.diff(places)[usual].sum())
    lag = int(np.clip(len(stamps) // 8, 1, 256))
    return float(np.median((stamps[lag:] - stamps[:-lag]) / (places[lag:] - places[:-lag])))


def _find_jumps(lateness: Floats) -> tuple[dict[int, int], float]:
    """Each lasting change in lateness, by the index that follows it; and the jitter."""
    # Gaps never lower lateness, so how far it falls measures the jitter alone.
    stretches = np.array_split(lateness, max(min(8, len(lateness) // 16), 1, len(lateness) // 1024))
    jitter = float(np.median([(np.maximum.accumulate(each) - each).max() for each in stretches]))
    least = max(0.55, 1.25 * jitter)
    lateness = median_filter(lateness, 3, mode="nearest")  # one wild time stamp is no jump
    ahead = {"size": _LASTING, "origin": -_LASTING // 2, "mode": "nearest"}
    rises = minimum_filter1d(lateness, **ahead)[1:] - lateness[:-1]
    falls = lateness[:-1] - maximum_filter1d(lateness, **ahead)[1:]
    suspects = (np.flatnonzero(np.maximum(rises, falls) > 0.6 * least) + 1).tolist()
    while True:
        edges = [0, *suspects, len(lateness)]
        sizes = {
            at: np.median(lateness[at : min(stop, at + _LASTING)])
            - np.median(lateness[max(start, at - _LASTING) : at])
            for start, at, stop in zip(edges, edges[1:], edges[2:], strict=False)
        }
        jumps = {at: round(size) for at, size in sizes.items() if abs(size) > least}
        if len(jumps) == len(suspects):
            return jumps, jitter
        suspects = list(jumps)


def _is_rounding(jumps: dict[int, int], period: float) -> bool:
    """800 Hz in whole milliseconds looks like 1000 Hz that loses every fifth sample."""
    is_last_digit = abs(np.log10(period) - round(np.log10(period))) < 1e-3
    is_regular = len(jumps) > 8 and np.ptp(np.diff(list(jumps))) <= 1
    return bool(is_last_digit and is_regular and set(jumps.values()) == {1})


def _centred(values: Floats, breaks: list[int]) -> Floats:
    """The values, less the mean of their own stretch between breaks."""
    starts = np.array([0, *breaks])
    lengths = np.diff(starts, append=len(values))
    centred: Floats = values - np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
    return centred
