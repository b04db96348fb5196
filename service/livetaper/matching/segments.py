"""Which of some offsets explains each second of a recording, by the Viterbi algorithm."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.matching.search import Peak, without_wild
from livetaper.matching.track import Track

CLEAR_BREAK = 8.0
"""Standard deviations. Unedited real recordings stay below."""
_SECONDS_PER_ERROR = 3  # neighbouring points share their errors
_UNEXPLAINED, _WORST = 3.5, 8.0  # standard deviations
_EDIT_COST, _EDIT_COST_AT_BREAK = 9.0, 2.0  # in units of log likelihood
_BLIP_SECONDS = 3


class Segment(NamedTuple):
    start: int
    stop: int
    choice: int | None
    """The offset's place in the list; None where none fits."""


def residuals(track: Track, peak: Peak) -> Floats:
    """Hz by which the recording lies above the reference at this offset."""
    return without_wild(track.frequency) - peak.reference.at(track.times + peak.offset)


def segments(track: Track, errors: Sequence[Floats]) -> list[Segment]:
    """`errors` has each offset's residuals, in standard deviations."""
    costs = _cost(np.array([np.full(len(track.frequency), _UNEXPLAINED), *errors]))
    # Where the reference has a gap or has ended, nothing speaks against an offset.
    costs[np.isnan(costs)] = 0.99 * costs[0, 0]
    costs[:, np.isnan(track.frequency)] = 0
    edit_costs = np.full(len(track.frequency), _EDIT_COST)
    for time, size in track.breaks.items():
        index = int(np.clip(np.ceil(time - track.start), 0, len(edit_costs) - 1))
        edit_costs[index] = np.clip(_EDIT_COST + 2 - size**2 / 4, _EDIT_COST_AT_BREAK, _EDIT_COST)
        if size > CLEAR_BREAK / 2:  # the tracker turns the jump into a blip
            costs[:, max(index - _BLIP_SECONDS, 0) : index + _BLIP_SECONDS] = 0
    path = _cheapest_path(costs.T, edit_costs)
    edges = [0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]
    return [Segment(a, b, int(path[a]) - 1 if path[a] else None) for a, b in pairwise(edges)]


def _cost(errors: Floats) -> Floats:
    """Minus the log likelihood under Student's t with four degrees of freedom."""
    cost: Floats = 2.5 * np.log1p(np.minimum(errors**2, _WORST**2) / 4) / _SECONDS_PER_ERROR
    return cost


def _cheapest_path(costs: Floats, edit_costs: Floats) -> Ints:
    total = np.zeros(costs.shape[1])
    switched, leaders = np.zeros(costs.shape, bool), np.zeros(len(costs), np.int64)
    for second, cost in enumerate(costs):
        leaders[second] = total.argmin()
        by_edit = total[leaders[second]] + edit_costs[second]
        switched[second] = by_edit < total
        total = np.minimum(total, by_edit) + cost
    path, state = np.zeros(len(costs), np.int64), total.argmin()
    for second in reversed(range(len(costs))):
        path[second] = state
        state = leaders[second] if switched[second, state] else state
    return path
