"""Algorithm 2: s_n - level = θ (s_{n-1} - level) + e_n, with a constant variance R for each bin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import em, gamma_noise, kalman
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.estimators.log_dbmt import LogDbmt, LogState, LogStep
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank

_FIRST_INNOVATION_VARIANCE = 0.5
_LOWEST_INNOVATION_VARIANCE = 1e-4
_SHAPE_RANGE = (0.25, 1000.0)


@dataclass
class ConstantLogState(LogState):
    theta: Floats
    """(channels, 1)"""
    shape: Floats
    """ν, (channels, 1)"""
    innovation_variance: Floats
    """R, (channels, bins)"""
    level: Floats
    moments: em.Moments
    """Of s less the level then in force, so that θ stays near 1 while that level predicts badly."""
    sum_state: Floats
    sum_deviance: Floats
    """(channels, 1)"""


class ConstantLogDbmt(LogDbmt[ConstantLogState]):
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        super().__init__(layout, bank)
        grid, column = self._grid, (self._grid[0], 1)
        self.state = ConstantLogState(
            *self._blank(),
            theta=np.ones(column, np.float32),  # a random walk, until there is a level to decay to
            shape=np.full(column, layout.settings.tapers, np.float32),
            innovation_variance=np.full(grid, _FIRST_INNOVATION_VARIANCE, np.float32),
            level=np.zeros(grid, np.float32),
            moments=em.Moments.empty(*grid),
            sum_state=np.zeros(grid),
            sum_deviance=np.zeros(column),
        )

    def refit(self) -> dict[str, Any]:
        state, moments = self.state, self.state.moments
        theta = moments.fit_transition(state.innovation_variance, self._freedom)
        variance = moments.fit_innovation_variance(theta)
        deviance = np.maximum(moments.per_window(state.sum_deviance), 1e-6)

        def adopt(new: Floats, old: Floats) -> Floats:
            return np.where(moments.windows > 0, new, old).astype(np.float32)

        state.level = adopt(moments.per_window(state.sum_state), state.level)
        state.theta = adopt(theta, state.theta)
        state.shape = adopt(np.clip(gamma_noise.fit_shape(deviance), *_SHAPE_RANGE), state.shape)
        state.innovation_variance = adopt(
            np.maximum(variance, _LOWEST_INNOVATION_VARIANCE), state.innovation_variance
        )
        report = em.refit_report(moments.windows)
        kept = moments.fade(self._settings.refit_every)
        for total in (state.sum_state, state.sum_deviance):
            total *= kept
        return report

    def model(self) -> dict[str, Floats]:
        state = self.state
        return {
            "theta": state.theta[:, 0].copy(),
            "nu": state.shape[:, 0].copy(),
            "innovation_variance": state.innovation_variance.copy(),
            "level": np.exp(state.level + np.log(state.reference)),
        }

    def _predict(self, log_power: Floats, learnable: Bools) -> tuple[Gaussian, Backstep]:
        state = self.state
        theta = np.where(learnable, state.theta, 1)
        return kalman.predict(
            state.posterior, theta, state.innovation_variance, (1 - theta) * state.level
        )

    def _shape(self) -> Floats:
        return self.state.shape * self._freedom

    def _learn(self, step: LogStep, before: Gaussian, after: Gaussian) -> None:
        if not self._settings.refit_every:
            return
        state, weight = self.state, step.learnable.astype(float)
        unfitted = state.moments.windows == 0
        state.level = np.where(unfitted, np.real(before.mean), state.level)
        state.moments.add(
            Gaussian(before.mean - state.level, before.variance),
            Gaussian(after.mean - state.level, after.variance),
            step.back,
            weight,
        )
        # EM wants the posterior's mean, which Gamma noise puts above its mode.
        skew = after.variance * np.minimum(after.variance * self._shape(), 1) / 2
        state.sum_state += weight * (np.real(after.mean) + skew)
        # A real bin has half the shape, and so about twice the deviance.
        deviance = gamma_noise.deviance(after, step.log_power) * self._freedom
        state.sum_deviance += weight * deviance.mean(axis=1, keepdims=True)
