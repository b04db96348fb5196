"""The M-step for first-order dynamics, from sufficient statistics that can be added to for ever."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from livetaper.engine.arrays import Floats, Matrix
from livetaper.engine.compiled import step
from livetaper.engine.estimators.kalman import Gaussian

# Long enough to fit a variance for each bin, short enough to follow a change of state.
_MEMORY_WINDOWS = 96
_HIGHEST_TRANSITION = 0.999


def retention(windows: Floats, refit_every: int) -> Floats:
    """The share of each channel's statistics that outlives a refit.

    The last window's worth never fades, so a lead that is off for days keeps its model.
    """
    return np.maximum(math.exp(-refit_every / _MEMORY_WINDOWS), 1 / np.maximum(windows, 1))


def refit_report(windows: Floats) -> dict[str, Any]:
    """How a refit went, from the weight of usable windows that each channel had."""
    return {"windows": windows.ravel().round(1).tolist(), "fitted": (windows.ravel() > 0).tolist()}


@step
def second_moments(before: Gaussian, after: Gaussian, gain: float) -> tuple[float, float, float]:
    """One transition's terms of `Moments`. The lag-one covariance is B Σ_{n|N}."""
    return (
        (before.mean * before.mean.conjugate()).real + before.variance,
        (after.mean * after.mean.conjugate()).real + after.variance,
        (after.mean * before.mean.conjugate()).real + gain * after.variance,
    )


class Moments(NamedTuple):
    """Smoothed moments of successive states, summed over windows. Each is (channels, bins)."""

    before: Matrix
    """Σ E|x_{n-1}|²"""
    after: Matrix
    """Σ E|x_n|²"""
    cross: Matrix
    """Σ Re E[x_n conj(x_{n-1})]"""
    windows: Matrix
    """(channels, 1)"""

    @classmethod
    def empty(cls, channels: int, bins: int) -> Self:
        before, after, cross = (np.zeros((channels, bins)) for _ in range(3))
        return cls(before, after, cross, np.zeros((channels, 1)))

    def fade(self, refit_every: int) -> Floats:
        """Forget a little, and give the share that was kept."""
        kept = retention(self.windows, refit_every)
        for total in self:
            total *= kept
        return kept

    def fit_transition(self, innovation_variance: Floats, bin_weights: Floats | float) -> Floats:
        """α or θ, (channels, 1): least squares, weighted by the last innovation variance."""
        weights = bin_weights / innovation_variance
        cross = (weights * self.cross).sum(axis=1, keepdims=True)
        before = (weights * self.before).sum(axis=1, keepdims=True)
        transition: Floats = np.clip(
            cross / np.where(before > 0, before, 1), 0, _HIGHEST_TRANSITION
        )
        return transition

    def fit_innovation_variance(self, transition: Floats) -> Floats:
        """Q or R: the mean of E|x_n - a x_{n-1}|²."""
        return self.per_window(
            self.after - 2 * transition * self.cross + transition**2 * self.before
        )

    def per_window(self, total: Floats) -> Floats:
        """A sum over the same windows as a mean; 0 for a channel that had none."""
        return total / np.where(self.windows > 0, self.windows, 1)
