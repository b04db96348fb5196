"""The likeliest path through the candidate frequencies, or through "no hum" (Viterbi)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import MEMORY_SECONDS, MIDDLES
from livetaper.engine.enf.comb import FRAME_HOP, FRAME_SECONDS, OFFSETS, STEP

FRAMES = np.arange(MEMORY_SECONDS - FRAME_SECONDS // 2, 0, -FRAME_HOP)[::-1]
"""The knot at the middle of each remembered frame, when the last has just been taken."""

_NONE = -1
_REACH = 24  # candidates that the path may move between frames
_MOVES = np.arange(-_REACH, _REACH + 1) * STEP / FRAME_HOP  # Hz a second
_NEW_SHARE = FRAME_HOP / 3.5  # frames overlap, so only this share of their evidence is new
_THRESHOLD = 1.0  # nats a frame that hum must earn, since noise has many paths to choose from
_START_COST = 11.0
_STOP_COST = 5.0
_AGREEMENT = 0.03  # Hz


class Path(NamedTuple):
    """What the search makes of each remembered frame."""

    knots: Ints
    grids: Ints
    """The grid's number; -1 for no hum."""
    offsets: Floats
    """Hz from its nominal."""

    def disputes(self, grid: int, phase: Floats, drift_rate: float) -> Bools:
        """For each frame, whether it has no hum where this phase has."""
        followed = np.interp(self.knots, MIDDLES, phase[1:] - phase[:-1])
        far = np.abs(self.offsets - followed) >= _AGREEMENT + 3 * drift_rate
        disputed: Bools = far | (self.grids != grid)
        return disputed


@dataclass
class Trellis:
    scores: Floats
    """(grids, candidates): the best path that ends at each, less the best that ends in none."""
    origins: Ints
    """(frames, grids × candidates + 1): where each came from. The last column is "no hum"."""

    @classmethod
    def start(cls, grids: int) -> "Trellis":
        scores = np.full((grids, len(OFFSETS)), -_START_COST / 2)
        return cls(scores, np.full((len(FRAMES), scores.size + 1), _NONE, np.int16))

    def advance(self, evidence: Floats, drift_rate: float) -> None:
        """Take a frame's evidence. `drift_rate` is the mains' usual Hz in a second."""
        move_cost = 1.2 * np.log1p((_MOVES / max(drift_rate, STEP)) ** 2)
        arrived, origins = np.empty_like(self.scores), np.empty(self.scores.size + 1, np.int64)
        _arrive(self.scores, move_cost, arrived, origins)
        best = int(self.scores.argmax())
        stopped = max(self.scores.item(best) - _STOP_COST, 0.0)
        origins[-1] = best if stopped else _NONE
        self.origins[:-1], self.origins[-1] = self.origins[1:], origins
        self.scores = arrived + (evidence - _THRESHOLD) * _NEW_SHARE - stopped

    def hold(self, grid: int, candidate: int) -> None:
        """In place of `advance`, where the hum is known to be at this candidate."""
        self.origins[:-1], self.origins[-1] = self.origins[1:], self.scores.argmax()
        self.scores[:] = -_START_COST
        self.scores[grid, candidate] = _START_COST

    def best_path(self, age: int) -> Path:
        """`age` is the seconds since the last frame was taken."""
        best = int(self.scores.argmax())
        cells = [best if self.scores.item(best) > 0 else _NONE]
        for frame in range(len(FRAMES) - 1, 0, -1):
            cells.append(self.origins.item(frame, cells[-1]))
        grids, candidates = np.divmod(cells[::-1], len(OFFSETS))
        return Path(FRAMES - age, grids, OFFSETS[candidates])


@kernel
def _arrive(scores: Matrix, move_cost: Vector, arrived: Matrix, origins: IntVector) -> None:
    """The best way into each candidate: from one within reach, or from no hum."""
    grids, candidates = scores.shape
    for grid in range(grids):
        for to in range(candidates):
            best, origin = -_START_COST, _NONE
            for source in range(max(to - _REACH, 0), min(to + _REACH + 1, candidates)):
                score = scores[grid, source] - move_cost[source - to + _REACH]
                if score > best:
                    best, origin = score, grid * candidates + source
            arrived[grid, to], origins[grid * candidates + to] = best, origin
