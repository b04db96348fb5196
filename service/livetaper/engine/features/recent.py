"""How features remember recent values: in rings, with a sorted copy where they need a quantile."""

import math

from livetaper.engine.arrays import Vector
from livetaper.engine.compiled import step
from livetaper.engine.layout import Layout

_MOST_WINDOWS = 2400
"""A minute of windows 25 ms apart. Closer ones shorten the memory, so that its cost is bounded."""


def windows_in(seconds: float, layout: Layout) -> int:
    return min(max(1, round(seconds * layout.sample_rate / layout.hop)), _MOST_WINDOWS)


@step
def replace_in_order(ordered: Vector, old: float, new: float) -> None:
    """Take `old` out of sorted values and put `new` in. Neither may be NaN."""
    previous = -math.inf
    for rank in range(len(ordered) - 1):
        here, following = ordered[rank], ordered[rank + 1]
        kept = here if here < old else following
        ordered[rank] = max(previous, min(kept, new))
        previous = kept
    ordered[len(ordered) - 1] = max(previous, new)
