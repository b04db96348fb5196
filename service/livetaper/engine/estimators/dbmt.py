"""DBMT: a filter and smoother on the eigen-coefficients, x_n = α x_{n-1} + w_n, y_n = x_n + v_n.

The tapers of a channel share α, Q and σ². Adaptive log-DBMT runs alongside. It gives features a
spectrum that keeps its power, and gives adaptive dynamics each window's Q.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import dbmt_filter, em
from livetaper.engine.estimators.dbmt_filter import (
    LEAST_SIGNAL,
    Bounds,
    Coefficients,
    DbmtStep,
    Model,
)
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.estimators.log_adaptive import AdaptiveLogDbmt, AdaptiveLogState
from livetaper.engine.estimators.noise_floor import NoiseFloor
from livetaper.engine.estimators.power_interval import quantile_table
from livetaper.engine.estimators.steady_state import steady_state
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank

_WEIGHTS_REACH = 8


@dataclass
class FilterState:
    posterior: Coefficients
    model: Model
    started: Bools
    waiting: list[DbmtStep]
    moments: em.Moments
    sum_log_noise: Floats
    held: dict[str, Floats]
    """For each kind of frame, the last usable window's psd, lower and upper."""


@dataclass
class DbmtState:
    own: FilterState
    log: AdaptiveLogState


class Dbmt:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings = self._settings = layout.settings
        self._adaptive = settings.dynamics == "adaptive"
        self._log = AdaptiveLogDbmt(layout, bank)
        self._floor = NoiseFloor(layout, bank)
        self._bank = bank
        self._bounds = _plan_bounds(bank.real_bins, settings.tapers, settings.confidence)
        channels, bins = grid = self._grid = (len(layout.channels), len(layout.bins))
        alpha = np.full(channels, settings.alpha or 0.0)
        self._own = FilterState(
            Coefficients(np.zeros((channels, settings.tapers, bins), complex), np.ones(grid)),
            Model(alpha, *np.ones((4, *grid))),
            started=np.zeros(channels, bool),
            waiting=[],
            moments=em.Moments.empty(*grid),
            sum_log_noise=np.zeros(grid),
            held={kind: np.full((3, *grid), np.nan) for kind in ("filtered", "smoothed")},
        )

    @property
    def state(self) -> DbmtState:
        return DbmtState(self._own, self._log.state)

    @state.setter
    def state(self, state: DbmtState) -> None:
        self._own, self._log.state = state.own, state.log

    def filter(self, observation: Observation) -> Estimate:
        own, usable = self._own, observation.usable
        total = self._log.filter(observation)
        observed = self._bank.coefficients(observation)
        step = DbmtStep(
            usable=usable.copy(),
            learnable=usable & own.started,
            floor=self._floor.measure(observation),
            noise=np.empty(self._grid),
            prior_variance=np.empty(self._grid),
            back_offset=np.empty_like(observed),
            back_gain=np.empty(self._grid),
            back_variance=np.empty(self._grid),
        )
        dbmt_filter.filter_window(
            own.posterior, own.model, self._adaptive, observed, total.power, step
        )
        own.started |= usable
        own.waiting.append(step)
        return self._estimate("filtered", own.posterior, step, total)

    def smooth(self, count: int) -> list[Estimate]:
        own, steps = self._own, self._own.waiting
        own.waiting = steps[count:]
        smoothed = [own.posterior]
        for step in reversed(steps):
            before = Coefficients(np.empty_like(own.posterior.mean), np.empty(self._grid))
            dbmt_filter.smooth_back(smoothed[0], step, before)
            smoothed.insert(0, before)
        estimates = []
        totals = self._log.smooth(count)
        for total, step, before, after in zip(totals, steps, smoothed, smoothed[1:], strict=False):
            if self._settings.refit_every:
                dbmt_filter.add_moments(own.moments, own.sum_log_noise, before, after, step)
            estimates.append(self._estimate("smoothed", after, step, total))
        return estimates

    def refit(self) -> dict[str, Any]:
        own, model, moments = self._own, self._own.model, self._own.moments
        self._log.refit()
        fitted, alpha = moments.windows > 0, model.alpha[:, None]
        if self._settings.alpha is None:
            # Under adaptive dynamics the last mean Q is stale, so weigh bins by their own power.
            scale = np.where(
                fitted, moments.after if self._adaptive else model.innovation_variance, 1
            )
            weights = np.where(self._bank.real_bins, 0.5, 1)
            np.copyto(alpha, moments.fit_transition(scale, weights), where=fitted)
        np.copyto(model.noise, np.exp(moments.per_window(own.sum_log_noise)), where=fitted)
        least = LEAST_SIGNAL * (1 - alpha**2) * model.noise
        variance = np.maximum(moments.fit_innovation_variance(alpha), least)
        np.copyto(model.innovation_variance, variance, where=fitted)
        report = em.refit_report(moments.windows)
        own.sum_log_noise *= moments.fade(self._settings.refit_every)
        return report

    def model(self) -> dict[str, Floats]:
        model, started = self._own.model, self._own.started[:, None]
        variance = np.where(started, model.innovation_variance, np.nan)
        noise = np.where(started, model.noise, np.nan)
        gains = steady_state(model.alpha[:, None], variance, noise, _WEIGHTS_REACH)
        return {
            "alpha": model.alpha.copy(),
            "innovation_variance": variance,
            "noise_psd": noise,
            "kappa": gains.kappa,
            "mu": gains.mu,
            "filter_weights": gains.weights,
        }

    def _estimate(
        self, kind: str, posterior: Coefficients, step: DbmtStep, total: Estimate
    ) -> Estimate:
        estimate = total._replace(psd=np.empty(self._grid))
        held = self._own.held[kind]
        dbmt_filter.read_out(posterior, step, self._adaptive, self._bounds, held, estimate)
        return estimate


def _plan_bounds(real_bins: Bools, tapers: int, confidence: float) -> Bounds:
    freedoms, kind, tail = (2 * tapers, tapers), real_bins.astype(np.int64), (1 - confidence) / 2
    lower, upper = (
        np.array([quantile_table(probability, freedom) for freedom in freedoms])
        for probability in (tail, 1 - tail)
    )
    return Bounds(np.take(freedoms, kind), kind, lower, upper, -float(ndtri(tail)))
