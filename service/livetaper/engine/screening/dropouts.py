"""How an EEG device shows that it has lost the signal. In audio, silence is ordinary signal."""

import math

import numpy as np

from livetaper.engine.arrays import Vector
from livetaper.engine.compiled import step
from livetaper.engine.montage import LARGEST_SAMPLE

_STUCK_SECONDS, _FEWEST_STUCK = 0.1, 8
_DROPOUT_SECONDS, _DROPOUT_SHARE = 0.4, 0.4
_NEARLY_ZERO = 1e-3
"""Of the offset. A file's scaling can move a stored 0 by half a step."""


@step
def mark_lost_zeros(samples: Vector, lowest: float, highest: float, rate: float) -> bool:
    """Some devices send a lost sample as 0, which shows where the signal rides on an offset.

    Turns those into NaN, and gives whether there were any.
    """
    zero, far = min(abs(lowest), abs(highest)), max(abs(lowest), abs(highest))
    if not zero < _NEARLY_ZERO * far or far >= LARGEST_SAMPLE:
        return False
    zeros, nearest = 0, far
    for n in range(len(samples)):
        size = abs(samples[n])
        zeros += size == zero
        if zero < size < nearest:
            nearest = size
    brief = zeros < min(_DROPOUT_SECONDS * rate, _DROPOUT_SHARE * len(samples))
    if not (brief and far / 2 < nearest < far):
        return False
    for n in range(len(samples)):
        if abs(samples[n]) == zero:
            samples[n] = math.nan
    return True


@step
def drops_out(known: Vector, rate: float) -> bool:
    """A dropout rests on one level. A square or coarsely rounded wave rests on several."""
    stuck = max(float(_FEWEST_STUCK), np.rint(_STUCK_SECONDS * rate))
    repeats = 0
    for n in range(len(known) - 1):
        repeats += known[n + 1] == known[n]
    if repeats + 1 < stuck:
        return False

    longest, resting_level, run = 1, known[0], 1
    for n in range(1, len(known)):
        run = run + 1 if known[n] == known[n - 1] else 1
        if run > longest:
            longest, resting_level = run, known[n]
    if longest < stuck:
        return False

    at_rest = elsewhere = start = 0
    for stop in range(1, len(known) + 1):
        if stop == len(known) or known[stop] != known[start]:
            run = stop - start
            if known[start] == resting_level:
                at_rest += run if run >= stuck else 0
            elif run >= _FEWEST_STUCK:
                elsewhere += run
            start = stop
    lasting = longest >= _DROPOUT_SECONDS * rate or at_rest >= _DROPOUT_SHARE * len(known)
    return lasting and elsewhere < at_rest / 4
