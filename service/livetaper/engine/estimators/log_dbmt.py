"""log-DBMT: a filter and smoother on each bin's log spectrum s, whatever its dynamics.

The tapers all observe one spectrum, so their mean power is one observation, of shape ν.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import gamma_noise, kalman
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank

# Relative to a window's strongest bin. Anything weaker is the FFT's rounding error.
_DYNAMIC_RANGE = 1e-24
# However long a gap lasts, the interval stays finite: about ±40 dB.
_HIGHEST_VARIANCE = 25.0


@dataclass
class LogStep:
    """What the smoother and EM need of one window."""

    back: Backstep
    log_power: Floats
    known: Bools
    """(channels, 1): whether the channel had had a usable window by then."""
    learnable: Bools
    """(channels, 1): whether this window was usable, and not the first such."""


@dataclass
class LogState:
    posterior: Gaussian
    """(channels, bins). Logs are float32, of power over `reference`, so they have no unit."""
    reference: Floats
    """(channels, 1): the mean density of the first usable window, and NaN until then."""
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

    def filter(self, observation: Observation) -> Estimate:
        state, usable = self.state, observation.usable[:, None]
        starting = usable & np.isnan(state.reference)
        log_power = self._log_power(observation.power, usable, starting)
        learnable = usable & ~starting

        predicted, back = self._predict(log_power, learnable)
        posterior = gamma_noise.update(predicted, log_power, self._shape())
        if not learnable.all():
            # A gap keeps the prediction. A first window has no prior to go with it.
            held = np.minimum(predicted.variance, _HIGHEST_VARIANCE)
            posterior = Gaussian(
                np.where(learnable, posterior.mean, np.where(starting, log_power, predicted.mean)),
                np.where(
                    learnable, posterior.variance, np.where(starting, 1 / self._shape(), held)
                ),
            )
        state.posterior = posterior
        step = LogStep(back, log_power, ~np.isnan(state.reference), learnable)
        state.waiting.append(step)
        return self._estimate(posterior, step)

    def smooth(self, count: int) -> list[Estimate]:
        steps = self.state.waiting
        smoothed = kalman.smooth(self.state.posterior, [step.back for step in steps])
        self.state.waiting = steps[count:]
        estimates = []
        for step, before, after in zip(steps[:count], smoothed, smoothed[1:], strict=False):
            self._learn(step, before, after)
            estimates.append(self._estimate(after, step))
        return estimates

    @abstractmethod
    def refit(self) -> dict[str, Any]: ...

    @abstractmethod
    def model(self) -> dict[str, Floats]: ...

    @abstractmethod
    def _predict(self, log_power: Floats, learnable: Bools) -> tuple[Gaussian, Backstep]:
        """Step the posterior forward. Where not `learnable`, its mean must hold."""

    @abstractmethod
    def _shape(self) -> Floats:
        """ν for each bin."""

    def _learn(self, step: LogStep, before: Gaussian, after: Gaussian) -> None:
        """Add a smoothed transition to EM's statistics, where the dynamics need it."""

    def _blank(self) -> tuple[Gaussian, Floats, list[LogStep]]:
        """The fields of a new `LogState`."""
        posterior = Gaussian(np.zeros(self._grid, np.float32), np.ones(self._grid, np.float32))
        return posterior, np.full((self._grid[0], 1), np.nan), []

    def _log_power(self, power: Floats, usable: Bools, starting: Bools) -> Floats:
        state = self.state
        power = power + (_DYNAMIC_RANGE * power.max(axis=1, keepdims=True) + 1e-290)
        if starting.any():
            state.reference = np.where(starting, power.mean(axis=1, keepdims=True), state.reference)
        log_power: Floats = (np.log(power) - np.log(state.reference)).astype(np.float32)
        return log_power if usable.all() else np.where(usable, log_power, state.posterior.mean)

    def _estimate(self, posterior: Gaussian, step: LogStep) -> Estimate:
        """The mode, with an interval that reaches further up than down.

        Gamma noise skews the posterior upward by the Cornish-Fisher term. The lower bound doesn't
        follow it up, because leakage from stronger bins only ever raises an estimate.
        """
        variance = self._variance_allowance * np.minimum(posterior.variance, _HIGHEST_VARIANCE)
        reach = self._z * np.sqrt(variance)
        skew = (self._z**2 + 2) / 6 * np.minimum(variance, 1 / self._shape())
        log_reference = np.log(np.where(step.known, self.state.reference, np.nan))
        psd = np.exp(np.real(posterior.mean) + log_reference)
        return Estimate(
            psd=psd,
            lower=psd * np.exp(-reach),
            upper=psd * np.exp(reach + skew),
            power=psd,
            log_variance=variance,
        )
