"""log-DBMT's observation: power is the spectrum times a Gamma variable of shape ν and mean 1."""

import math

import numpy as np
from scipy.special import digamma, polygamma

from livetaper.engine.arrays import Floats
from livetaper.engine.compiled import step
from livetaper.engine.estimators.kalman import Gaussian
from livetaper.engine.numerics import Single, exp32, log32, single


@step
def update(predicted: Gaussian, log_power: Single, shape: Single) -> Gaussian:
    """The posterior's mode, and the inverse of its curvature there.

    With prediction (m, P), the mode s satisfies s = m + Pν (exp(y - s) - 1). Put w = Pν exp(y - s).
    Then w + log w = log(Pν) + y - m + Pν, s = m - Pν + w, and the variance is P / (1 + w).
    """
    strength = predicted.variance * shape
    start = predicted.mean - strength
    omega = wright_omega(log32(strength) + log_power - start)
    return Gaussian(start + omega, predicted.variance / (single(1) + omega))


@step
def wright_omega(z: Single) -> Single:
    """The w with w + log w = z: two Newton steps from a guess within 7%."""
    one = single(1)
    z = max(z, single(-60))
    x, log_z = exp32(min(z, one)), log32(max(z, one))
    pade = x * (one + x * single(4 / 3)) / (one + x * (single(7 / 3) + x * single(5 / 6)))
    omega = pade if z < one else z - log_z + log_z / z
    omega *= (one + z - log32(omega)) / (one + omega)
    return omega * (one + z - log32(omega)) / (one + omega)


@step
def deviance(smoothed: Gaussian, log_power: float) -> float:
    """E[exp(y - s) - (y - s)] - 1, the statistic for ν.

    `smoothed.mean` is a mode, and the skewed posterior's mean lies half a variance above it.
    """
    residual = min(log_power - smoothed.mean, 20.0)
    expected: float = math.expm1(residual) - residual + smoothed.variance / 2
    return expected


def fit_shape(mean_deviance: Floats) -> Floats:
    """The ν that solves log ν - digamma(ν) = `mean_deviance`."""
    shape: Floats = 0.5 / mean_deviance  # always below the root, so Newton climbs to it
    for _ in range(12):
        excess = np.log(shape) - digamma(shape) - mean_deviance
        shape = shape - excess / (1 / shape - polygamma(1, shape))
    return shape
