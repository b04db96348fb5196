"""The median frequency, the spectral edge and its interval."""

import math

from livetaper.engine.arrays import Cube32, Matrix, Matrix32, Vector, Vector32
from livetaper.engine.compiled import step
from livetaper.engine.features.band_weights import CORRECTED, OF_VARIANCE, PLAIN
from livetaper.engine.features.shapes import BLEND, ESTIMATE, VARIANCE

_EDGE_SHARE = 0.95
_EDGE_ODDS = _EDGE_SHARE / (1 - _EDGE_SHARE)
_OF_ODDS = 0.85
"""The powers either side of the edge partly move together, which leaves their ratio steadier."""
_EDGE_OF_A_LINE = 0.45
"""How far above a line the tapers put its edge, as a share of their bandwidth."""
_WIDEST = 12.0
"""The log of the largest factor by which the odds may be out."""


@step
def median_and_edge(
    shapes: Matrix32, weights: Cube32, edges: Vector, resolution: float, z: float, sums: Matrix
) -> tuple[float, float, float, float]:
    """The median, the edge and the edge's two bounds, Hz. `sums` is room for (2, edges).

    The bounds are where the odds of power below to power above could still be 19.
    """
    below, blend_below, bins = sums[0], sums[1], shapes.shape[1]
    below[0] = blend_below[0] = total = blend_total = 0.0
    for k in range(bins):
        total += shapes[ESTIMATE, k] * weights[PLAIN, -1, k]
        blend_total += shapes[BLEND, k] * weights[CORRECTED, -1, k]
        below[k + 1], blend_below[k + 1] = total, blend_total
    median, _, _ = _quantile(below, edges, 0.5)
    edge, edge_bin, part_above = _quantile(below, edges, _EDGE_SHARE)

    # The variance of (power below) - 19 (power above), which is 0 at the true edge.
    variances, of_variance = shapes[VARIANCE], weights[OF_VARIANCE, -1]
    above = _dot(variances[edge_bin + 1 :], of_variance[edge_bin + 1 :])
    above += part_above * part_above * variances[edge_bin] * of_variance[edge_bin]
    variance = _dot(variances, of_variance) + (_EDGE_ODDS * _EDGE_ODDS - 1) * above
    reach = math.exp(min(z * math.sqrt(_OF_ODDS * variance) / (_EDGE_SHARE * total), _WIDEST))
    lower, _, _ = _quantile(blend_below, edges, 1 / (1 + reach / _EDGE_ODDS))
    upper, _, _ = _quantile(blend_below, edges, 1 / (1 + 1 / (reach * _EDGE_ODDS)))

    # A narrow rhythm's true edge is nearer its median: widths add in quadrature.
    width, smear = edge - median, _EDGE_OF_A_LINE * resolution
    unsmeared = math.sqrt(max(width * width - smear * smear, 0.0))
    return median, edge, max(min(lower, edge) - (width - unsmeared), edges[0]), max(upper, edge)


@step
def _dot(values: Vector32, weights: Vector32) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * weights[k]
    return total


@step
def _quantile(below: Vector, edges: Vector, share: float) -> tuple[float, int, float]:
    """The frequency with `share` of the sum below it, its bin, and how much of that lies above.

    `below` is the sum below each of the bins' `edges`.
    """
    target, k, stop = share * below[-1], 0, len(below) - 1
    while stop - k > 1:
        middle = (k + stop) >> 1
        k, stop = (middle, stop) if below[middle] < target else (k, middle)
    above = (below[stop] - target) / (below[stop] - below[k])
    return edges[stop] - above * (edges[stop] - edges[k]), k, above
