"""The likeliest path through the candidate frequencies, or through "no hum" (Viterbi)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.enf.comb import FRAME_HOP, OFFSETS, STEP

_NONE = -1
_REACH = 24  # candidates that the path may move between frames
_MOVES = np.arange(-_REACH, _REACH + 1)
_FRESHNESS = FRAME_HOP / 3.5  # frames overlap, so only this share of their evidence is new
_THRESHOLD = 1.0  # nats a frame that hum must earn, since noise has many paths to choose from
_START_COST = 11.0
_STOP_COST = 5.0


@dataclass
class Trellis:
    scores: Floats
    """(grids, candidates): the best path that ends at each, less the best that ends in none."""
    origins: Ints
    """(frames, grids × candidates + 1): where each came from. The last column is "no hum"."""


def start_search(grids: int, frames: int) -> Trellis:
    scores = np.full((grids, len(OFFSETS)), -_START_COST / 2)
    return Trellis(scores, np.full((frames, scores.size + 1), _NONE, np.int16))


def advance(trellis: Trellis, evidence: Floats, pace: float) -> None:
    """Take a frame's evidence. `pace` is the Hz that the mains usually moves in a second."""
    scores = trellis.scores
    move_cost = 1.2 * np.log1p(
        (_MOVES * STEP / (FRAME_HOP * max(pace, STEP))) ** 2, dtype=np.float32
    )
    padded = np.full((len(scores), len(OFFSETS) + 2 * _REACH), -np.inf, np.float32)
    padded[:, _REACH:-_REACH] = scores
    neighbours = sliding_window_view(padded, len(_MOVES), axis=1)
    options = (neighbours - move_cost).reshape(scores.size, -1)
    cells, moves = np.arange(scores.size), options.argmax(axis=1)
    stayed = options[cells, moves]
    best = int(scores.argmax())
    stopped = max(scores.flat[best] - _STOP_COST, 0.0)

    trellis.origins[:-1] = trellis.origins[1:]
    trellis.origins[-1, :-1] = np.where(stayed > -_START_COST, cells + _MOVES[moves], _NONE)
    trellis.origins[-1, -1] = best if stopped else _NONE
    arrived = np.maximum(stayed, -_START_COST).reshape(scores.shape)
    trellis.scores = arrived + (evidence - _THRESHOLD) * _FRESHNESS - stopped


def hold(trellis: Trellis, grid: int, candidate: int) -> None:
    """In place of `advance`, where the hum is known to be at this candidate."""
    trellis.origins[:-1] = trellis.origins[1:]
    trellis.origins[-1] = trellis.scores.argmax()
    trellis.scores[:] = -_START_COST
    trellis.scores[grid, candidate] = _START_COST


def best_path(trellis: Trellis) -> tuple[Ints, Floats]:
    """For each frame, the grid's number and the Hz from its nominal; -1 and NaN for no hum."""
    cell = int(trellis.scores.argmax()) if trellis.scores.max() > 0 else _NONE
    cells = np.empty(len(trellis.origins), int)
    for frame in reversed(range(len(cells))):
        cells[frame] = cell
        cell = trellis.origins.item(frame, cell)
    grids, candidates = np.divmod(cells, len(OFFSETS))
    return grids, np.where(cells == _NONE, np.nan, OFFSETS[candidates])
