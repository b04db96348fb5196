"""Electrode pops, known by their form alone, so that they are found from the first window."""

import math

from livetaper.engine.arrays import BoolVector, Matrix, Vector
from livetaper.engine.compiled import kernel, step
from livetaper.engine.numerics import larger, median

_STEEPER, _ORDINARY_STEPS = 8.0, 0.97
"""A pop's step between two samples, over this quantile of the window's steps."""
_LARGER = 2.0
"""The same step, over the signal's RMS."""
_JUMP_SECONDS, _FEWEST_JUMPS, _MOST_JUMPS = 0.016, 2, 4
"""Steep steps that take longer are an epileptic spike's flanks, or a rhythm."""
_ROUGHER, _FEWEST_TO_JUDGE = 4.0, 5
"""A jump after which the signal stays this much rougher is the start of something."""
_NOISELESS = 1e-9


def most_jumps(sample_rate: float) -> int:
    return min(max(round(_JUMP_SECONDS * sample_rate), _FEWEST_JUMPS), _MOST_JUMPS)


@kernel
def find_pops(
    samples: Matrix,
    energy: Vector,
    last_energy: Vector,
    most_jumps: int,
    scratch: Vector,
    popped: BoolVector,
) -> None:
    """For detrended (channels, window). A pop must stand out from this window and the last."""
    for channel in range(len(samples)):
        x, jump = samples[channel], 0.0
        for n in range(len(x) - 1):
            jump = larger(jump, abs(x[n + 1] - x[n]))
        popped[channel] = (
            jump > _LARGER * math.sqrt(max(energy[channel], last_energy[channel]) / len(x))
            and _stands_alone(x, jump, most_jumps)
            and _carries_on(x, jump, scratch)
        )


@step
def _stands_alone(x: Vector, jump: float, most_jumps: int) -> bool:
    """Whether the largest step is far steeper than ordinary ones, and has few rivals."""
    gentle = rivals = 0
    for n in range(len(x) - 1):
        size = abs(x[n + 1] - x[n])
        gentle += _STEEPER * size < jump
        rivals += size >= jump / 2
    return gentle > _ORDINARY_STEPS * (len(x) - 2) and rivals <= most_jumps


@step
def _carries_on(x: Vector, jump: float, scratch: Vector) -> bool:
    """Whether there is a signal around the jump, and it is much the same afterwards."""
    place = 0
    while place < len(x) - 2 and abs(x[place + 1] - x[place]) < jump:
        place += 1
    bends = scratch[: len(x) - 2]
    for n in range(len(bends)):
        bends[n] = abs(x[n + 2] - 2 * x[n + 1] + x[n])
    before, after = bends[:place], bends[place:]
    can_judge = len(before) >= _FEWEST_TO_JUDGE and len(after) >= _FEWEST_TO_JUDGE
    if can_judge and median(after) > _ROUGHER * median(before):
        return False
    return bool(median(bends) >= _NOISELESS * jump)  # or else it is a calibration wave
