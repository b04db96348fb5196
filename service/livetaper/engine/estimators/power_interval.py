"""Bounds on the noise-free power, from the Gaussian posterior of the eigen-coefficients.

Given the data, the mean of |x_k|² over K tapers is Σ / 2K times a non-central chi-square variable
with 2K degrees of freedom and non-centrality 2K · mean|m_k|² / Σ. A real bin has K, not 2K.
"""

from functools import lru_cache

import numpy as np
from scipy.special import chndtrix

from livetaper.engine.arrays import Bools, Floats

# Square roots of the non-centrality. Less this, the root of a quantile is smooth and levels off.
_RADII = np.concatenate([np.arange(0, 8, 0.1), np.geomspace(8, 300, 40)])


@lru_cache(maxsize=32)
def _root_quantile_less_radius(probability: float, freedom: int) -> Floats:
    excess: Floats = np.sqrt(chndtrix(probability, freedom, _RADII**2)) - _RADII
    return excess


def power_quantile(
    probability: float, power: Floats, variance: Floats, tapers: int, real_bins: Bools
) -> Floats:
    """`power` is mean|m_k|² and `variance` is Σ, both (channels, bins)."""
    spread = np.sqrt(variance * np.where(real_bins, 1 / tapers, 0.5 / tapers))
    amplitude = np.sqrt(power)
    radius = amplitude / spread
    excess = np.interp(radius, _RADII, _root_quantile_less_radius(probability, 2 * tapers))
    excess[:, real_bins] = np.interp(
        radius[:, real_bins], _RADII, _root_quantile_less_radius(probability, tapers)
    )
    quantile: Floats = (amplitude + excess * spread) ** 2
    return quantile
