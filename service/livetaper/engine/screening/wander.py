"""Swings too large for any seizure, or large, too slow for one, and nearly all there is."""

import math

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Ints, IntVector, Matrix, Matrix32, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import CoarseSpectrum
from livetaper.engine.screening.cosines import share_of
from livetaper.engine.units import microvolts_per

_MOST_RMS, _MOST_WANDER_RMS = 1000.0, 350.0
"""What a scalp can give, in µV."""
_WANDER_HERTZ, _WANDER_SHARE, _HOLD_SECONDS = 1.5, 0.9, 4.0


class WanderCheck:
    def __init__(self, layout: Layout) -> None:
        microvolt = layout.window / microvolts_per(layout.unit) ** 2
        self._limits = microvolt * _MOST_RMS**2, microvolt * _MOST_WANDER_RMS**2
        self._slope_energy = layout.window * layout.window_seconds**2 / 12
        self._slow_stop = math.ceil(2 * _WANDER_HERTZ / layout.bin_width)
        self._hold = round(_HOLD_SECONDS / (layout.hop / layout.sample_rate))

    def wanders(self, held: Ints, coarse: CoarseSpectrum) -> Bools:
        """Updates `held`: the windows for which each channel's wander still counts."""
        wanders = np.empty(len(held), dtype=bool)
        _find_wander(
            coarse.cosines,
            coarse.energy,
            coarse.trend,
            self._slope_energy,
            self._slow_stop,
            *self._limits,
            self._hold,
            held,
            wanders,
        )
        return wanders


@kernel
def _find_wander(
    cosines: Matrix32,
    energy: Vector,
    trend: Matrix,
    slope_energy: float,
    slow_stop: int,
    most_energy: float,
    most_wander: float,
    hold: int,
    held: IntVector,
    wanders: BoolVector,
) -> None:
    for channel in range(len(cosines)):
        of_slope = slope_energy * trend[channel, 1] * trend[channel, 1]
        wander = share_of(cosines[channel], 0, slow_stop) * energy[channel] + of_slope
        dominates = wander > _WANDER_SHARE * (energy[channel] + of_slope)
        swings = (wander > most_wander and dominates) or energy[channel] > most_energy
        wanders[channel] = swings or held[channel] > 0
        if swings:
            held[channel] += held[channel] < hold
        else:
            held[channel] -= held[channel] > 0
