"""log-DBMT: a filter and smoother on each bin's log spectrum s, whatever its dynamics.

The tapers all observe one spectrum, so their mean power is one observation, of shape ν.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import log_filter
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.estimators.log_filter import Backsteps, Dynamics, LogSpectra
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank


class LogStep(NamedTuple):
    """What the smoother and EM need of one window."""

    back: Backsteps
    log_power: Floats
    log_reference: Floats
    learnable: Bools
    """(channels,): whether this window was usable, and not the first such."""


@dataclass
class LogState:
    posterior: LogSpectra
    log_reference: Floats
    """(channels,): of the mean density of the first usable window, and NaN until then."""
    waiting: list[LogStep]


State = TypeVar("State", bound=LogState)


class LogDbmt(ABC, Generic[State]):
    state: State
    _variance_allowance = 1.0

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        self._settings = layout.settings
        self._grid = (len(layout.channels), len(layout.bins))
        self._freedom: Floats = np.where(bank.real_bins, 0.5, 1.0).astype(np.float32)
        self._z = float(ndtri(0.5 + layout.settings.confidence / 2))
        self._factors = np.empty((3, len(layout.bins)), np.float32)

    def filter(self, observation: Observation) -> Estimate:
        state, usable = self.state, observation.usable
        log_power, learnable = np.zeros(self._grid, np.float32), np.empty(len(usable), bool)
        log_filter.take_logs(observation.power, usable, state.log_reference, log_power, learnable)
        dynamics = self._dynamics(log_power, learnable)
        back = np.empty((3, *self._grid), np.float32)
        log_filter.filter_window(
            state.posterior, *dynamics, log_power, self._shape(), usable, learnable, back
        )
        step = LogStep(back, log_power, state.log_reference.copy(), learnable)
        state.waiting.append(step)
        return self._estimate(state.posterior, step)

    def smooth(self, count: int) -> list[Estimate]:
        steps, after = self.state.waiting, self.state.posterior
        self.state.waiting = steps[count:]
        ready = []
        for place, step in reversed(list(enumerate(steps))):
            before = np.empty(after.shape, np.float32)
            log_filter.smooth_back(after, step.back, before)
            if place < count:
                ready.append((step, before, after))
            after = before
        ready.reverse()  # EM's first level is that of the first window that it is given
        for transition in ready:
            self._learn(*transition)
        return [self._estimate(after, step) for step, _, after in ready]

    @abstractmethod
    def refit(self) -> dict[str, Any]: ...

    @abstractmethod
    def model(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _dynamics(self, log_power: Floats, learnable: Bools) -> Dynamics:
        """The model of the step to this window."""

    @abstractmethod
    def _shape(self) -> Floats:
        """ν, (channels, bins)."""

    def _learn(self, step: LogStep, before: LogSpectra, after: LogSpectra) -> None:
        """Add a smoothed transition to EM's statistics, where the dynamics need it."""

    def _blank(self) -> tuple[LogSpectra, Floats, list[LogStep]]:
        """The fields of a new `LogState`."""
        posterior = np.array([np.zeros(self._grid), np.ones(self._grid)], np.float32)
        return posterior, np.full(self._grid[0], np.nan), []

    def _empty(self) -> Floats:
        return np.empty(self._grid, np.float32)

    def _estimate(self, posterior: LogSpectra, step: LogStep) -> Estimate:
        psd, lower, upper = np.empty(self._grid), np.empty(self._grid), np.empty(self._grid)
        log_variance = self._empty()
        log_filter.read_out(
            posterior,
            step.log_reference,
            self._shape(),
            self._variance_allowance,
            self._z,
            self._factors,
            psd,
            lower,
            upper,
            log_variance,
        )
        return Estimate(psd, lower, upper, psd, log_variance)
