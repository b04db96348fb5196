"""Leads that still give numbers, but too small to come from a head. This needs a known unit."""

import math

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Floats, Matrix32, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import CoarseSpectrum
from livetaper.engine.screening.cosines import share_of
from livetaper.engine.screening.hum import TOP_OF_EEG
from livetaper.engine.units import microvolts_per

# RMS amplitudes, µV.
_QUIETER_THAN_ANY_AMPLIFIER = 0.05
_HUM_OF_AN_OPEN_LEAD, _NOISE_OF_AN_OPEN_LEAD = 50.0, 3.0


class DeadCheck:
    """Without a unit its limits are NaN, and nothing is dead."""

    def __init__(self, layout: Layout) -> None:
        microvolt = layout.window / microvolts_per(layout.unit) ** 2
        self._least = microvolt * _QUIETER_THAN_ANY_AMPLIFIER**2
        self._open_hum = microvolt * _HUM_OF_AN_OPEN_LEAD**2
        self._open_noise = microvolt * _NOISE_OF_AN_OPEN_LEAD**2
        self._eeg_stop = math.ceil(2 * TOP_OF_EEG / layout.bin_width)

    def silent(self, energy: Floats) -> Bools:
        return energy < self._least

    def dead(self, coarse: CoarseSpectrum) -> Bools:
        """Silent, or open: quiet but for strong hum."""
        dead = np.empty(len(coarse.energy), bool)
        limits = self._eeg_stop, self._least, self._open_hum, self._open_noise
        _find_dead(coarse.cosines, coarse.energy, coarse.hum, *limits, dead)
        return dead


@kernel
def _find_dead(
    cosines: Matrix32,
    energy: Vector,
    hum: Vector,
    eeg_stop: int,
    least: float,
    open_hum: float,
    open_noise: float,
    dead: BoolVector,
) -> None:
    for channel in range(len(cosines)):
        dead[channel] = energy[channel] < least
        if hum[channel] > open_hum:
            dead[channel] |= share_of(cosines[channel], 0, eeg_stop) * energy[channel] < open_noise
