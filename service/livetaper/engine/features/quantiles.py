"""The median frequency, the spectral edge and its interval."""

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.features.band_weights import cell_edges
from livetaper.engine.layout import Layout

NAMES = "median_frequency", "spectral_edge", "spectral_edge_lower", "spectral_edge_upper"

_EDGE_SHARE = 0.95
_EDGE_ODDS = _EDGE_SHARE / (1 - _EDGE_SHARE)
_MEDIAN_AND_EDGE = np.array([[0.5], [_EDGE_SHARE]], dtype=np.float32)
_DOWN_AND_UP = np.array([[1], [-1]], dtype=np.float32)
_OF_ODDS = 0.85
"""The powers either side of the edge partly move together, which leaves their ratio steadier."""
_EDGE_OF_A_LINE = 0.45
"""How far above a line the tapers put its edge, as a share of their bandwidth."""
_WIDEST = 12.0
"""The log of the largest factor by which the odds may be out."""

_EARLIER = np.triu(np.ones((128, 128), dtype=np.float32), k=1)
"""For this few bins, a product with a triangle is far quicker than a running sum."""


class Quantiles:
    """The edge's bounds are where the odds of power below to power above could still be 19."""

    def __init__(self, layout: Layout, weights: Floats, z: float) -> None:
        """`weights` is (3, bins), and turns each of a spectrum's `shapes` into its total."""
        edges = cell_edges(layout)
        self._lowest, self._widths = float(edges[0]), np.diff(edges).astype(np.float32)
        self._mass_weights, self._variance_weights = weights[:2, None], weights[2]
        self._reach = z * _OF_ODDS**0.5 / _EDGE_SHARE
        self._smear = _EDGE_OF_A_LINE * layout.resolution

    def measure(self, shapes: Floats, totals: Floats) -> Floats:
        """`shapes` is (3, rows, bins), with `totals` (3, rows). Gives (`NAMES`, rows)."""
        masses = shapes[:2] * self._mass_weights
        bins = masses.shape[2]
        if bins <= len(_EARLIER):
            before = masses @ _EARLIER[:bins, :bins]
        else:
            before = (masses.cumsum(axis=2, dtype=np.float64) - masses).astype(np.float32)

        filled = _filled(masses[0], before[0], _MEDIAN_AND_EDGE * totals[0])
        hertz = np.empty((len(NAMES), len(masses[0])), dtype=np.float32)
        hertz[:2] = filled @ self._widths

        above_edge = (shapes[2] * np.square(1 - filled[1])) @ self._variance_weights
        spread = np.sqrt(above_edge * (_EDGE_ODDS**2 - 1) + totals[2]) / totals[0]
        odds_against = np.exp(np.minimum(spread * self._reach, _WIDEST) * _DOWN_AND_UP) / _EDGE_ODDS
        lower, upper = _filled(masses[1], before[1], totals[1] / (1 + odds_against)) @ self._widths
        # A narrow rhythm's true edge is nearer its median: widths add in quadrature.
        median, edge = hertz[:2]
        unsmeared = np.sqrt(np.maximum(np.square(edge - median) - self._smear**2, 0))
        hertz[2] = np.maximum(np.minimum(lower, edge) + (median + unsmeared - edge), 0)
        hertz[3] = np.maximum(upper, edge)
        return hertz + self._lowest


def _filled(masses: Floats, before: Floats, targets: Floats) -> Floats:
    """(targets, rows, bins): how much of each bin it takes, from the lowest up, to reach each."""
    shares = targets[:, :, None] - before
    shares /= masses
    return shares.clip(0, 1, out=shares)
