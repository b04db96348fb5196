"""Steps that many kernels share: `exp` and `log` that vectorise, and order statistics."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from livetaper.engine.arrays import Floats
from livetaper.engine.compiled import step

Single = Any
"""A float32. Python's own numbers would widen it, so constants go through `single`."""
single = np.float32

_LOG_2 = math.log(2)
_ROOT_HALF_BITS = 0x3F3504F3
_GOLDEN_SECTION = 0.618034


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


def _extremum(instruction: str) -> Callable[[Any, Any], Any]:
    def typed(_: Any, first: Any, second: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            kind = values[0].type
            takes_two = ir.FunctionType(kind, [kind, kind])
            function = builder.module.declare_intrinsic(instruction, [kind], takes_two)
            return builder.call(function, values, fastmath=("nnan", "nsz"))

        return first(first, first), emit

    return cast(Callable[[Any, Any], Any], intrinsic(typed))


larger, smaller = _extremum("llvm.maxnum"), _extremum("llvm.minnum")
"""Of two floats, neither NaN, in kernels only. A running `max` or `min` would not vectorise."""


@step
def ranks_of(values: Floats, value: Any) -> tuple[int, int]:
    """How many values are below this one, and how many are not above it."""
    below = up_to = np.int32(0)
    for place in range(len(values)):
        below = np.int32(below + (values[place] < value))
        up_to = np.int32(up_to + (values[place] <= value))
    return int(below), int(up_to)


@step
def select(values: Floats, rank: int) -> Any:
    """The value that sorting would put at `rank`. Takes no NaN.

    Each value that is tried narrows the range of those worth trying, so about 2 log n are.
    """
    size = 1
    while size < len(values):
        size *= 2
    # An odd stride visits every place. In their own order, a ramp's values would all be tried.
    stride = int(_GOLDEN_SECTION * size) | 1
    too_low = too_high = math.nan
    for turn in range(size):
        value = values[min(turn * stride & (size - 1), len(values) - 1)]
        if (value <= too_low) | (value >= too_high):
            continue
        below, up_to = ranks_of(values, value)
        if below <= rank < up_to:
            break
        too_low, too_high = (too_low, value) if rank < below else (value, too_high)
    return value


@step
def median(values: Floats) -> Any:
    """Of at least one value, and no NaN."""
    total, first, stop = 0.0, (len(values) - 1) // 2, len(values) // 2 + 1
    for rank in range(first, stop):
        total += select(values, rank)
    return total / (stop - first)
