"""DBMT: a filter and smoother on the eigen-coefficients, x_n = α x_{n-1} + w_n, y_n = x_n + v_n.

The tapers of a channel share α, Q and σ². Adaptive log-DBMT runs alongside. It gives features a
spectrum that keeps its power, and gives adaptive dynamics each window's Q.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import em, kalman
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.estimators.kalman import Backstep, Gaussian
from livetaper.engine.estimators.log_adaptive import AdaptiveLogDbmt, AdaptiveLogState
from livetaper.engine.estimators.noise_floor import NoiseFloor
from livetaper.engine.estimators.power_interval import power_quantile
from livetaper.engine.estimators.steady_state import steady_state
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank

# Signal power as a share of the noise's: the least that the model allows, and the least that
# constant dynamics start from, as EM is slow to raise a small Q.
_LEAST_SIGNAL = 0.1
_LEAST_FIRST_SIGNAL = 0.25
# Adaptive dynamics don't know the signal's power, so each bound takes it to be this many standard
# deviations of the log spectrum further out.
_DOUBT = 1.0
_FLOOR_MARGIN = 1.5
_WEIGHTS_REACH = 8


@dataclass
class DbmtStep:
    back: Backstep
    floor: Floats
    """The noise as measured in this window."""
    noise: Floats
    """The noise that the filter assumed."""
    prior_variance: Floats
    """The variance of x_n before any data."""
    usable: Bools
    learnable: Bools


@dataclass
class Coefficients:
    """Arrays are (channels, bins) or (channels, 1), but for the posterior's axis of tapers."""

    posterior: Gaussian
    prior_variance: Floats
    signal: Floats
    """The signal's power in the last window."""
    alpha: Floats
    innovation_variance: Floats
    """Q. Under adaptive dynamics, its mean over recent windows."""
    noise: Floats
    started: Bools
    waiting: list[DbmtStep]
    moments: em.Moments
    sum_log_noise: Floats
    held: dict[str, Floats]
    """For each kind of frame, the last usable window's psd, lower and upper."""


@dataclass
class DbmtState:
    coefficients: Coefficients
    log: AdaptiveLogState


