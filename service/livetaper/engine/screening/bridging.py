"""Filling short holes by autoregressive interpolation.

A straight line would cut through mains hum or a strong rhythm, and spread its power over every
bin. The fill that an autoregressive model of the window finds least surprising carries them on.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solveh_banded

from livetaper.engine.arrays import Bools, Floats, Ints

_HIGHEST_ORDER = 32
_MOST_EQUATIONS = 4096
_ROUNDS = 2
_RIDGE = 1e-9  # a pure tone leaves the equations singular
_OVERSHOOT = 1.25


def bridge(samples: Floats) -> None:
    """Replace the NaN in (window,), in place. The other samples must not all be equal."""
    missing = np.isnan(samples)
    holes, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    samples[holes] = np.interp(holes, known, samples[known])

    ramp = np.linspace(-1, 1, len(samples))
    level = samples.mean()
    trend = level + ramp * ((samples - level) @ ramp / (ramp @ ramp))
    wave = samples - trend
    peak = np.abs(wave).max()
    if peak == 0:
        return
    wave /= peak

    order = min(_HIGHEST_ORDER, len(samples) // 8)
    trusted = np.convolve(missing, np.ones(order + 1), "valid") == 0
    for _ in range(_ROUNDS):
        whitener = _fit_whitener(wave, order, trusted)
        wave[holes] = np.clip(_least_surprising(wave, holes, whitener), -_OVERSHOOT, _OVERSHOOT)
        if (
            trusted.mean() > 0.5
        ):  # the fill played no part in the fit, so another round adds nothing
            break
        trusted[:] = True
    samples[holes] = trend[holes] + peak * wave[holes]


def _fit_whitener(wave: Floats, order: int, trusted: Bools) -> Floats:
    """The filter (1, a₁, ..., aₚ) with the least forward and backward prediction error."""
    starts = np.flatnonzero(trusted) if trusted.sum() >= 3 * order else np.arange(len(trusted))
    stretches = sliding_window_view(wave, order + 1)[starts[:: 1 + len(starts) // _MOST_EQUATIONS]]
    products = stretches.T @ stretches
    products = products + products[::-1, ::-1] + _RIDGE * len(stretches) * np.eye(order + 1)
    return np.concatenate([[1.0], np.linalg.solve(products[1:, 1:], -products[1:, 0])])


def _least_surprising(wave: Floats, holes: Ints, whitener: Floats) -> Floats:
    """The values at `holes` that minimise the forward and backward prediction errors."""
    length, order = len(wave), len(whitener) - 1
    emptied = wave.copy()
    emptied[holes] = 0
    gradient = sum(
        np.correlate(np.convolve(emptied, taps, "valid"), taps, "full")[holes]
        for taps in (whitener, whitener[::-1])
    )

    # sums[d, k] adds aₗ·aₗ₊d over l < k. Near the window's ends, only some errors exist.
    shifted = sliding_window_view(np.concatenate([whitener, np.zeros(order + 1)]), order + 1)
    sums = np.zeros((order + 2, order + 2))
    np.cumsum(shifted * whitener, axis=1, out=sums[:, 1:])

    # The normal equations are banded: each hole meets only the `order` holes after it.
    later = np.arange(min(order + 1, len(holes)))[:, None] + np.arange(len(holes))
    partners = holes[np.minimum(later, len(holes) - 1)]
    apart = np.minimum(partners - holes, order + 1)

    def summed_to(limit: Ints) -> Floats:
        total: Floats = sums[apart, np.minimum(np.maximum(limit, 0), order + 1)]
        return total

    forward = summed_to(length - partners) - summed_to(order - partners)
    backward = summed_to(holes + 1) - summed_to(holes + 1 + order - length)
    banded = forward + backward
    banded[0] *= 1 + _RIDGE
    fill: Floats = solveh_banded(banded, -gradient, lower=True, check_finite=False)
    return fill
