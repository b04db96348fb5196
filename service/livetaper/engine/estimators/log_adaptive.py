"""log-DBMT whose innovation variance is chosen afresh for each window and bin.

s_n = s_{n-1} + shift + e_n. The shift is a change of gain that all bins share. The variance of e_n
is one of a few candidates, weighed by how well each explains the residuals of nearby bins.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.estimators import em
from livetaper.engine.estimators.innovation import (
    CANDIDATES,
    Mixture,
    choose_dynamics,
    make_scratch,
    plan_bins,
)
from livetaper.engine.estimators.log_dbmt import LogDbmt, LogState
from livetaper.engine.estimators.log_filter import Dynamics
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import TaperBank

_FIRST_PRIOR = np.array([[0.5], [0.3], [0.17], [0.03]], np.float32)
_FIRST_PRIOR_WINDOWS = 8
# No candidate is ever ruled out, however long it goes unused.
_LOWEST_PRIOR = 0.004


@dataclass
class AdaptiveLogState(LogState):
    mixture: Mixture


class AdaptiveLogDbmt(LogDbmt[AdaptiveLogState]):
    # The filter treats variances as known that it chose from the same data.
    _variance_allowance = 1.25

    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        super().__init__(layout, bank)
        channels, settings = self._grid[0], layout.settings
        self._nu = np.tile(settings.tapers * self._freedom, (channels, 1))
        self._bins = plan_bins(self._freedom, settings.tapers, settings.time_bandwidth)
        self._scratch = make_scratch(self._bins)
        self._chosen = Dynamics(np.ones(channels, np.float32), self._empty(), self._empty())
        counts = np.tile(
            _FIRST_PRIOR_WINDOWS * _FIRST_PRIOR, (channels, 1, len(self._bins.centres))
        )
        mixture = Mixture(_fit_prior(counts), _fit_prior(counts), counts, np.zeros((channels, 1)))
        self.state = AdaptiveLogState(*self._blank(), mixture)

    def refit(self) -> dict[str, Any]:
        prior, _, counts, windows = self.state.mixture
        prior[:] = _fit_prior(counts)
        report = em.refit_report(windows)
        kept = em.retention(windows, self._settings.refit_every)
        counts *= kept[:, None].astype(np.float32)
        windows *= kept
        return report

    def model(self) -> dict[str, Floats]:
        channels = self._grid[0]
        return {
            "theta": np.ones(channels),
            "nu": np.full(channels, float(self._settings.tapers)),
            "candidate_variances": np.tile(CANDIDATES, (channels, 1)),
            "candidate_priors": self.state.mixture.prior.take(self._bins.groups, axis=2),
        }

    def _shape(self) -> Floats:
        return self._nu

    def _dynamics(self, log_power: Floats, learnable: Bools) -> Dynamics:
        choose_dynamics(
            self.state.posterior,
            log_power,
            learnable,
            self._bins,
            *self.state.mixture,
            *self._scratch,
            self._chosen.offset,
            self._chosen.innovation_variance,
        )
        return self._chosen


def _fit_prior(counts: Floats) -> Floats:
    """The M-step for a mixture: each prior is its candidate's mean posterior weight."""
    prior: Floats = counts / counts.sum(axis=1, keepdims=True) + _LOWEST_PRIOR
    prior /= prior.sum(axis=1, keepdims=True)
    return prior
