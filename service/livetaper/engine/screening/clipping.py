"""Clipping leaves far more samples on the outermost level than on the levels just inside it."""

import math

from livetaper.engine.arrays import Vector
from livetaper.engine.compiled import step
from livetaper.engine.screening.faults import CLIPPED, HEAVILY_CLIPPED

_FEWEST_CLIPPED, _CLIPPED_SHARE, _HEAVILY_CLIPPED_SHARE = 5, 0.005, 0.05
_PILE_UP = 4.5
"""A rounded sinusoid's top level holds up to 3 times the mean of the next three levels."""
_SAME_LEVEL = 2e-6
"""Of the window's span: rounding errors split a tone's levels by less."""
_TONE_CREST, _CREST_MARGIN = math.sqrt(2), 0.1


@step
def clipping(known: Vector, lowest: float, highest: float, window: int) -> int:
    """The faults of a window with these known samples, which are not all alike."""
    fewest = max(float(_FEWEST_CLIPPED), _CLIPPED_SHARE * window)
    extreme = 0
    for n in range(len(known)):
        extreme += (known[n] == lowest) | (known[n] == highest)
    if extreme <= fewest:
        return 0
    clipped = _piled_at(known, highest, lowest) + _piled_at(known, lowest, highest)
    if clipped < fewest:
        return 0
    return CLIPPED | HEAVILY_CLIPPED if clipped >= _HEAVILY_CLIPPED_SHARE * window else CLIPPED


@step
def _piled_at(samples: Vector, rail: float, opposite: float) -> int:
    """The samples clipped at one extreme. A sample's depth is 0 there, and 1 at the opposite."""
    scale = 1 / (rail - opposite)
    level, pile, reached = 0.0, 0, 0
    for _ in range(4):
        reached, next_level = 0, math.inf
        for n in range(len(samples)):
            depth = (rail - samples[n]) * scale
            if depth <= level + _SAME_LEVEL:
                reached += 1
            elif depth < next_level:
                next_level = depth
        if next_level == math.inf:  # a square wave, or too coarse to tell
            return 0
        level, pile = next_level, pile or reached
    if pile < _PILE_UP * (reached - pile) / 3:
        return 0

    # A fast tone can land on its crest once a cycle, but it doesn't linger there.
    mean = mean_square = 0.0
    in_a_row = 0
    for n in range(len(samples)):
        in_a_row = in_a_row + 1 if samples[n] == rail else 0
        if in_a_row == 3:
            return pile
        depth = (rail - samples[n]) * scale
        mean += depth / len(samples)
        mean_square += depth * depth / len(samples)
    crest = mean / math.sqrt(mean_square - mean * mean)
    return 0 if abs(crest - _TONE_CREST) < _CREST_MARGIN else pile
