"""The median frequency, the spectral edge and its interval."""

import math

from livetaper.engine.arrays import Vector, Vector32
from livetaper.engine.compiled import step
from livetaper.engine.features.band_weights import BandWeights
from livetaper.engine.features.shapes import Shapes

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
    shapes: Shapes, weights: BandWeights, edges: Vector, resolution: float, z: float, below: Vector
) -> tuple[float, float, float, float]:
    """The median, the edge and the edge's two bounds, Hz. `below` is room for a sum at each edge.

    The bounds are where the odds of power below to power above could still be 19.
    """
    _accumulate(shapes.estimate, weights.plain[-1], below)
    total = below[len(below) - 1]
    median, _, _ = _quantile(below, edges, 0.5)
    edge, edge_bin, part_above = _quantile(below, edges, _EDGE_SHARE)

    # The variance of (power below) - 19 (power above), which is 0 at the true edge.
    variance = 0.0
    for k in range(len(shapes.variance)):
        above = 1.0 if k > edge_bin else part_above if k == edge_bin else 0.0
        weight = 1 + (_EDGE_ODDS * _EDGE_ODDS - 1) * above * above
        variance += weight * (shapes.variance[k] * weights.variance[-1, k])
    reach = math.exp(min(z * math.sqrt(_OF_ODDS * variance) / (_EDGE_SHARE * total), _WIDEST))
    _accumulate(shapes.blend, weights.corrected[-1], below)
    lower, _, _ = _quantile(below, edges, 1 / (1 + reach / _EDGE_ODDS))
    upper, _, _ = _quantile(below, edges, 1 / (1 + 1 / (reach * _EDGE_ODDS)))

    # A narrow rhythm's true edge is nearer its median: widths add in quadrature.
    width, smear = edge - median, _EDGE_OF_A_LINE * resolution
    unsmeared = math.sqrt(max(width * width - smear * smear, 0.0))
    return median, edge, max(min(lower, edge) - (width - unsmeared), edges[0]), max(upper, edge)


@step
def _accumulate(density: Vector32, weights: Vector32, below: Vector) -> None:
    """The weighted sum below each edge of the bins' cells."""
    below[0] = total = 0.0
    for k in range(len(density)):
        total += density[k] * weights[k]
        below[k + 1] = total


@step
def _quantile(below: Vector, edges: Vector, share: float) -> tuple[float, int, float]:
    """The frequency with `share` of the sum below it, its bin, and how much of that lies above."""
    target, k = share * below[len(below) - 1], 0
    while k < len(below) - 2 and below[k + 1] < target:
        k += 1
    above = (below[k + 1] - target) / (below[k + 1] - below[k])
    return edges[k + 1] - above * (edges[k + 1] - edges[k]), k, above
