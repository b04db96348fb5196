"""Leads that still give numbers, but too small to come from a head. This needs a known unit."""

import math

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import Glance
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
        self._eeg = slice(math.ceil(2 * TOP_OF_EEG / layout.bin_width))

    def silent(self, energy: Floats) -> Bools:
        return energy < self._least

    def dead(self, glance: Glance) -> Bools:
        """Silent, or quiet but for strong hum."""
        dead = self.silent(glance.energy)
        if glance.hum is not None:
            eeg = glance.cosines[:, self._eeg]
            quiet = np.vecdot(eeg, eeg) * glance.energy < self._open_noise
            dead |= quiet & (glance.hum > self._open_hum)
        return dead
