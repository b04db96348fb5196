"""Features of a spectrum, and their intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import (
    BoolVector,
    Cube32,
    IntVector,
    Matrix,
    Matrix32,
    Vector,
    Vector32,
)
from livetaper.engine.compiled import kernel, step
from livetaper.engine.features.band_weights import (
    CORRECTED,
    OF_VARIANCE,
    PLAIN,
    band_weights,
    cell_edges,
)
from livetaper.engine.features.quantiles import median_and_edge
from livetaper.engine.features.shapes import (
    BLEND,
    ESTIMATE,
    RESTORED,
    SHAPES,
    VARIANCE,
    fill_shapes,
    restore_bursts,
)
from livetaper.engine.layout import Layout
from livetaper.engine.neighbours import by_distance, mirrored_bins
from livetaper.engine.numerics import Single, larger, log32, single
from livetaper.engine.tapers import TaperBank

_SCARCE = 0.5
_WIDEST = 20.0
"""The log of the largest factor by which an interval reaches out."""
_ABSENT = -1


class FeatureRows(NamedTuple):
    """Each one's row in the table, or `_ABSENT`. An interval takes the two after its value."""

    total_power: int
    alpha_power: int
    delta_power: int
    alpha_delta_ratio: int
    spectral_edge: int
    median_frequency: int
    spectral_entropy: int
    peak_frequency: int


class SpectralPlan(NamedTuple):
    weights: Cube32
    band_rows: IntVector
    """Of each band's power, the total last. After its interval comes its share of the total."""
    edges: Vector
    own_variance: Vector32
    """The relative variance of a window's own estimate."""
    mirrored: IntVector
    nearby: Vector32
    """Equal weights, out to the tapers' bandwidth."""
    first_bin: int
    bin_width: float
    resolution: float
    z: float


class SpectralFeatures:
    def __init__(self, layout: Layout, bank: TaperBank, names: list[str]) -> None:
        settings, bins = layout.settings, len(layout.bins)
        reach = round(2 * settings.time_bandwidth)
        self._plan = SpectralPlan(
            weights=band_weights(layout, bank.real_bins),
            band_rows=np.array(
                [names.index(f"{band}_power") for band in [*settings.bands, "total"]]
            ),
            edges=cell_edges(layout),
            own_variance=(np.where(bank.real_bins, 2, 1) / settings.tapers).astype(np.float32),
            mirrored=mirrored_bins(bins, reach),
            nearby=by_distance(np.ones(2 * reach + 1)),
            first_bin=layout.bins.start,
            bin_width=layout.bin_width,
            resolution=layout.resolution,
            z=float(ndtri((1 + settings.confidence) / 2)),
        )
        self._rows = FeatureRows(
            *(names.index(name) if name in names else _ABSENT for name in FeatureRows._fields)
        )
        self._room = (
            np.empty((SHAPES, bins), np.float32),
            np.empty(bins + 2 * reach, np.float32),
            np.empty((2, bins + 1)),
        )

    def measure(
        self,
        power: Matrix,
        log_variance: Matrix32,
        multitaper: Matrix,
        measured: BoolVector,
        table: Matrix,
    ) -> None:
        """Fills in `table`, (names, channels), for each measured channel that has any power."""
        _spectral_features(
            self._plan, self._rows, power, log_variance, multitaper, measured, *self._room, table
        )


