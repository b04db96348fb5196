"""How the likelihood of the demodulated harmonics changes with the phase.

Harmonic h is a(t) exp(2πi h ψ(t)) plus noise, where the complex amplitude a changes slowly. With
a integrated out, the likelihood is a sum over pairs of nearby seconds of how well their phases
agree. A window says which seconds are nearby.
"""

from math import pi, sqrt
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import ComplexMatrix, Floats, Matrix
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import KNOTS, SAMPLE_TIMES
from livetaper.engine.enf.demodulation import (
    BRIEF,
    LASTING,
    PHASE_SPLINE,
    Envelope,
    Knots,
    envelope,
)

FAINTEST = 2.2
"""The significance at which a harmonic starts to count."""
_TINY = 1e-9


def _blur() -> Floats:
    times = (KNOTS[:-1, None] + SAMPLE_TIMES).ravel()
    triangles = np.maximum(1 - np.abs(KNOTS[:, None] - times), 0)
    blur: Floats = triangles @ PHASE_SPLINE(times) / triangles.sum(axis=1, keepdims=True)
    return blur


BLUR = _blur()
"""What a change of phase at one knot does to the mean phase about each knot."""


class Derivatives(NamedTuple):
    gradient: Floats
    information: Floats
    """The expected curvature."""
    level: Floats
    """At each knot, the hum's amplitude as a share of its usual one."""


def significance(knots: Knots, local: Envelope) -> Floats:
    """(harmonics, knots): lasting coherent power, over what noise alone would give."""
    weights = knots.weights
    share = weights / (weights + (weights.sum(axis=1, keepdims=True) / len(KNOTS) + _TINY))
    ratio: Floats = (local.power / local.noise * share) @ LASTING / (share @ LASTING + _TINY)
    return ratio


def derivatives(knots: Knots, significance: Floats, window: Floats) -> Derivatives:
    """Of the log likelihood, in the phase at each knot."""
    local = envelope(knots, window)
    trust = np.maximum(1 - (FAINTEST / (significance + _TINY)) ** 2, 0)
    trust /= _excess_noise(knots, local)
    # Where hum has just been lost, its power around there has sunk too, and hides the loss.
    usual = np.maximum(local.power, np.sort(local.power)[:, len(KNOTS) // 2, None])
    level, usual_level = (_level(knots, local, trust, power) for power in (local.power, usual))

    root = np.sqrt(trust / local.weight)
    scaled = knots.sums * root
    gradient = 4 * pi * knots.numbers[:, 0] @ (scaled * (scaled @ window).conj()).imag
    amplitude = np.sqrt(np.maximum(local.power - local.noise, local.power / 4))
    leverage = knots.numbers * root * knots.weights * amplitude * level.clip(0, 2)
    pairs = 8 * pi**2 * window * (leverage.T @ leverage)
    information = np.diag(pairs.sum(axis=1)) - pairs
    return Derivatives(gradient @ BLUR, BLUR.T @ information @ BLUR, usual_level)


def _excess_noise(knots: Knots, local: Envelope) -> Floats:
    """What the model leaves unexplained, such as a stray line, as a multiple of the noise."""
    misfit, surge = np.empty(knots.sums.shape), np.empty(knots.sums.shape)
    _residuals(knots.sums, knots.weights, local.amplitude, local.power, misfit, surge)
    lasting = 1.2 * (misfit @ LASTING) / (np.sign(knots.weights) @ LASTING + _TINY)
    surge = surge @ BRIEF
    # An appliance that starts up makes one harmonic surge, and shifts the phases of them all.
    # A stray line makes one surge all the time, which says nothing of the others.
    usual = np.sort(surge)[:, 3 * len(KNOTS) // 4, None]
    shared = (surge / (1 + usual) ** 2).max(axis=0, initial=1)
    excess: Floats = np.maximum(np.maximum(lasting, surge), shared)
    return excess


def _level(knots: Knots, local: Envelope, trust: Floats, power: Floats) -> Floats:
    """The hum's amplitude in a few seconds, as a share of what harmonics of `power` would give."""
    sums = np.zeros((2, len(KNOTS)))
    _match(knots.sums, knots.weights, local.amplitude, local.power, trust, power, sums)
    found, expected = sums @ BRIEF + 2
    level: Floats = found / expected
    return level


@kernel
def _residuals(
    sums: ComplexMatrix,
    weights: Matrix,
    amplitude: ComplexMatrix,
    power: Matrix,
    misfit: Matrix,
    surge: Matrix,
) -> None:
    """Squared, over the noise: each sum's miss, and by how much it is too loud."""
    for row in range(len(sums)):
        for knot in range(sums.shape[1]):
            value, weight = sums[row, knot], weights[row, knot]
            miss = value - amplitude[row, knot] * weight
            size = sqrt(value.real * value.real + value.imag * value.imag)
            over = max(size - 1.3 * sqrt(power[row, knot]) * weight, 0.0)
            misfit[row, knot] = (miss.real * miss.real + miss.imag * miss.imag) / (weight + _TINY)
            surge[row, knot] = over * over / (weight + _TINY)


@kernel
def _match(
    sums: ComplexMatrix,
    weights: Matrix,
    amplitude: ComplexMatrix,
    power: Matrix,
    trust: Matrix,
    wanted: Matrix,
    out: Matrix,
) -> None:
    """A matched filter's output, and its expectation, for `amplitude` brought to `wanted` power."""
    for row in range(len(sums)):
        for knot in range(sums.shape[1]):
            along = (sums[row, knot] * amplitude[row, knot].conjugate()).real
            along *= sqrt(wanted[row, knot] / (power[row, knot] + _TINY))
            out[0, knot] += trust[row, knot] * along
            out[1, knot] += trust[row, knot] * wanted[row, knot] * weights[row, knot]
