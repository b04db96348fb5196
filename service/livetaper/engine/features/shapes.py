"""The spectra that one channel's features are read from.

An estimator that pools windows lags a change, by much the same in all of a band's bins, and its
posterior knows nothing of that. The window's own multitaper estimate is noisy but has no lag. So a
feature's value comes from the estimate, and its interval is built around the mean of the two.
"""

from typing import NamedTuple

from livetaper.engine.arrays import IntVector, Vector, Vector32
from livetaper.engine.compiled import step
from livetaper.engine.numerics import single

# The mean's variance takes 1/4 of the window's, and about 3/4 of the estimate's with their
# covariance. Each is a fifth larger here, since the spectrum that scales them is itself estimated.
_OF_WINDOW, _OF_ESTIMATE = 0.32, 0.9
_OF_WINDOW_ALONE = 0.9
"""The most that it can be. Less than 1, since the square of a noisy spectrum reads high."""
_BEYOND_CHANCE = 1.7
"""Over n bins, a window's power has a relative variance of about 1 / n, or a little more."""
_FAINTEST = 1e-18
"""Relative to the peak. Its square still fits single precision."""


class Shapes(NamedTuple):
    """Each is (bins,), relative to the estimate's peak so that any unit fits single precision."""

    estimate: Vector32
    own: Vector32
    """The window's own multitaper estimate."""
    blend: Vector32
    """The mean of those two."""
    variance: Vector32
    """Of that mean."""
    restored: Vector32
    """The estimate with its bursts put back."""


@step
def relative_to_peak(density: Vector, height: float, shape: Vector32) -> None:
    scale = 1 / height
    for k in range(len(density)):
        shape[k] = max(single(density[k] * scale), single(_FAINTEST))


@step
def blend_with_own(shapes: Shapes, log_variance: Vector32, own_variance: Vector32) -> None:
    """Fills in the mean and its variance. The two variances that come in are relative ones."""
    estimate, own = shapes.estimate, shapes.own
    for k in range(len(estimate)):
        shapes.blend[k] = single(0.5) * (estimate[k] + own[k])
    for k in range(len(estimate)):
        pooled = single(_OF_ESTIMATE) * log_variance[k] + single(_OF_WINDOW) * own_variance[k]
        most = single(_OF_WINDOW_ALONE) * own_variance[k]
        shapes.variance[k] = (pooled if pooled < most else most) * estimate[k] * estimate[k]


@step
def sum_neighbours(shape: Vector32, mirrored: IntVector, padded: Vector32, sums: Vector32) -> None:
    """Each bin with as many on either side as `mirrored` adds to the bins' numbers."""
    for k in range(len(padded)):
        padded[k] = shape[mirrored[k]]
    for k in range(len(sums)):
        sums[k] = padded[k]
    for offset in range(1, len(padded) - len(sums) + 1):
        shifted = padded[offset:]
        for k in range(len(sums)):
            sums[k] += shifted[k]


@step
def restore_bursts(shapes: Shapes, near_estimate: Vector32, near_own: Vector32, count: int) -> None:
    """Move the estimate toward the window's own, where sums of `count` bins differ beyond chance.

    Pooling logs reads a brief burst low, so band powers would lose part of their mean.
    """
    estimate, own, chance = shapes.estimate, shapes.own, single(_BEYOND_CHANCE / count)
    for k in range(len(estimate)):
        excess = near_own[k] / near_estimate[k] - single(1)
        belief = single(1) - chance / max(excess * excess, chance)
        shapes.restored[k] = estimate[k] + belief * (own[k] - estimate[k])
