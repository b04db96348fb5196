"""How well the hum's phase follows each of many paths of frequency, and where it jumps.

Turned back by the true path, each harmonic stands nearly still, so a Kalman filter predicts it. A
wrong path makes it drift, and an edit makes it jump. The tracker smears a jump over many seconds of
frequency; the phase keeps it sharp.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from livetaper.engine.arrays import Floats
from livetaper.matching.phase import each_second
from livetaper.matching.track import Track

_ROOM_WANDER = 0.03  # of a harmonic, in a second
_LEVEL_SECONDS = 21
_SHORTEST_SECONDS = 4
_SETTLING_SECONDS = 6
# In units of log likelihood.
_UNEXPLAINED, _WORST_SECOND = 1.0, 2.5  # in a second, beyond the cost of the track's own path
_JUMP_COST = 6.0
_CLEAR_SHIFT = 10.0


class Jump(NamedTuple):
    second: int
    """The index of the track's first point after it."""
    is_cut: bool
    """A cut turns each harmonic in proportion. A change in the room alters each in its own way."""


class _Pass(NamedTuple):
    costs: Floats
    """(seconds, paths): minus the log likelihood."""
    hum: NDArray[np.complex64]
    """Each harmonic at the end, on the best path."""
    variance: Floats


class Coherence:
    """`paths` is (seconds, paths), in Hz. A true one's errors add up as if `noise` were white."""

    def __init__(self, track: Track, paths: Floats, noise: float) -> None:
        self._numbers, self._seen, self._noise = each_second(track)
        # The track's own comes last, for the stretches that no other explains.
        self._paths = np.pad(paths - track.steadied[:, None], ((0, 0), (0, 1))).astype(np.float32)
        power = ndimage.median_filter(np.abs(self._seen) ** 2, _LEVEL_SECONDS, axes=0)
        self._level = np.maximum(power - self._noise, power / 4)
        # The harmonics share the path's error, so together they may count it only once.
        radians = 2 * np.pi * noise * self._numbers
        self._wander = self._level * (_ROOM_WANDER**2 + len(self._numbers) * radians**2)

    @property
    def has_hum(self) -> bool:
        return len(self._numbers) > 0

    def fit(self) -> tuple[Floats, list[Jump]]:
        """Each second's cost on each path, with a fresh start after each jump; and the jumps."""
        edges, spans = [0, len(self._paths)], [(0, len(self._paths))]
        while spans:
            start, stop = spans.pop()
            if split := self._best_split(start, stop):
                edges.append(split)
                spans += [(start, split), (split, stop)]
        spans = list(pairwise(sorted(edges)))
        passes = [self._filter(range(*span)) for span in spans]
        jumps = [
            Jump(start, self._is_cut(before, self._filter(range(start, stop)[::-1])))
            for before, (start, stop) in zip(passes, spans[1:], strict=False)
        ]
        costs = np.concatenate([each.costs for each in passes])
        for second, is_cut in jumps:
            if not is_cut:  # while a room settles, a wrong path may follow the hum best
                costs[max(second - _SETTLING_SECONDS, 0) : second + _SETTLING_SECONDS] = 0
        return costs, jumps

    def _best_split(self, start: int, stop: int) -> int | None:
        """Where starting afresh, on the same path or another, explains the most."""
        if stop - start < 2 * _SHORTEST_SECONDS:
            return None
        forward, backward = (
            self._filter(range(start, stop)[::step]).costs.cumsum(axis=0).min(axis=1)
            for step in (1, -1)
        )
        split = (forward[:-1] + backward[-2::-1])[_SHORTEST_SECONDS - 1 : 1 - _SHORTEST_SECONDS]
        if split.min() + _JUMP_COST > min(forward[-1], backward[-1]):
            return None
        return start + _SHORTEST_SECONDS + int(split.argmin())

    def _filter(self, seconds: range) -> _Pass:
        costs = np.empty((len(seconds), self._paths.shape[1]))
        hum = np.zeros((len(self._numbers), self._paths.shape[1]), np.complex64)
        variance = self._level[seconds[0]]
        half_turn = (np.pi * seconds.step * self._numbers[:, None]).astype(np.float32)
        for cost, second in zip(costs, seconds, strict=True):
            radians = half_turn * np.nan_to_num(self._paths[second])
            turn = np.cos(radians) + 1j * np.sin(radians)
            hum *= turn
            variance = variance + self._wander[second]
            spread = variance + self._noise[second]
            surprise = self._seen[second, :, None] - hum
            cost[:] = (1 / spread) @ (surprise.real**2 + surprise.imag**2) + np.log(spread).sum()
            hum += (variance / spread).astype(np.float32)[:, None] * surprise
            hum *= turn
            variance = variance * self._noise[second] / spread
        costs = np.minimum(costs, costs[:, -1:] + _WORST_SECOND)
        # Where the reference has a gap or has ended, nothing speaks against a path.
        costs[np.isnan(self._paths[seconds])] += 0.99 * _UNEXPLAINED
        costs[:, -1] += _UNEXPLAINED
        return _Pass(costs, hum[:, costs.sum(axis=0).argmin()], variance)

    def _is_cut(self, before: _Pass, after: _Pass) -> bool:
        shifts = np.exp(2j * np.pi * np.outer(np.arange(256) / 256, self._numbers))
        misfit = np.abs(after.hum - before.hum * shifts) ** 2 @ (
            1 / (before.variance + after.variance)
        )
        return bool(misfit[0] - misfit.min() > max(_CLEAR_SHIFT, 3 * misfit.min()))
