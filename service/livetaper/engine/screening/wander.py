"""Swings too large for any seizure, or large, too slow for one, and nearly all there is."""

import math
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Ints, IntVector, Matrix, Matrix32, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import Glance
from livetaper.engine.screening.cosines import share_of
from livetaper.engine.units import microvolts_per

_MOST_RMS, _MOST_WANDER_RMS = 1000.0, 350.0
"""What a scalp can give, in µV."""
_WANDER_HERTZ, _WANDER_SHARE, _HOLD_SECONDS = 1.5, 0.9, 4.0


class _WanderLimits(NamedTuple):
    most_energy: float
    most_wander: float
    slope_energy: float
    """Of a slope of 1 a second."""
    slow_stop: int
    """The first cosine that is too fast to be wander."""
    hold: int


class WanderCheck:
    def __init__(self, layout: Layout) -> None:
        microvolt = layout.window / microvolts_per(layout.unit) ** 2
        self._limits = _WanderLimits(
            most_energy=microvolt * _MOST_RMS**2,
            most_wander=microvolt * _MOST_WANDER_RMS**2,
            slope_energy=layout.window * layout.window_seconds**2 / 12,
            slow_stop=math.ceil(2 * _WANDER_HERTZ / layout.bin_width),
            hold=round(_HOLD_SECONDS / (layout.hop / layout.sample_rate)),
        )

    def wanders(self, held: Ints, glance: Glance) -> Bools:
        """Updates `held`: the windows for which each channel's wander still counts."""
        wanders = np.empty(len(held), dtype=bool)
        _find_wander(glance.cosines, glance.energy, glance.trend, self._limits, held, wanders)
        return wanders


@kernel
def _find_wander(
    cosines: Matrix32,
    energy: Vector,
    trend: Matrix,
    limits: _WanderLimits,
    held: IntVector,
    wanders: BoolVector,
) -> None:
    for channel in range(len(cosines)):
        of_slope = limits.slope_energy * trend[channel, 1] * trend[channel, 1]
        wander = share_of(cosines[channel][: limits.slow_stop]) * energy[channel] + of_slope
        dominates = wander > _WANDER_SHARE * (energy[channel] + of_slope)
        swings = (wander > limits.most_wander and dominates) or energy[channel] > limits.most_energy
        wanders[channel] = swings or held[channel] > 0
        if swings:
            held[channel] += held[channel] < limits.hold
        else:
            held[channel] -= held[channel] > 0
