"""The bands turned back by a trial phase, so that hum which follows it stands still."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from livetaper.engine.arrays import (
    ComplexCube32,
    Complexes,
    ComplexMatrix,
    ComplexMatrix32,
    Cube32,
    Floats,
    Ints,
    Matrix,
    Vector,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import (
    HARMONICS,
    KNOTS,
    MEMORY_SECONDS,
    SAMPLE_TIMES,
    Bands,
    relative_gain,
)
from livetaper.engine.numerics import single

PHASE_SPLINE = CubicSpline(KNOTS, np.eye(len(KNOTS)), bc_type="natural")
"""Each knot's share in the phase at any time."""

# That spline as four numbers a second, and the radians of the cubics that they weigh.
_COEFFICIENTS = PHASE_SPLINE.c.reshape(-1, len(KNOTS))
_CUBICS = -2 * np.pi * SAMPLE_TIMES ** np.arange(3, -1, -1)[:, None]
_NUMBERS = np.arange(1, HARMONICS + 1)[:, None]
_RAMP = SAMPLE_TIMES.astype(np.float32)
_TINY = 1e-9


class Knots(NamedTuple):
    """Demodulated samples, summed about each knot. Arrays are (harmonics, knots)."""

    numbers: Ints
    """(harmonics, 1): which they are."""
    sums: Complexes
    weights: Floats
    """The sum that an amplitude of 1 would give, which is also the variance from noise."""


class Envelope(NamedTuple):
    """Each harmonic's complex amplitude, averaged about each knot: (harmonics, knots)."""

    amplitude: ComplexMatrix
    power: Matrix
    noise: Matrix
    """The power that noise alone would give."""
    weight: Matrix


def gaussian_window(seconds: float) -> Floats:
    """(knots, knots): what each counts for in an average about another."""
    window: Floats = np.exp(-0.5 * np.minimum(np.abs(KNOTS[:, None] - KNOTS) / seconds, 8) ** 2)
    return window


BRIEF = np.maximum(1 - np.abs(KNOTS[:, None] - KNOTS) / 2.5, 0)
"""The window for what happens in a few seconds."""
LASTING = gaussian_window(12)
"""The window over which a harmonic's strength and misfit are judged."""


def demodulate(bands: Bands, noise: Floats, phase: Floats) -> tuple[Knots, Complexes]:
    """Also gives the samples, (harmonics, seconds, samples). `noise` is each harmonic's floor."""
    angle = ((_COEFFICIENTS @ phase).reshape(4, -1).T @ _CUBICS).astype(np.float32)
    fundamental = np.empty(angle.shape, np.complex64)
    fundamental.real, fundamental.imag = np.cos(angle), np.sin(angle)
    gain = relative_gain(bands.gain)
    samples = np.empty_like(bands.weighted)
    _derotate(bands.weighted, bands.oldest, fundamental, fundamental.copy(), samples)
    shape = len(noise), len(KNOTS)
    knots = Knots(_NUMBERS[: len(noise)], np.zeros(shape, np.complex128), np.zeros(shape))
    _sum_triangles(samples, bands.weights, bands.oldest, gain, noise, knots.sums, knots.weights)
    return knots, samples


def envelope(knots: Knots, window: Floats) -> Envelope:
    shape = knots.sums.shape
    found = Envelope(np.empty_like(knots.sums), np.empty(shape), np.empty(shape), np.empty(shape))
    _average(knots.sums, knots.weights, window, *found)
    return found


@kernel
def _derotate(
    weighted: ComplexCube32,
    oldest: int,
    fundamental: ComplexMatrix32,
    carrier: ComplexMatrix32,
    samples: ComplexCube32,
) -> None:
    """Harmonic h's carrier is the fundamental's to the power h, and starts as a copy of it."""
    for row in range(len(samples)):
        for second in range(MEMORY_SECONDS):
            slot = (oldest + second) % MEMORY_SECONDS
            for at in range(samples.shape[2]):
                samples[row, second, at] = weighted[row, slot, at] * carrier[second, at]
                carrier[second, at] *= fundamental[second, at]


@kernel
def _sum_triangles(
    samples: ComplexCube32,
    weights: Cube32,
    oldest: int,
    gain: Matrix,
    noise: Vector,
    sums: ComplexMatrix,
    totals: Matrix,
) -> None:
    """Share each sample between the knots on its two sides. Triangles keep stray lines out."""
    for row in range(len(samples)):
        for second in range(MEMORY_SECONDS):
            slot = (oldest + second) % MEMORY_SECONDS
            whole = late = np.complex64(0)
            whole_weight = late_weight = single(0)
            for at in range(samples.shape[2]):
                value, weight = samples[row, second, at], weights[row, slot, at]
                whole, late = whole + value, late + value * _RAMP[at]
                whole_weight, late_weight = whole_weight + weight, late_weight + weight * _RAMP[at]
            scale = gain[row, second] / noise[row]
            sums[row, second] += (whole - late) * scale
            sums[row, second + 1] = late * scale
            scale *= gain[row, second]
            totals[row, second] += (whole_weight - late_weight) * scale
            totals[row, second + 1] = late_weight * scale


@kernel
def _average(
    sums: ComplexMatrix,
    weights: Matrix,
    window: Matrix,
    amplitude: ComplexMatrix,
    power: Matrix,
    noise: Matrix,
    weight: Matrix,
) -> None:
    """amplitude = Σ window × sums / Σ window × weights, and noise is its variance."""
    for row in range(len(sums)):
        for knot in range(len(window)):
            real, imag, total, variance = 0.0, 0.0, _TINY, _TINY
            for other in range(len(window)):
                share = window[knot, other]
                real += share * sums[row, other].real
                imag += share * sums[row, other].imag
                total += share * weights[row, other]
                variance += share * share * weights[row, other]
            amplitude[row, knot] = complex(real / total, imag / total)
            power[row, knot] = (real * real + imag * imag) / (total * total)
            noise[row, knot] = variance / (total * total)
            weight[row, knot] = total