class Dbmt:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        settings = self._settings = layout.settings
        self._adaptive = settings.dynamics == "adaptive"
        self._log = AdaptiveLogDbmt(layout, bank)
        self._floor = NoiseFloor(layout, bank)
        self._bank, self._real_bins = bank, bank.real_bins
        channels, bins = grid = (len(layout.channels), len(layout.bins))
        self._own = Coefficients(
            posterior=Gaussian(
                np.zeros((channels, settings.tapers, bins), complex), np.ones((channels, 1, bins))
            ),
            prior_variance=np.ones(grid),
            signal=np.ones(grid),
            alpha=np.full((channels, 1), settings.alpha or 0.0),
            innovation_variance=np.ones(grid),
            noise=np.ones(grid),
            started=np.zeros((channels, 1), bool),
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
        self._own, self._log.state = state.coefficients, state.log

    def filter(self, observation: Observation) -> Estimate:
        own, usable = self._own, observation.usable[:, None]
        total = self._log.filter(observation)
        floor = np.where(usable, self._floor.measure(observation), own.noise)
        learnable = usable & own.started
        if (usable & ~own.started).any():
            self._start(usable & ~own.started, total, floor)

        noise, innovation_variance = own.noise, own.innovation_variance
        if self._adaptive:
            # A floor that has dropped can't wait for a refit, or it would hide the signal.
            noise = np.minimum(noise, _FLOOR_MARGIN * floor)
            innovation_variance = self._follow(np.where(usable, _signal(total, noise), own.signal))
        own.prior_variance = own.alpha**2 * own.prior_variance + innovation_variance
        predicted, back = kalman.predict(
            own.posterior, own.alpha[:, None], innovation_variance[:, None]
        )
        observed = self._bank.coefficients(observation)
        own.posterior = kalman.update(
            predicted, observed, noise[:, None], usable[:, None].astype(float)
        )
        step = DbmtStep(back, floor, noise, own.prior_variance, usable, learnable)
        own.waiting.append(step)
        return self._estimate("filtered", own.posterior, step, total)

    def smooth(self, count: int) -> list[Estimate]:
        own, steps = self._own, self._own.waiting
        smoothed = kalman.smooth(own.posterior, [step.back for step in steps])
        own.waiting = steps[count:]
        estimates = []
        totals = self._log.smooth(count)
        for total, step, before, after in zip(totals, steps, smoothed, smoothed[1:], strict=False):
            if self._settings.refit_every:
                own.moments.add(before, after, step.back, step.learnable.astype(float))
                own.sum_log_noise += step.learnable * np.log(step.floor)
            estimates.append(self._estimate("smoothed", after, step, total))
        return estimates

    def refit(self) -> dict[str, Any]:
        own, moments = self._own, self._own.moments
        self._log.refit()
        fitted = moments.windows > 0
        if self._settings.alpha is None:
            # Under adaptive dynamics the last mean Q is stale, so weigh bins by their own power.
            scale = moments.after if self._adaptive else own.innovation_variance
            alpha = moments.fit_transition(
                np.where(fitted, scale, 1), np.where(self._real_bins, 0.5, 1)
            )
            own.alpha = np.where(fitted, alpha, own.alpha)
        own.noise = np.where(fitted, np.exp(moments.per_window(own.sum_log_noise)), own.noise)
        least = _LEAST_SIGNAL * (1 - own.alpha**2) * own.noise
        variance = np.maximum(moments.fit_innovation_variance(own.alpha), least)
        own.innovation_variance = np.where(fitted, variance, own.innovation_variance)
        report = em.refit_report(moments.windows)
        own.sum_log_noise *= moments.fade(self._settings.refit_every)
        return report

    def model(self) -> dict[str, Floats]:
        own = self._own
        variance = np.where(own.started, own.innovation_variance, np.nan)
        noise = np.where(own.started, own.noise, np.nan)
        gains = steady_state(own.alpha, variance, noise, _WEIGHTS_REACH)
        return {
            "alpha": own.alpha[:, 0].copy(),
            "innovation_variance": variance,
            "noise_psd": noise,
            "kappa": gains.kappa,
            "mu": gains.mu,
            "filter_weights": gains.weights,
        }

    def _start(self, starting: Bools, total: Estimate, floor: Floats) -> None:
        """Give channels the stationary model that their first usable window suggests."""
        own = self._own
        signal = np.maximum(total.power - floor, _LEAST_FIRST_SIGNAL * floor)
        own.started = own.started | starting
        own.noise = np.where(starting, floor, own.noise)
        own.signal = np.where(starting, signal, own.signal)
        own.prior_variance = np.where(starting, signal, own.prior_variance)
        own.innovation_variance = np.where(
            starting, (1 - own.alpha**2) * signal, own.innovation_variance
        )
        variance = np.where(starting[:, None], signal[:, None], own.posterior.variance)
        own.posterior = Gaussian(own.posterior.mean, variance)

    def _follow(self, signal: Floats) -> Floats:
        """The Q that lets x move from the last window's power to `signal`, up or down."""
        own = self._own
        change = np.abs(signal - own.alpha**2 * own.signal)
        own.signal = signal
        innovation_variance: Floats = np.maximum(change, (1 - own.alpha**2) * signal)
        return innovation_variance

    def _estimate(
        self, kind: str, posterior: Gaussian, step: DbmtStep, total: Estimate
    ) -> Estimate:
        tail = (1 - self._settings.confidence) / 2
        power, variance = em.inner(posterior.mean, posterior.mean), posterior.variance[:, 0]

        def under(deviations: float) -> tuple[Floats, Floats]:
            """The posterior, had x's prior power been read off `total` this far from its mode."""
            if not self._adaptive:
                return power, variance
            signal = _signal(total, step.noise, deviations)
            evidence = np.maximum(1 - variance / step.prior_variance, 0)
            shrink = 1 / (evidence + variance / signal)
            return power * shrink**2, variance * shrink

        tapers, real_bins = self._settings.tapers, self._real_bins
        psd, _ = under(0.0)
        lower = power_quantile(tail, *under(-_DOUBT), tapers, real_bins)
        upper = power_quantile(1 - tail, *under(_DOUBT), tapers, real_bins)
        # The paper's estimate leaves out the posterior variance, so it can lie below the bound.
        fresh = np.array([psd, np.minimum(lower, psd), np.maximum(upper, psd)])

        # Predicted coefficients decay to 0, which would read as silence. Hold the last ones' power.
        held = self._own.held[kind] = np.where(step.usable, fresh, self._own.held[kind])
        psd, lower, upper = held.copy()
        if not step.usable.all():
            widening = np.exp(-ndtri(tail) * np.sqrt(total.log_variance) * ~step.usable)
            lower, upper = lower / widening, np.maximum(upper * widening, fresh[2])
        return Estimate(psd, lower, upper, total.power, total.log_variance)


def _signal(total: Estimate, noise: Floats, deviations: float = 0.0) -> Floats:
    """The spectrum less the noise."""
    power = total.power * np.exp(deviations * np.sqrt(total.log_variance))
    signal: Floats = np.fmax(power - noise, _LEAST_SIGNAL * noise)
    return signal
