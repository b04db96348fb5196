"""Section V: what DBMT's smoother does to signal and noise, far from either end of the data."""

from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Floats


class SteadyState(NamedTuple):
    """The expected smoothed power is κ D + μ σ², where D = Q / (1 - α²) is the signal's."""

    kappa: Floats
    mu: Floats
    weights: Floats
    """(channels, distance, bins): the weight of a window so many before or after."""


def steady_state(
    alpha: Floats, innovation_variance: Floats, noise_variance: Floats, reach: int
) -> SteadyState:
    """The equivalent filter's weights are η γ^|distance|, given here out to `reach`.

    The paper takes η to be the filter's gain. For the smoother it is Σ_{n|N} / σ².
    """
    ratio = innovation_variance / noise_variance
    # The Riccati equation's root, Σ_{n|n-1} / σ², and then 1 less the filter's gain.
    half = (ratio + alpha**2 - 1) / 2
    far = np.hypot(half, np.sqrt(ratio)) + np.abs(half)
    predicted = np.where(half > 0, far, ratio / far)
    remaining = 1 / (1 + predicted)
    gamma = alpha * remaining
    eta = predicted * remaining * (1 - alpha * gamma) / (1 - gamma**2)

    overlap = (1 + gamma**2) / (1 - gamma**2)
    decay = alpha * gamma
    kappa = eta**2 * (overlap * (1 + decay) / (1 - decay) + 2 * decay / (1 - decay) ** 2)
    distance = np.arange(reach + 1)[:, None]
    return SteadyState(kappa, eta**2 * overlap, eta[:, None] * gamma[:, None] ** distance)
