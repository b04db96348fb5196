"""Steps that many kernels share: `exp` and `log` that vectorise, and order statistics."""

import math
from typing import Any

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.compiled import step

Single = Any
"""A float32. Python's own numbers would widen it, so constants go through `single`."""
single = np.float32

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = 0x3F3504F3


@step
def exp32(x: Single) -> Single:
    """exp x = 2ⁿ exp r, with a Taylor series for |r| ≤ log 2 / 2. Holds x within ±87; keeps NaN.

    The library's `exp` is a call, which keeps a loop from vectorising.
    """
    held = x if x > single(-87) else single(-87)
    held = held if held < single(87) else single(87)
    n = np.floor(held * single(1 / _LOG_2) + single(0.5))
    r = held - n * single(_LOG_2)
    series = single(1 / 120) + r * (single(1 / 720) + r * single(1 / 5040))
    series = single(1 / 2) + r * (single(1 / 6) + r * (single(1 / 24) + r * series))
    power_of_two = np.int32((np.int32(n) + 127) << 23).view(np.float32)
    return (single(1) + r * (single(1) + r * series)) * power_of_two if x == x else x


@step
def log32(x: Single) -> Single:
    """log x = n log 2 + 2 atanh((m - 1) / (m + 1)), for x = 2ⁿ m. Takes x ≥ 1e-37, or NaN."""
    bits = single(x).view(np.int32)
    n = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    m = np.int32(bits - (n << 23)).view(np.float32)
    t = (m - single(1)) / (m + single(1))
    square = t * t
    series = single(2 / 3) + square * (single(2 / 5) + square * single(2 / 7))
    return single(n) * single(_LOG_2) + t * (single(2) + square * series) if x == x else x


@step
def select(values: Floats, rank: int) -> Any:
    """The value that sorting would put at `rank`. Reorders `values`, smaller ones before `rank`.

    Hoare's selection, with a partition that has no branch to mispredict.
    """
    low, high, turn = 0, len(values), 0
    while high - low > 1:
        # The pivot's place moves by the golden ratio. In the middle, a pulse would take n² steps.
        turn = (turn + 40_503) & 0xFFFF
        pivot = values[low + ((high - low) * turn >> 16)]
        below = low
        for place in range(low, high):
            value = values[place]
            values[place], values[below] = values[below], value
            below += value < pivot
        if rank < below:
            high = below
        elif below > low:
            low = below
        else:  # the pivot is the least, so set apart its equals
            for place in range(low, high):
                value = values[place]
                values[place], values[below] = values[below], value
                below += not value > pivot
            if rank < below:
                break
            low = below
    return values[rank]


@step
def median(values: Floats) -> Any:
    """Of at least one value, and no NaN. Reorders `values`."""
    middle = len(values) // 2
    upper = lower = select(values, middle)
    if len(values) % 2 == 0:
        lower = values[0]
        for place in range(1, middle):
            lower = max(lower, values[place])
    return (lower + upper) / 2
