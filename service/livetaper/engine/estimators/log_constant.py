"""Algorithm 2: s_n - level = θ (s_{n-1} - level) + e_n, with a constant variance R for each bin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Floats, Matrix, Matrix32, Vector32
from livetaper.engine.compiled import kernel
from livetaper.engine.estimators import em, gamma_noise
from livetaper.engine.estimators.kalman import Gaussian
from livetaper.engine.estimators.log_dbmt import LogDbmt, LogState, LogStep
from livetaper.engine.estimators.log_filter import GAIN, MEAN, VARIANCE, Dynamics, LogSpectra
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
            "level": np.exp(state.level + state.log_reference[:, None]),
        }

    def _dynamics(self, log_power: Floats, learnable: Bools) -> Dynamics:
        state = self.state
        offset = (1 - state.theta) * state.level
        return Dynamics(state.theta.ravel(), offset, state.innovation_variance)

    def _shape(self) -> Floats:
        return self.state.shape * self._freedom

    def _learn(self, step: LogStep, before: LogSpectra, after: LogSpectra) -> None:
        if not self._settings.refit_every:
            return
        state, learnable = self.state, step.learnable
        _add_moments(state.moments, state.level, before, after, step.back[GAIN], learnable)
        totals = state.sum_state, state.sum_deviance
        _add_observation(*totals, after, step.log_power, self._shape(), self._freedom, learnable)


@kernel
def _add_moments(
    moments: em.Moments,
    level: Matrix32,
    before: LogSpectra,
    after: LogSpectra,
    gain: Matrix32,
    learnable: BoolVector,
) -> None:
    for c in range(len(level)):
        if not learnable[c]:
            continue
        for b in range(level.shape[1]):
            if moments.windows[c, 0] == 0:
                level[c, b] = before[MEAN, c, b]
            about = np.float64(level[c, b])
            squared_before, squared_after, cross = em.second_moments(
                Gaussian(before[MEAN, c, b] - about, before[VARIANCE, c, b]),
                Gaussian(after[MEAN, c, b] - about, after[VARIANCE, c, b]),
                gain[c, b],
            )
            moments.before[c, b] += squared_before
            moments.after[c, b] += squared_after
            moments.cross[c, b] += cross
        moments.windows[c, 0] += 1


@kernel
def _add_observation(
    sum_state: Matrix,
    sum_deviance: Matrix,
    smoothed: LogSpectra,
    log_power: Matrix32,
    shape: Matrix32,
    freedom: Vector32,
    learnable: BoolVector,
) -> None:
    channels, bins = log_power.shape
    for c in range(channels):
        if not learnable[c]:
            continue
        for b in range(bins):
            state = Gaussian(np.float64(smoothed[MEAN, c, b]), smoothed[VARIANCE, c, b])
            # EM wants the posterior's mean, which Gamma noise puts above its mode.
            skew = state.variance * min(state.variance * shape[c, b], 1.0) / 2
            sum_state[c, b] += state.mean + skew
            # A real bin has half the shape, and so about twice the deviance.
            sum_deviance[c, 0] += gamma_noise.deviance(state, log_power[c, b]) * freedom[b] / bins
