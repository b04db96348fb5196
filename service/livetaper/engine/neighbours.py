"""Weighted means over neighbouring bins, with the spectrum mirrored at both ends."""

import numpy as np

from livetaper.engine.arrays import Floats, IntVector, Vector32
from livetaper.engine.compiled import step


def mirrored_bins(bins: int, reach: int) -> IntVector:
    """The bins' numbers, and those of `reach` mirror images past each end."""
    return np.pad(np.arange(bins), reach, mode="symmetric")


def by_distance(window: Floats) -> Vector32:
    """The weights of a symmetric window of odd length, from its centre outward."""
    weights: Vector32 = (window / window.sum())[len(window) // 2 :].astype(np.float32)
    return weights


@step
def average_nearby(
    values: Vector32, weights: Vector32, mirrored: IntVector, padded: Vector32, mean: Vector32
) -> None:
    """mean[k] = Σ weights[|d|] values[k + d]. `padded` is room for as many as `mirrored`."""
    reach = (len(mirrored) - len(values)) // 2
    inside = padded[reach:]
    for k in range(len(values)):
        inside[k] = values[k]
    for k in range(reach):
        last = len(mirrored) - 1 - k
        padded[k], padded[last] = values[mirrored[k]], values[mirrored[last]]

    weight = weights[0]
    for k in range(len(mean)):
        mean[k] = weight * inside[k]
    for distance in range(1, len(weights)):
        weight = weights[distance]
        below, above = padded[reach - distance :], padded[reach + distance :]
        for k in range(len(mean)):
            mean[k] += weight * (below[k] + above[k])
