"""The prior on the mains phase: its frequency takes a random walk, with trends of some seconds."""

from dataclasses import dataclass, field
from math import sqrt

import numpy as np
from scipy import linalg

from livetaper.engine.arrays import Floats
from livetaper.engine.enf.bands import KNOTS

_TREND_SECONDS = 8.0
_USUAL = np.array([0.002, 0.001]) ** 2  # a large grid's walk and trend, (Hz in a second)²
_EVENT_SHARES, _EVENT_RATES = np.array([0.1, 0.05]), (0.01, 0.05)  # of an event; Hz a second
_USUAL_WEIGHT = 0.02
_MEMORY_SECONDS = 60
_LIMITS = (0.0003**2, 0.1**2)
_SURPRISE = 2.5  # standard deviations past which a change is an event, such as a plant tripping

_DIFFERENCES = np.diff(np.eye(len(KNOTS)), 2, axis=0)
_LAGS = np.arange(len(_DIFFERENCES))
_NEARBY = linalg.toeplitz(np.r_[0.5, 0.25, 0 * _LAGS[2:]])
# A basis in which the phase's second differences are independent under both walk and trend.
_TREND, _BASIS = linalg.eigh(
    linalg.toeplitz(np.exp(-_LAGS / _TREND_SECONDS)),
    linalg.toeplitz(np.r_[2 / 3, 1 / 6, 0 * _LAGS[2:]]),
)
_PARTS = np.stack([np.ones_like(_TREND), _TREND])
_CALM_PROJECTION: Floats = _BASIS.T @ _DIFFERENCES


@dataclass
class Drift:
    """How fast this grid moves, learnt from its own track. Arrays are (walk, trend)."""

    energy: Floats = field(default_factory=lambda: np.zeros(2))
    freedom: Floats = field(default_factory=lambda: np.zeros(2))
    variance: Floats = field(default_factory=_USUAL.copy)

    @property
    def rate(self) -> float:
        """The Hz that the frequency usually moves in a second."""
        return sqrt(self.variance[0] + self.variance[1])

    def precision(self, phase: Floats, slack: float) -> Floats:
        """The phase's inverse covariance, with up to `slack` times the rate about its events."""
        project = self._projection(phase, slack)
        precision: Floats = (project.T / (self.variance @ _PARTS)) @ project
        return precision

    def learn(self, phase: Floats, covariance: Floats) -> None:
        """One fixed-point step toward the variances of greatest marginal likelihood."""
        project = self._projection(phase, np.inf)
        prior = self.variance @ _PARTS
        posterior = ((project @ covariance) * project).sum(axis=1)
        shares = self.variance[:, None] * _PARTS / prior**2
        energy = self.variance * (shares @ (project @ phase) ** 2)
        freedom = shares @ np.maximum(prior - posterior, 0)
        self.energy += (energy - self.energy) / _MEMORY_SECONDS
        self.freedom += (freedom - self.freedom) / _MEMORY_SECONDS
        settled = (self.energy + _USUAL_WEIGHT * _USUAL) / (self.freedom + _USUAL_WEIGHT)
        # A grid that suddenly moves faster can't wait for the average.
        self.variance = np.maximum(settled, 0.6 * energy / (freedom + 0.3)).clip(*_LIMITS)

    def allow_for_event(self, change: float) -> None:
        """The grid has just moved by this many Hz, so expect more of that for a while."""
        rates = np.clip(change * _EVENT_SHARES, *_EVENT_RATES)
        self.variance = np.maximum(self.variance, rates**2)
        self.energy = self.freedom * self.variance

    def forget(self) -> None:
        """Let a second pass with no hum: what was learnt may have been a machine's drift."""
        self.variance = self.variance * (_USUAL / self.variance) ** (1 / _MEMORY_SECONDS)
        self.freedom *= 1 - 1 / _MEMORY_SECONDS
        self.energy = self.freedom * self.variance

    def _projection(self, phase: Floats, slack: float) -> Floats:
        """From the phase to that basis, with the changes that are events scaled down."""
        change, most = _NEARBY @ (_DIFFERENCES @ phase) ** 2, _SURPRISE * self.rate
        if change.max() <= most**2:
            return _CALM_PROJECTION
        project: Floats = _BASIS.T / (np.sqrt(change) / most).clip(1, slack) @ _DIFFERENCES
        return project
