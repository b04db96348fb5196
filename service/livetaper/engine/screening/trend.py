"""Taking each row's straight line out, and seeing whether anything is left."""

import numpy as np

from livetaper.engine.arrays import Floats, Ints, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.faults import FLAT, NO_SIGNAL

_ROUNDING = 1e-13
"""Relative to what was taken out of a row, what rounding alone can leave."""
_UNDERFLOW = 1e-200


class Detrender:
    def __init__(self, layout: Layout) -> None:
        self._seconds = (np.arange(layout.window) - (layout.window - 1) / 2) / layout.sample_rate
        self._slope_energy = float(self._seconds @ self._seconds)
        self._nothing = np.zeros(len(layout.channels))

    def detrend(self, samples: Floats) -> Floats:
        """Of (rows, window), in place. Gives (rows, 2): the mean, and the slope per second."""
        trend = np.empty((len(samples), 2))
        _detrend(samples, self._seconds, self._slope_energy, trend)
        return trend

    def measure(
        self, samples: Floats, trend: Floats, faults: Ints, before: Floats | None = None
    ) -> Floats:
        """Each channel's energy. Marks as flat one of which only rounding errors are left, once
        it has lost its trend, or the energy that it had `before` a reference was subtracted."""
        energy: Floats = np.vecdot(samples, samples)
        before = self._nothing if before is None else before
        _flag_empty(energy, trend, samples.shape[1], self._slope_energy, before, faults)
        return energy


@kernel
def _detrend(samples: Matrix, seconds: Vector, slope_energy: float, trend: Matrix) -> None:
    """x ← x - mean - slope · t, where slope = Σ x t / Σ t², as t is centred."""
    for row in range(len(samples)):
        x = samples[row]
        total = moment = 0.0
        for n in range(len(x)):
            total += x[n]
            moment += x[n] * seconds[n]
        mean, slope = total / len(x), moment / slope_energy
        for n in range(len(x)):
            x[n] -= mean + slope * seconds[n]
        trend[row, 0], trend[row, 1] = mean, slope


@kernel
def _flag_empty(
    energy: Vector,
    trend: Matrix,
    window: int,
    slope_energy: float,
    before: Vector,
    faults: IntVector,
) -> None:
    for channel in range(len(energy)):
        mean, slope = trend[channel, 0], trend[channel, 1]
        lost = window * mean * mean + slope_energy * slope * slope + before[channel]
        empty = energy[channel] <= _ROUNDING * _ROUNDING * lost + _UNDERFLOW
        if empty and not faults[channel] & NO_SIGNAL:
            faults[channel] |= FLAT
