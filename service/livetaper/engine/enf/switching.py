"""Hum that changes while the grid does not: an appliance switches, or the microphone moves.

The grid turns all harmonics together, leaves their levels alone, and has too much inertia to jump
in phase. Where the hum does otherwise, a turn of its phase is no proof of a change in frequency.
"""

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, ComplexMatrix, Floats, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import KNOTS, MEMORY_SECONDS
from livetaper.engine.enf.demodulation import Knots
from livetaper.engine.enf.phase_fit import PhaseFit
from livetaper.engine.enf.points import POINTS, SPAN

_SIGNIFICANT = 3.5  # times a harmonic's usual scatter
_LEAST_CHANGE = 0.01  # of its power
_JUMP_SECONDS = 4  # the fit spreads a jump over as many
_NEIGHBOURS = (KNOTS[:-1, None] + np.arange(-_JUMP_SECONDS, _JUMP_SECONDS + 1)).clip(
    0, MEMORY_SECONDS - 1
)
_TINY = 1e-9


def switching_error(fit: PhaseFit, offsets: Floats, present: Bools, drift_rate: float) -> Floats:
    """The Hz of each point that may not be the grid's. `drift_rate` is its usual Hz in a second."""
    unsteady = np.correlate(_is_unsteady(fit.knots), [True] * 3, "same")
    error = unsteady * (drift_rate / 2)
    _add_excursions(offsets, present & ~unsteady, error)
    worst: Floats = np.maximum(error, _jump(fit.phase) - drift_rate)
    return worst


def _is_unsteady(knots: Knots) -> Bools:
    """For each point, whether a harmonic's level or phase strays from the fit within its span."""
    steady, scatter = np.empty((2, len(knots.sums), len(POINTS)))
    _split_energy(knots.sums, knots.weights, steady, scatter)
    # A stray line beside a harmonic makes it scatter all the time.
    usual = np.maximum(np.sort(scatter)[:, len(POINTS) // 2, None], SPAN)
    return np.asarray((scatter > _SIGNIFICANT * usual + _LEAST_CHANGE * steady).any(axis=0))


def _jump(phase: Floats) -> Floats:
    """The Hz at each point from spikes in frequency. A running median keeps steps and ramps."""
    frequency = phase[1:] - phase[:-1]
    spikes = frequency - np.sort(frequency[_NEIGHBOURS])[:, _JUMP_SECONDS]
    jump: Floats = np.abs(np.correlate(spikes, [1 / SPAN] * SPAN))
    return jump


@kernel
def _split_energy(sums: ComplexMatrix, weights: Matrix, steady: Matrix, scatter: Matrix) -> None:
    """In each point's span, what one amplitude explains and what it leaves."""
    for row in range(len(sums)):
        for point in range(steady.shape[1]):
            whole, total, energy = 0j, 0.0, 0.0
            for knot in range(point, point + SPAN + 1):
                value, weight = sums[row, knot], weights[row, knot] + _TINY
                whole, total = whole + value, total + weight
                energy += (value.real * value.real + value.imag * value.imag) / weight
            steady[row, point] = (whole.real * whole.real + whole.imag * whole.imag) / total
            scatter[row, point] = energy - steady[row, point]


@kernel
def _add_excursions(offsets: Vector, trusted: BoolVector, error: Vector) -> None:
    """The Hz by which each point lies beyond the nearest trusted ones before and after it."""
    for point in range(len(offsets)):
        lowest, highest = np.inf, -np.inf
        for direction in range(-1, 2, 2):
            other = point
            while 0 <= other < len(offsets) and not trusted[other]:
                other += direction
            if 0 <= other < len(offsets):
                lowest, highest = min(lowest, offsets[other]), max(highest, offsets[other])
        beyond = max(max(lowest - offsets[point], offsets[point] - highest), 0.0)
        error[point] += min(beyond, 1.0)
