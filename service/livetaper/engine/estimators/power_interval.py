"""Bounds on the noise-free power, from the Gaussian posterior of the eigen-coefficients.

Given the data, the mean of |x_k|² over K tapers is Σ / 2K times a non-central chi-square variable
with 2K degrees of freedom and non-centrality r² = 2K · mean|m_k|² / Σ. A real bin has K, not 2K.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import chndtrix, ndtri

from livetaper.engine.arrays import Floats
from livetaper.engine.compiled import step

# Less r, the root of a quantile is smooth and levels off, so even steps of r / (r + 2) follow it.
_STEPS = 128
_KNEE = 2.0


@lru_cache(maxsize=32)
def quantile_table(probability: float, freedom: int) -> Floats:
    position = np.arange(_STEPS) / _STEPS
    radii = _KNEE * position / (1 - position)
    return np.append(np.sqrt(chndtrix(probability, freedom, radii**2)) - radii, ndtri(probability))


@step
def power_quantile(table: Floats, freedom: int, power: float, variance: float) -> float:
    """`power` is mean|m_k|², `variance` is Σ, and `table` is the `quantile_table` of `freedom`."""
    amplitude, spread = math.sqrt(power), math.sqrt(variance / freedom)
    position = _STEPS * amplitude / (amplitude + _KNEE * spread)
    place = int(position) if position < _STEPS else _STEPS - 1
    excess: float = table[place] + (position - place) * (table[place + 1] - table[place])
    root = amplitude + excess * spread
    return root * root
