"""Finding the heart's beats in a quiet trace, where they would otherwise pass for EEG."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

from livetaper.engine.arrays import Floats

_HALF_QRS_SECONDS, _CLEAR_FROM_SECONDS, _CLEAR_TO_SECONDS = 0.05, 0.11, 0.2
"""A beat stands alone: nothing else is sharp this far either side of it, at 180 a minute too."""
_ALONE = 2.5
_SMALLEST, _LARGEST = 0.8, 7.0
"""In suppression thresholds. A smaller beat does no harm, and a larger spike may be a discharge."""
_RUN_SECONDS, _ALIKE = 0.9, 1.5


def remove_beats(trace: Floats, rate: float, known_height: float) -> float:
    """Draw a straight line through each QRS complex, in place, and give the beats' height.

    A wave of the EEG can stand alone too. So the height is learnt only from a run of like
    beats with nothing sharp between them. Until then it is 0, and nothing is removed.
    """
    half = max(1, round(_HALF_QRS_SECONDS * rate))
    near, far = round(_CLEAR_FROM_SECONDS * rate), round(_CLEAR_TO_SECONDS * rate)
    if near <= half or len(trace) <= far:
        return known_height
    if np.abs(trace[half:] - trace[:-half]).max() < _SMALLEST:
        return known_height
    heights = np.abs(trace - ndimage.median_filter(trace, 2 * half + 1, mode="mirror"))
    beats = _lone_peaks(heights, near, far)
    known_height = _height_of_a_run(heights, beats, near, _RUN_SECONDS * rate) or known_height
    for beat in beats:
        if heights[beat] < _ALIKE * known_height:
            first, last = max(beat - half, 0), min(beat + half, len(trace) - 1)
            start, end = first if first else last, last if last < len(trace) - 1 else first
            trace[first : last + 1] = np.linspace(trace[start], trace[end], last + 1 - first)
    return known_height


def _lone_peaks(heights: Floats, near: int, far: int) -> list[int]:
    highest = heights == ndimage.maximum_filter1d(heights, 2 * near + 1)
    peaks = []
    for peak in np.flatnonzero(highest & (heights > _SMALLEST) & (heights < _LARGEST)).tolist():
        before = heights[max(peak - far, 0) : max(peak - near, 0)].max(initial=0)
        after = heights[peak + near : peak + far].max(initial=0)
        if heights[peak] > _ALONE * max(before, after):
            peaks.append(peak)
    return peaks


def _height_of_a_run(heights: Floats, beats: list[int], near: int, shortest: float) -> float:
    start = None
    for earlier, later in pairwise(beats):
        lower, higher = sorted(heights[[earlier, later]])
        between = heights[earlier + near : later - near].max(initial=0)
        if higher > _ALIKE * lower or lower < _ALONE * between:
            start = None
            continue
        start = earlier if start is None else start
        if later - start >= shortest:
            return float(higher)
    return 0.0
