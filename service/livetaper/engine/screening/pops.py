"""Electrode pops, known by their form alone, so that they are found from the first window."""

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout

_STEEPER, _ORDINARY_STEPS = 8.0, 0.97
"""A pop's step between two samples, over this quantile of the window's steps."""
_LARGER = 2.0
"""The same step, over the signal's RMS."""
_JUMP_SECONDS, _FEWEST_JUMPS, _MOST_JUMPS = 0.016, 2, 4
"""Steep steps that take longer are an epileptic spike's flanks, or a rhythm."""
_ROUGHER, _FEWEST_TO_JUDGE = 4.0, 5
"""A jump after which the signal stays this much rougher is the start of something."""
_NOISELESS = 1e-9


class PopCheck:
    def __init__(self, layout: Layout) -> None:
        jumps = round(_JUMP_SECONDS * layout.sample_rate)
        self._most_jumps = min(max(jumps, _FEWEST_JUMPS), _MOST_JUMPS)

    def popped(self, samples: Floats, energy: Floats) -> Bools:
        """For detrended (channels, window). A pop must stand out from a signal of this energy."""
        steps = np.abs(np.diff(samples))
        popped: Bools = steps.max(axis=1) > _LARGER * np.sqrt(energy / samples.shape[1])
        for row in np.flatnonzero(popped):
            popped[row] = self._jumps(steps[row]) and _carries_on(samples[row], steps[row])
        return popped

    def _jumps(self, steps: Floats) -> bool:
        ranked = np.sort(steps)
        ordinary, largest = ranked[int(_ORDINARY_STEPS * (len(steps) - 1))], ranked[-1]
        return bool(largest > _STEEPER * ordinary and ranked[-1 - self._most_jumps] < largest / 2)


def _carries_on(samples: Floats, steps: Floats) -> bool:
    """Whether there is a signal around the jump, and it is much the same afterwards."""
    bends = np.abs(np.diff(samples, 2))
    if np.median(bends) < _NOISELESS * steps.max():  # a calibration wave
        return False
    before, after = np.split(bends, [steps.argmax()])
    if min(len(before), len(after)) < _FEWEST_TO_JUDGE:
        return True
    return bool(np.median(after) <= _ROUGHER * np.median(before))