@kernel
def _spectral_features(
    plan: SpectralPlan,
    rows: FeatureRows,
    power: Matrix,
    log_variance: Matrix32,
    multitaper: Matrix,
    measured: BoolVector,
    shapes: Matrix32,
    padded: Vector32,
    sums: Matrix,
    table: Matrix,
) -> None:
    weights, band_rows = plan.weights, plan.band_rows
    for channel in range(len(power)):
        estimate, features = power[channel], table[:, channel]
        peak, height = _highest(estimate)
        if not (measured[channel] and 0 < height < math.inf):
            continue
        fill_shapes(
            estimate, log_variance[channel], multitaper[channel], plan.own_variance, height, shapes
        )
        restore_bursts(shapes, plan.nearby, plan.mirrored, padded)

        unit = height * plan.bin_width
        for band in range(len(band_rows) - 1, -1, -1):  # the total first
            row = band_rows[band]
            value, lower, upper = _band_power(shapes, weights, band, plan.z)
            features[row] = value * unit
            features[row + 1], features[row + 2] = lower * unit, upper * unit
            if row != rows.total_power:
                features[row + 3] = features[row] / features[rows.total_power]
        if rows.alpha_delta_ratio != _ABSENT:
            features[rows.alpha_delta_ratio] = (
                features[rows.alpha_power] / features[rows.delta_power]
            )

        centre = _centre_of_peak(shapes, peak, len(plan.nearby) - 1)
        features[rows.peak_frequency] = (plan.first_bin + centre) * plan.bin_width
        if rows.spectral_edge != _ABSENT:
            median, edge, lower, upper = median_and_edge(
                shapes, weights, plan.edges, plan.resolution, plan.z, sums
            )
            features[rows.median_frequency], features[rows.spectral_edge] = median, edge
            features[rows.spectral_edge + 1], features[rows.spectral_edge + 2] = lower, upper
            features[rows.spectral_entropy] = _entropy(shapes)


@step
def _highest(density: Vector) -> tuple[int, float]:
    height = 0.0
    for k in range(len(density)):
        height = larger(height, density[k] if density[k] == density[k] else math.inf)
    peak = 0
    while peak < len(density) - 1 and density[peak] != height:
        peak += 1
    return peak, height


@step
def _band_power(
    shapes: Matrix32, weights: Cube32, band: int, z: float
) -> tuple[float, float, float]:
    """A band's sum and its two bounds, which are log-normal about the corrected blend."""
    power: Single = single(0)
    estimated = centre = variance = power
    for k in range(shapes.shape[1]):
        power += weights[PLAIN, band, k] * shapes[RESTORED, k]
        estimated += weights[PLAIN, band, k] * shapes[ESTIMATE, k]
        centre += weights[CORRECTED, band, k] * shapes[BLEND, k]
        variance += weights[OF_VARIANCE, band, k] * shapes[VARIANCE, k]
    # Beside a strong line the correction overshoots, and could go below zero.
    middle = max(centre, 0.5 * estimated)
    size = max(middle, estimated)
    log_variance = variance / (size * size)
    # With few bins behind it, the variance is itself uncertain, as in Student's t.
    scarcity = min(log_variance, _SCARCE)
    reach = min(math.sqrt(log_variance) * (1 + scarcity) * z, _WIDEST)
    bias = 0.5 * scarcity  # the log of an unbiased sum reads this much low
    lower, upper = middle * math.exp(bias - reach), middle * math.exp(bias + reach)
    return power, min(lower, min(estimated, power)), max(upper, max(estimated, power))


@step
def _centre_of_peak(shapes: Matrix32, peak: int, reach: int) -> float:
    """The centroid of its upper half, in bins: tapers give a line a flat top, several bins wide."""
    weight = moment = 0.0
    for k in range(max(peak - reach, 0), min(peak + reach + 1, shapes.shape[1])):
        above_half = max(shapes[ESTIMATE, k] - 0.5, 0.0)
        weight += above_half
        moment += above_half * k
    return moment / weight


@step
def _entropy(shapes: Matrix32) -> float:
    """-Σ p log p / log n, for the n bins' shares p of the sum."""
    total: Single = single(0)
    weighted_logs = total
    for k in range(shapes.shape[1]):
        total += shapes[ESTIMATE, k]
        weighted_logs += shapes[ESTIMATE, k] * log32(shapes[ESTIMATE, k])
    nats: float = math.log(total) - weighted_logs / total
    return min(nats / math.log(max(shapes.shape[1], 2)), 1.0)
