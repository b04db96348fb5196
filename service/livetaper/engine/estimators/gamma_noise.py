"""log-DBMT's observation: power is the spectrum times a Gamma variable of shape ν and mean 1."""

import numpy as np
from scipy.special import digamma, polygamma

from livetaper.engine.arrays import Floats
from livetaper.engine.estimators.kalman import Gaussian


def update(predicted: Gaussian, log_power: Floats, shape: Floats) -> Gaussian:
    """The posterior's mode, and the inverse of its curvature there.

    With prediction (m, P), the mode s satisfies s = m + Pν (exp(y - s) - 1). Put w = Pν exp(y - s).
    Then w + log w = log(Pν) + y - m + Pν, s = m - Pν + w, and the variance is P / (1 + w).
    """
    strength = predicted.variance * shape
    start = np.real(predicted.mean) - strength
    omega = wright_omega(np.log(strength) + log_power - start)
    return Gaussian(start + omega, predicted.variance / (1 + omega))


def wright_omega(z: Floats) -> Floats:
    """The w with w + log w = z, to the precision of `z`'s type. SciPy's takes far longer."""
    z = np.maximum(z, -60)
    softplus = np.maximum(z, np.log1p(np.exp(np.minimum(z, 20))))
    omega: Floats = softplus * (1 - np.log1p(softplus) / (2 + softplus))  # within 2%
    for _ in range(2 if z.dtype == np.float32 else 3):
        omega *= (1 + z - np.log(omega)) / (1 + omega)  # Newton
    return omega


def deviance(smoothed: Gaussian, log_power: Floats) -> Floats:
    """E[exp(y - s) - (y - s)] - 1, the statistic for ν.

    `smoothed.mean` is a mode, and the skewed posterior's mean lies half a variance above it.
    """
    residual = np.minimum(log_power - np.real(smoothed.mean), 20)
    expected: Floats = np.expm1(residual) - residual + smoothed.variance / 2
    return expected


def fit_shape(mean_deviance: Floats) -> Floats:
    """The ν that solves log ν - digamma(ν) = `mean_deviance`."""
    shape: Floats = 0.5 / mean_deviance  # always below the root, so Newton climbs to it
    for _ in range(12):
        excess = np.log(shape) - digamma(shape) - mean_deviance
        shape = shape - excess / (1 / shape - polygamma(1, shape))
    return shape
