"""The plain multitaper estimate, with chi-square intervals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaincinv, polygamma

from livetaper.engine.arrays import Floats
from livetaper.engine.estimators.estimate import Estimate
from livetaper.engine.layout import Layout
from livetaper.engine.tapers import Observation, TaperBank

# There is no model of change here, so a held estimate's interval widens as a random walk's would.
_WIDENING_PER_ROOT_WINDOW = 0.5


@dataclass
class Held:
    power: Floats
    """(channels, bins), from each channel's last usable window."""
    age: Floats
    """(channels, 1): windows since then."""


@dataclass
class MultitaperState:
    newest: Held
    waiting: list[Held] = field(default_factory=list)


class Multitaper:
    def __init__(self, layout: Layout, bank: TaperBank) -> None:
        shape = layout.settings.tapers * np.where(bank.real_bins, 0.5, 1.0)
        tail = (1 - layout.settings.confidence) / 2
        self._lower = shape / gammaincinv(shape, 1 - tail)
        self._upper = shape / gammaincinv(shape, tail)
        self._log_variance = polygamma(1, shape)
        channels = len(layout.channels)
        self.state = MultitaperState(
            Held(np.full((channels, len(layout.bins)), np.nan), np.zeros((channels, 1)))
        )

    def filter(self, observation: Observation) -> Estimate:
        usable, before = observation.usable[:, None], self.state.newest
        held = Held(
            np.where(usable, observation.power, before.power), np.where(usable, 0, before.age + 1)
        )
        self.state.newest = held
        self.state.waiting.append(held)
        return self._estimate(held)

    def smooth(self, count: int) -> list[Estimate]:
        ready, self.state.waiting = self.state.waiting[:count], self.state.waiting[count:]
        return [self._estimate(held) for held in ready]

    def refit(self) -> dict[str, Any]:
        return {}

    def model(self) -> dict[str, Floats]:
        return {}

    def _estimate(self, held: Held) -> Estimate:
        drift = _WIDENING_PER_ROOT_WINDOW * np.sqrt(np.minimum(held.age, 100))
        widening = np.exp(drift)
        power = held.power.copy()
        return Estimate(
            psd=power,
            lower=power * self._lower / widening,
            upper=power * self._upper * widening,
            power=power,
            log_variance=(self._log_variance + drift**2).astype(np.float32),
        )
