"""Finding the heart's beats in a quiet trace, where they would otherwise pass for EEG."""

import math
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import IntVector, Vector
from livetaper.engine.compiled import step
from livetaper.engine.features.recent import replace_in_order

_HALF_QRS_SECONDS, _CLEAR_FROM_SECONDS, _CLEAR_TO_SECONDS = 0.05, 0.11, 0.2
"""A beat stands alone: nothing else is sharp this far either side of it, at 180 a minute too."""
_ALONE = 2.5
_SMALLEST, _LARGEST = 0.8, 7.0
"""In suppression thresholds. A smaller beat does no harm, and a larger spike may be a discharge."""
_RUN_SECONDS, _ALIKE = 0.9, 1.5


class BeatSearch(NamedTuple):
    """Lengths in samples of the trace, and room to work in."""

    half: int
    near: int
    far: int
    run: float
    neighbours: Vector
    heights: Vector
    beats: IntVector


def beat_search(rate: float, longest: int) -> BeatSearch:
    half = max(1, round(_HALF_QRS_SECONDS * rate))
    return BeatSearch(
        half=half,
        near=round(_CLEAR_FROM_SECONDS * rate),
        far=round(_CLEAR_TO_SECONDS * rate),
        run=_RUN_SECONDS * rate,
        neighbours=np.empty(2 * half + 1),
        heights=np.empty(longest),
        beats=np.empty(longest, np.int64),
    )


@step
def remove_beats(search: BeatSearch, trace: Vector, known_height: float) -> float:
    """Draw a straight line through each QRS complex, in place, and give the beats' height.

    A wave of the EEG can stand alone too. So the height is learnt only from a run of like
    beats with nothing sharp between them. Until then it is 0, and nothing is removed.
    """
    half, end = search.half, len(trace) - 1
    if search.near <= half or end < search.far or not _has_a_steep_edge(trace, half):
        return known_height
    heights = search.heights[: len(trace)]
    _distances_from_median(trace, search.neighbours, heights)
    beats = search.beats[: _lone_peaks(heights, search.near, search.far, search.beats)]
    height = _height_of_a_run(heights, beats, search.near, search.run) or known_height
    for k in range(len(beats)):
        if heights[beats[k]] < _ALIKE * height:
            first, last = max(beats[k] - half, 0), min(beats[k] + half, end)
            left, right = trace[first if first > 0 else last], trace[last if last < end else first]
            for n in range(first, last + 1):
                trace[n] = left + (right - left) * (n - first) / (last - first)
    return height


@step
def _has_a_steep_edge(trace: Vector, half: int) -> bool:
    later, steep = trace[half:], False
    for n in range(len(later)):
        steep |= abs(later[n] - trace[n]) >= _SMALLEST
    return steep


@step
def _distances_from_median(trace: Vector, neighbours: Vector, heights: Vector) -> None:
    """|x[n] - median(x[n - half], ..., x[n + half])|, with the trace mirrored at its ends."""
    half, end = len(neighbours) // 2, len(trace) - 1
    for rank in range(len(neighbours)):
        neighbours[rank] = math.inf
    for n in range(-2 * half, end + 1):
        leaving = trace[abs(n - half - 1)] if n > 0 else math.inf
        replace_in_order(neighbours, leaving, trace[end - abs(end - abs(n + half))])
        if n >= 0:
            heights[n] = abs(trace[n] - neighbours[half])


@step
def _lone_peaks(heights: Vector, near: int, far: int, peaks: IntVector) -> int:
    """Puts their places in `peaks`, and gives their number."""
    count = 0
    for n in range(len(heights)):
        height = heights[n]
        if (
            _SMALLEST < height < _LARGEST
            and _none_above(height / _ALONE, heights, n - far, n - near)
            and _none_above(height / _ALONE, heights, n + near, n + far)
            and _none_above(height, heights, n - near, n + near + 1)
        ):
            peaks[count] = n
            count += 1
    return count


@step
def _height_of_a_run(heights: Vector, beats: IntVector, near: int, shortest: float) -> float:
    first = 0
    for k in range(1, len(beats)):
        earlier, later = beats[k - 1], beats[k]
        lower, higher = min(heights[earlier], heights[later]), max(heights[earlier], heights[later])
        clear = _none_above(lower / _ALONE, heights, earlier + near, later - near)
        if higher > _ALIKE * lower or not clear:
            first = k
        elif later - beats[first] >= shortest:
            return float(higher)
    return 0.0


@step
def _none_above(limit: float, heights: Vector, start: int, stop: int) -> bool:
    n, stop = max(start, 0), min(stop, len(heights))
    while n < stop and heights[n] <= limit:
        n += 1
    return n >= stop
