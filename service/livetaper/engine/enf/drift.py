"""The prior on the mains phase: its frequency takes a random walk, with trends of some seconds."""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from livetaper.engine.arrays import Floats

_TREND_SECONDS = 8.0
_USUAL = np.array([0.002, 0.001]) ** 2  # a large grid's walk and trend, (Hz in a second)²
_EVENT_SHARES, _EVENT_PACES = np.array([0.1, 0.05]), (0.01, 0.05)  # of an event; Hz a second
_USUAL_WEIGHT = 0.02
_MEMORY_SECONDS = 60
_LIMITS = (0.0003**2, 0.1**2)
_SURPRISE = 2.5  # standard deviations past which a change is an event, such as a plant tripping


@dataclass
class Drift:
    """How fast this grid moves, learnt from its own track. Arrays are (walk, trend)."""

    energy: Floats = field(default_factory=lambda: np.zeros(2))
    freedom: Floats = field(default_factory=lambda: np.zeros(2))
    variance: Floats = field(default_factory=_USUAL.copy)

    @property
    def pace(self) -> float:
        """The Hz that the frequency usually moves in a second."""
        return float(np.sqrt(self.variance.sum()))

    def allow_for_event(self, change: float) -> None:
        """The grid has just moved by this many Hz, so expect more of that for a while."""
        paces = np.clip(change * _EVENT_SHARES, *_EVENT_PACES)
        self.variance = np.maximum(self.variance, paces**2)
        self.energy = self.freedom * self.variance

    def forget(self) -> None:
        """Let a second pass with no hum: what was learnt may have been a machine's pace."""
        self.variance = self.variance * (_USUAL / self.variance) ** (1 / _MEMORY_SECONDS)
        self.freedom *= 1 - 1 / _MEMORY_SECONDS
        self.energy = self.freedom * self.variance


class DriftPrior:
    """Works in a basis where the phase's second differences are independent under both parts."""

    def __init__(self, knots: int) -> None:
        lags = np.arange(knots - 2)
        walk = linalg.toeplitz(np.r_[2 / 3, 1 / 6, np.zeros(knots - 4)])
        trend, basis = linalg.eigh(linalg.toeplitz(np.exp(-lags / _TREND_SECONDS)), walk)
        self._basis = basis.T
        self._differences = np.diff(np.eye(knots), 2, axis=0)
        self._parts = np.stack([np.ones_like(trend), trend])
        self._nearby = linalg.toeplitz(np.r_[0.5, 0.25, np.zeros(knots - 4)])

    def precision(self, drift: Drift, phase: Floats, most_ease: float) -> Floats:
        """The inverse covariance of the phase at knots a second apart, eased around its events."""
        project = self._projection(drift, phase, most_ease)
        precision: Floats = (project.T / (drift.variance @ self._parts)) @ project
        return precision

    def learn(self, drift: Drift, phase: Floats, covariance: Floats) -> None:
        """One fixed-point step toward the variances of greatest marginal likelihood."""
        project = self._projection(drift, phase, np.inf)
        prior = drift.variance @ self._parts
        posterior = ((project @ covariance) * project).sum(axis=1)
        shares = drift.variance[:, None] * self._parts / prior**2
        energy = drift.variance * (shares @ (project @ phase) ** 2)
        freedom = shares @ np.maximum(prior - posterior, 0)
        drift.energy += (energy - drift.energy) / _MEMORY_SECONDS
        drift.freedom += (freedom - drift.freedom) / _MEMORY_SECONDS
        settled = (drift.energy + _USUAL_WEIGHT * _USUAL) / (drift.freedom + _USUAL_WEIGHT)
        # A grid that suddenly moves faster can't wait for the average.
        drift.variance = np.clip(np.maximum(settled, 0.6 * energy / (freedom + 0.3)), *_LIMITS)

    def _projection(self, drift: Drift, phase: Floats, most_ease: float) -> Floats:
        change = np.sqrt(self._nearby @ (self._differences @ phase) ** 2)
        ease = np.clip(change / (_SURPRISE * drift.pace), 1, most_ease)
        project: Floats = (self._basis / ease) @ self._differences
        return project
