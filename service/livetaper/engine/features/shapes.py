"""The spectra that one channel's features are read from.

An estimator that pools windows lags a change, by much the same in all of a band's bins, and its
posterior knows nothing of that. The window's own multitaper estimate is noisy but has no lag. So a
feature's value comes from the estimate, and its interval is built around the mean of the two.
"""

from livetaper.engine.arrays import IntVector, Matrix32, Vector, Vector32
from livetaper.engine.compiled import step
from livetaper.engine.neighbours import average_nearby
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

ESTIMATE, OWN, BLEND, VARIANCE, RESTORED, _NEAR_ESTIMATE, _NEAR_OWN = range(SHAPES := 7)
"""The rows of `shapes`, all relative to the estimate's peak so that any unit fits single precision:
the estimate, the window's own, their mean, its variance, and the estimate with bursts restored."""


@step
def fill_shapes(
    power: Vector,
    log_variance: Vector32,
    multitaper: Vector,
    own_variance: Vector32,
    height: float,
    shapes: Matrix32,
) -> None:
    """`own_variance` is the relative variance of `multitaper`, and `height` the peak of `power`."""
    scale = 1 / height
    for k in range(len(power)):
        estimate = max(single(power[k] * scale), single(_FAINTEST))
        own = max(single(multitaper[k] * scale), single(_FAINTEST))
        pooled = single(_OF_ESTIMATE) * log_variance[k] + single(_OF_WINDOW) * own_variance[k]
        most = single(_OF_WINDOW_ALONE) * own_variance[k]
        shapes[ESTIMATE, k], shapes[OWN, k] = estimate, own
        shapes[BLEND, k] = single(0.5) * (estimate + own)
        shapes[VARIANCE, k] = (pooled if pooled < most else most) * estimate * estimate


@step
def restore_bursts(
    shapes: Matrix32, nearby: Vector32, mirrored: IntVector, padded: Vector32
) -> None:
    """Move the estimate toward the window's own, where nearby bins' means differ beyond chance.

    Pooling logs reads a brief burst low, so band powers would lose part of their mean.
    The other arguments are those of `average_nearby`.
    """
    for row, near in ((ESTIMATE, _NEAR_ESTIMATE), (OWN, _NEAR_OWN)):
        average_nearby(shapes[row], nearby, mirrored, padded, shapes[near])
    chance = single(_BEYOND_CHANCE / (2 * len(nearby) - 1))
    for k in range(shapes.shape[1]):
        excess = shapes[_NEAR_OWN, k] / shapes[_NEAR_ESTIMATE, k] - single(1)
        share = single(1) - chance / max(excess * excess, chance)
        shapes[RESTORED, k] = shapes[ESTIMATE, k] + share * (shapes[OWN, k] - shapes[ESTIMATE, k])
