"""The sample period and the gaps, from time stamps that may be rounded, jittered or bunched."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.sources.files.table.jumps import LASTING, centred, fit_stamps

_SPAN = 65_536
"""Time stamps fitted at once, which bounds the memory."""


@dataclass
class Clock:
    """Fitted to a file's time stamps as they are read. They may be in any unit."""

    jumps: dict[int, int] = field(default_factory=dict)
    """Row, to the samples lost before it. Negative where the time steps back."""
    jitter: float = 0.0
    """In periods."""
    is_exact: bool = True
    """Whether the time stamps were worked out from a rate, not read from a computer's clock."""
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
        # Of rows that share a time stamp, only the first says anything.
        before = self._held[-1, 2] if len(self._held) else np.nan
        self._held = np.concatenate([self._held, new[np.diff(new[:, 2], prepend=before) != 0]])
        while len(self._held) >= _SPAN + 2 * LASTING:
            self._fit(self._held[: _SPAN + 2 * LASTING], _SPAN + LASTING)
            self._held, self._settled = self._held[_SPAN:], LASTING

    def finish(self) -> None:
        held = self._held
        if not self._settled and len(held) > 3 and np.median(np.diff(held[:, 0])) > 1:
            held = held[1:]  # the file may start part of the way through a tick
        if len(held) > 1:
            self._fit(held, len(held))

    def _fit(self, held: Floats, until: int) -> None:
        rows, places, stamps = held.T
        stamps = stamps - stamps[0]
        period, jumps, jitter, is_exact = fit_stamps(places, stamps)
        if period <= 0:
            self._periods.append(0.0)
            return
        x, y = centred(places, list(jumps)), centred(stamps, list(jumps))
        self.is_exact &= is_exact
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
        x, y = centred(places, breaks), centred(stamps, breaks)
        parts = [(x[start:stop], y[start:stop]) for start, stop in pairwise(edges)]
        return [float(a @ b / (a @ a)) for a, b in parts if a.any()]
