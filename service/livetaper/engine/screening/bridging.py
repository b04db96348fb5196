"""Filling short holes by autoregressive interpolation.

A straight line would cut through mains hum or a strong rhythm, and spread its power over every
bin. The fill that an autoregressive model of the window finds least surprising carries them on.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from livetaper.engine.arrays import Floats, Ints

_HIGHEST_ORDER = 32
_MOST_EQUATIONS = 4096
_MOST_TOGETHER = 32  # rows, which bounds the memory
_RIDGE = 1e-9  # a pure tone leaves the equations singular
_OVERSHOOT = 1.25


def bridge(leads: Floats, rows: Ints) -> None:
    """Replace the NaN in these rows of (leads, window), in place. None of them may be constant."""
    # A lost packet leaves the same holes in every lead, and those are filled together.
    alike: dict[bytes, list[int]] = {}
    for row in rows.tolist():
        alike.setdefault(np.isnan(leads[row]).tobytes(), []).append(row)
    for group in alike.values():
        for start in range(0, len(group), _MOST_TOGETHER):
            batch = group[start : start + _MOST_TOGETHER]
            leads[batch] = _bridged(leads[batch])


def _bridged(samples: Floats) -> Floats:
    length, missing = samples.shape[1], np.isnan(samples[0])
    holes, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    for row in samples:
        row[holes] = np.interp(holes, known, row[known])

    ramp, level = np.linspace(-1, 1, length), samples.mean(axis=1, keepdims=True)
    trend = level + np.outer(np.vecdot(samples - level, ramp) / (ramp @ ramp), ramp)
    waves = samples - trend
    peak = np.abs(waves).max(axis=1, keepdims=True)
    waves /= np.where(peak > 0, peak, 1)

    order = min(_HIGHEST_ORDER, length // 8)
    whole = np.flatnonzero(np.convolve(missing, np.ones(order + 1), "valid") == 0)
    every = np.arange(length - order)
    rounds = [whole if len(whole) >= 3 * order else every]
    if len(whole) <= len(every) / 2:  # too few to trust, so fit again with the holes filled
        rounds.append(every)
    for starts in rounds:
        fill = _least_surprising(waves, holes, _fit_whiteners(waves, order, starts))
        waves[:, holes] = np.clip(fill, -_OVERSHOOT, _OVERSHOOT)
    samples[:, holes] = trend[:, holes] + peak * waves[:, holes]
    return samples


def _fit_whiteners(waves: Floats, order: int, starts: Ints) -> Floats:
    """Each row's filter (1, a₁, ..., aₚ) with the least forward and backward prediction error
    over the stretches that begin at `starts`."""
    starts = starts[:: 1 + len(starts) // _MOST_EQUATIONS]
    stretches = (each[starts] for each in sliding_window_view(waves, order + 1, axis=1))
    products = np.array([each.T @ each for each in stretches])
    products = products + products[:, ::-1, ::-1] + _RIDGE * len(starts) * np.eye(order + 1)
    taps = np.linalg.solve(products[:, 1:, 1:], -products[:, 1:, :1])[:, :, 0]
    return np.hstack([np.ones((len(waves), 1)), taps])


def _least_surprising(waves: Floats, holes: Ints, whiteners: Floats) -> Floats:
    """(rows, holes): the values that minimise the forward and backward prediction errors."""
    (rows, length), order = waves.shape, whiteners.shape[1] - 1
    emptied = waves.copy()
    emptied[:, holes] = 0
    gradient = np.zeros((rows, len(holes)))
    for row, whitener in enumerate(whiteners):
        for taps in (whitener, whitener[::-1]):
            errors = np.convolve(emptied[row], taps, "valid")
            gradient[row] += np.correlate(errors, taps, "full")[holes]

    # sums[:, d, k] adds aₗ·aₗ₊d over l < k. Near the window's ends, only some errors exist.
    padded = np.hstack([whiteners, np.zeros_like(whiteners)])
    shifted = sliding_window_view(padded, order + 1, axis=1)
    sums = np.zeros((rows, order + 2, order + 2))
    np.cumsum(shifted * whiteners[:, None], axis=2, out=sums[:, :, 1:])

    # The normal equations are banded: each hole meets only the `order` holes after it.
    later = np.arange(min(order + 1, len(holes)))[:, None] + np.arange(len(holes))
    partners = holes[np.minimum(later, len(holes) - 1)]
    apart = np.where(later < len(holes), np.minimum(partners - holes, order + 1), order + 1)

    def summed_to(limit: Ints) -> Floats:
        total: Floats = sums[:, apart, np.clip(limit, 0, order + 1)]
        return total

    forward = summed_to(length - partners) - summed_to(order - partners)
    backward = summed_to(holes + 1) - summed_to(holes + 1 + order - length)
    banded = np.concatenate(forward + backward, axis=1)  # the rows' systems, end to end
    banded[0] *= 1 + _RIDGE
    fill: Floats = solveh_banded(banded, -gradient.ravel(), lower=True, check_finite=False)
    return fill.reshape(rows, -1)
