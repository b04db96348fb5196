"""Hum that changes while the grid does not: an appliance switches, or the microphone moves.

The grid turns all harmonics together, leaves their levels alone, and has too much inertia to jump
in phase. Where the hum does otherwise, a turn of its phase is no proof of a change in frequency.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.phase_fit import Knots, PhaseFit

_SIGNIFICANT = 3.5  # times a harmonic's usual scatter
_LEAST_CHANGE = 0.01  # of its power
_JUMP_SECONDS = 4  # the fit spreads a jump over as many
_TINY = 1e-9


def switching_error(fit: PhaseFit, offsets: Floats, present: Bools, pace: float) -> Floats:
    """The Hz of each point that may not be the grid's. `pace` is its usual Hz in a second."""
    span = len(fit.phase) - len(offsets)
    unsteady = np.convolve(_is_unsteady(fit.knots, span), np.ones(3), "same") > 0
    error = _excursion(offsets, present & ~unsteady) + unsteady * pace / 2
    worst: Floats = np.maximum(error, _jump(fit.phase, span) - pace)
    return worst


def _is_unsteady(knots: Knots, span: int) -> Bools:
    """For each run of `span` seconds, whether a harmonic's level or phase strays from the fit."""
    weights = knots.weights + _TINY
    sums, total, power = (
        sliding_window_view(each, span + 1, axis=1).sum(axis=2)
        for each in (knots.sums, weights, np.abs(knots.sums) ** 2 / weights)
    )
    steady = np.abs(sums) ** 2 / total
    scatter = power - steady
    # A stray line beside a harmonic makes it scatter all the time.
    usual = np.maximum(np.sort(scatter)[:, scatter.shape[1] // 2, None], span)
    unsteady: Bools = (scatter > _SIGNIFICANT * usual + _LEAST_CHANGE * steady).any(axis=0)
    return unsteady


def _excursion(offsets: Floats, trusted: Bools) -> Floats:
    """The Hz by which each point lies beyond the nearest trusted ones before and after it."""
    places = np.arange(len(offsets))
    before = np.maximum.accumulate(np.where(trusted, places, -1))
    after = np.minimum.accumulate(np.where(trusted, places, len(places))[::-1])[::-1]
    ends = np.append(offsets, np.nan)[np.array([before, after])]
    beyond = np.abs(offsets - np.clip(offsets, np.fmin(*ends), np.fmax(*ends)))
    return np.where(np.isnan(beyond), 1.0, beyond)


def _jump(phase: Floats, span: int) -> Floats:
    """The Hz at each point from spikes in frequency. A running median keeps steps and ramps."""
    frequency = np.diff(phase)
    spikes = frequency - ndimage.median_filter(frequency, 2 * _JUMP_SECONDS + 1, mode="nearest")
    jump: Floats = np.abs(np.convolve(spikes, np.ones(span) / span, "valid"))
    return jump
