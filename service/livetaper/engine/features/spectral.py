"""Features of a spectrum, and their intervals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from livetaper.engine.arrays import BoolVector, IntVector, Matrix, Matrix32, Vector, Vector32
from livetaper.engine.compiled import kernel, step
from livetaper.engine.features.band_weights import BandWeights, band_weights, cell_edges
from livetaper.engine.features.quantiles import median_and_edge
from livetaper.engine.features.shapes import (
    Shapes,
    blend_with_own,
    relative_to_peak,
    restore_bursts,
    sum_neighbours,
)
from livetaper.engine.layout import Layout
from livetaper.engine.numerics import Single, log32, single
from livetaper.engine.tapers import TaperBank

_SCARCE = 0.5
_WIDEST = 20.0
"""The log of the largest factor by which an interval reaches out."""
_ABSENT = -1


class FeatureRows(NamedTuple):
    """Where each goes in the table, or `_ABSENT`. An interval takes the two rows after its value,
    and a band's share of the total takes the next."""

    powers: IntVector
    """Of the named bands, then the total."""
    alpha_power: int
    delta_power: int
    alpha_delta_ratio: int
    spectral_edge: int
    median_frequency: int
    spectral_entropy: int
    peak_frequency: int


class SpectralPlan(NamedTuple):
    edges: Vector
    own_variance: Vector32
    """The relative variance of a window's own estimate."""
    mirrored: IntVector
    """The bins' numbers, mirrored at both ends for `reach` more."""
    reach: int
    """The tapers' bandwidth, in bins."""
    first_bin: int
    bin_width: float
    resolution: float
    z: float


class SpectralFeatures:
    def __init__(self, layout: Layout, bank: TaperBank, names: list[str]) -> None:
        settings, bins = layout.settings, len(layout.bins)
        reach = round(2 * settings.time_bandwidth)
        self._weights = band_weights(layout, bank.real_bins)
        self._plan = SpectralPlan(
            edges=cell_edges(layout),
            own_variance=(np.where(bank.real_bins, 2, 1) / settings.tapers).astype(np.float32),
            mirrored=np.pad(np.arange(bins), reach, mode="symmetric"),
            reach=reach,
            first_bin=layout.bins.start,
            bin_width=layout.bin_width,
            resolution=layout.resolution,
            z=float(ndtri((1 + settings.confidence) / 2)),
        )
        self._rows = FeatureRows(
            np.array([names.index(f"{band}_power") for band in [*settings.bands, "total"]]),
            *(names.index(name) if name in names else _ABSENT for name in FeatureRows._fields[1:]),
        )
        self._room = np.empty((8, bins + 2 * reach), np.float32), np.empty(bins + 1)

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
            self._plan,
            self._weights,
            self._rows,
            power,
            log_variance,
            multitaper,
            measured,
            *self._room,
            table,
        )


@kernel
def _spectral_features(
    plan: SpectralPlan,
    weights: BandWeights,
    rows: FeatureRows,
    power: Matrix,
    log_variance: Matrix32,
    multitaper: Matrix,
    measured: BoolVector,
    room: Matrix32,
    below: Vector,
    table: Matrix,
) -> None:
    bins = power.shape[1]
    shapes = Shapes(room[0, :bins], room[1, :bins], room[2, :bins], room[3, :bins], room[4, :bins])
    near_estimate, near_own, padded = room[5, :bins], room[6, :bins], room[7]
    for channel in range(len(power)):
        peak, height = _highest(power[channel])
        if not (measured[channel] and 0 < height < math.inf):
            continue
        relative_to_peak(power[channel], height, shapes.estimate)
        relative_to_peak(multitaper[channel], height, shapes.own)
        blend_with_own(shapes, log_variance[channel], plan.own_variance)
        sum_neighbours(shapes.estimate, plan.mirrored, padded, near_estimate)
        sum_neighbours(shapes.own, plan.mirrored, padded, near_own)
        restore_bursts(shapes, near_estimate, near_own, 2 * plan.reach + 1)

        unit = height * plan.bin_width
        for band in range(len(rows.powers)):
            value, lower, upper = _band_power(shapes, weights, band, plan.z)
            row = rows.powers[band]
            table[row, channel] = value * unit
            table[row + 1, channel], table[row + 2, channel] = lower * unit, upper * unit
        for band in range(len(rows.powers) - 1):
            row = rows.powers[band]
            table[row + 3, channel] = table[row, channel] / table[rows.powers[-1], channel]
        if rows.alpha_delta_ratio != _ABSENT:
            alpha, delta = table[rows.alpha_power, channel], table[rows.delta_power, channel]
            table[rows.alpha_delta_ratio, channel] = alpha / delta

        centre = _centre_of_peak(shapes.estimate, peak, plan.reach)
        table[rows.peak_frequency, channel] = (plan.first_bin + centre) * plan.bin_width
        if rows.spectral_edge != _ABSENT:
            median, edge, lower, upper = median_and_edge(
                shapes, weights, plan.edges, plan.resolution, plan.z, below
            )
            row = rows.spectral_edge
            table[row, channel], table[rows.median_frequency, channel] = edge, median
            table[row + 1, channel], table[row + 2, channel] = lower, upper
            table[rows.spectral_entropy, channel] = _entropy(shapes.estimate)


@step
def _highest(density: Vector) -> tuple[int, float]:
    peak, height = 0, density[0]
    for k in range(len(density)):
        if density[k] > height:
            peak, height = k, density[k]
    return peak, height


@step
def _band_power(
    shapes: Shapes, weights: BandWeights, band: int, z: float
) -> tuple[float, float, float]:
    """A band's sum and its two bounds, which are log-normal about the corrected blend."""
    power: Single = single(0)
    estimated = centre = variance = power
    for k in range(np.uint64(weights.spans[band, 0]), np.uint64(weights.spans[band, 1])):
        power += weights.plain[band, k] * shapes.restored[k]
        estimated += weights.plain[band, k] * shapes.estimate[k]
        centre += weights.corrected[band, k] * shapes.blend[k]
        variance += weights.variance[band, k] * shapes.variance[k]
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
def _centre_of_peak(shape: Vector32, peak: int, reach: int) -> float:
    """The centroid of its upper half, in bins: tapers give a line a flat top, several bins wide."""
    weight = moment = 0.0
    for k in range(max(peak - reach, 0), min(peak + reach + 1, len(shape))):
        above_half = max(shape[k] - 0.5, 0.0)
        weight += above_half
        moment += above_half * k
    return moment / weight


@step
def _entropy(shape: Vector32) -> float:
    """-Σ p log p / log n, for the n bins' shares p of the sum."""
    total: Single = single(0)
    weighted_logs = total
    for k in range(len(shape)):
        total += shape[k]
        weighted_logs += shape[k] * log32(shape[k])
    nats: float = math.log(total) - weighted_logs / total
    return min(nats / math.log(max(len(shape), 2)), 1.0)
