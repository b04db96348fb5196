"""Where clear hum went, when it moved faster than the phase fit can follow.

The fit takes small steps under a prior that expects calm, so a grid event leaves it behind. Here
the harmonics keep the levels and phases that they had just before, and a Viterbi search over the
phase tries every frequency in every second.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from livetaper.engine.arrays import (
    Complexes,
    ComplexMatrix,
    Floats,
    Ints,
    IntVector,
    Matrix,
    Vector,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import BAND_RATE, REACH, SAMPLE_TIMES, Bands, relative_gain
from livetaper.engine.enf.demodulation import Knots

SECONDS = 8
"""How far back an event is traced. As many seconds before those say what the hum sounds like."""

_BEFORE, _SINCE = slice(-2 * SECONDS, -SECONDS), slice(-SECONDS, None)
_CELLS = 128  # in a cycle, so each candidate frequency moves the phase by whole cells a second
_MOVES = np.arange(-round(REACH * _CELLS), round(REACH * _CELLS) + 1)
_CHANGE_COST = 1.2 * np.log1p(((_MOVES[:, None] - _MOVES) / 1.5) ** 2)
_BINS = fft.fftfreq(2 * BAND_RATE, 1 / BAND_RATE)
_NOISE_PEAK = 1.5  # about the highest that noise alone reaches in those bins
_SMALL_STEP, _LARGE_STEP = 0.025, 0.15  # Hz
_LEAST_SNR, _LEAST_LINE_SNR = 4.0, 1.5
_MODEL_ERROR = 0.005  # of the hum's power: no misfit below this means anything
_CHANGE, _CHANGE_SECONDS = 6.0, 4  # nats of misfit that make a search worth its time
_CONVINCING = 6.0  # nats by which another path must beat the fit's
_INCOHERENT, _LOUD_SNR = 0.7, 50.0  # a share of its level that noise can't take such hum below
_TINY = 1e-9


class Trace(NamedTuple):
    phase: Floats
    """The likeliest path, at the same knots as the fit's."""
    found: bool
    """Whether the same hum is plainly at its end. If not, it only casts doubt on the fit."""
    incoherent: bool
    """Whether no one frequency holds the hum in the last second, as when it steps within it."""


class _Template(NamedTuple):
    """What the hum sounded like before, for each harmonic that carried it."""

    numbers: Ints
    amplitude: Complexes
    power: Floats
    noise: Floats
    """Counting any stray line within reach."""
    strays: Floats
    """(harmonics, bins): the power of everything else, by its Hz from the harmonic."""

    def has_neighbour(self, distance: float) -> bool:
        """Whether something about as loud already sounded this many Hz away, such as a motor."""
        bins = np.abs(_BINS - distance * self.numbers[:, None]).argmin(axis=1, keepdims=True)
        theirs = np.take_along_axis(self.strays, bins, axis=1) - _NOISE_PEAK
        return bool(theirs.sum() > 0.15 * self.power.sum())


def has_changed(knots: Knots) -> bool:
    """A quick look at whether the last seconds differ from those before them."""
    sums, weights = knots.sums[:, _BEFORE], knots.weights[:, _BEFORE] + _TINY
    amplitude = (sums.sum(axis=1) / weights.sum(axis=1))[:, None]
    scatter = np.sort(np.abs(sums - amplitude * weights) ** 2 / weights)[:, SECONDS // 2]
    return _largest_change(knots.sums, knots.weights, amplitude, np.maximum(scatter, 1)) > _CHANGE


@kernel
def _largest_change(
    sums: ComplexMatrix, weights: Matrix, amplitude: ComplexMatrix, scatter: Vector
) -> float:
    """Nats of misfit, summed from the newest knot back to show a sharp change or a slow one."""
    change, variance, largest = 0j, _TINY, 0.0
    for knot in range(-1, -1 - _CHANGE_SECONDS, -1):
        for row in range(len(sums)):
            matched = amplitude[row, 0].conjugate()
            expected = (amplitude[row, 0] * matched).real * weights[row, knot]
            precision = 1 / (scatter[row] + _MODEL_ERROR * expected)
            change += (sums[row, knot] * matched - expected) * precision
            variance += expected * precision
        largest = max(largest, (change * change.conjugate()).real / variance)
    return largest


def trace(bands: Bands, noise: Floats, phase: Floats) -> Trace | None:
    """The likeliest path in the last seconds, which may be `phase`. None if the hum is unclear."""
    gain = relative_gain(bands.gain).T[-2 * SECONDS :]
    samples, weights = bands.last(2 * SECONDS)
    samples = samples.swapaxes(0, 1) * (gain / noise).astype(np.float32)[..., None]
    weights = weights.sum(axis=-1).T * gain**2 / noise + _TINY
    demodulated = _along(samples, np.arange(1, len(noise) + 1), phase[-2 * SECONDS - 1 :])
    template = _learn_template(demodulated[_BEFORE], weights[_BEFORE])
    if template is None:
        return None
    numbers, matched = template.numbers, template.amplitude.conj() / template.noise
    samples = samples[_SINCE, numbers - 1] * matched[:, None]
    expected = weights[_SINCE, numbers - 1] * (matched * template.amplitude).real

    start = len(phase) - SECONDS - 1
    moves, cost = _best_moves(samples, numbers, phase[start], phase[start] - phase[start - 1])
    traced = np.r_[phase[: start + 1], phase[start] + np.cumsum(moves) / _CELLS]
    heard, fitted = (_along(samples, numbers, each[start:]).sum(-1) for each in (traced, phase))
    lead = 2 * (heard - fitted).real.sum() - cost
    level = np.abs(heard).sum(axis=1) / expected.sum(axis=1)
    incoherent = bool(level[-1] < _INCOHERENT < level[-2] and expected[-1].sum() > _LOUD_SNR)
    if lead < 0 or (level > 2).sum() > 1:  # what is louder is speech, a note or a machine
        return Trace(phase, False, incoherent)

    taken = template.has_neighbour(traced[-1] - traced[-2] - (phase[start] - phase[start - 1]))
    emptied = fitted[-2:].real.sum() < 0.6 * expected[-2:].sum()
    left = _has_left(np.diff(traced - phase)[-2:], lead, emptied)
    return Trace(traced, left and not taken and _is_same_hum(heard, expected), incoherent)


def _has_left(apart: Floats, lead: float, emptied: bool) -> bool:
    """Whether two seconds agree that the hum is elsewhere, by `apart` Hz: one could be anything.

    Hum that went far has `emptied` its old place, as a note beside it would not.
    """
    earlier, later = apart * np.sign(apart[-1])
    if later > _LARGE_STEP:
        return bool(emptied and earlier > _LARGE_STEP / 3 and lead > _CONVINCING)
    return bool(min(earlier, later) > _SMALL_STEP and lead > 2 * _CONVINCING)


def _learn_template(demodulated: Complexes, weights: Floats) -> _Template | None:
    amplitude = demodulated.sum(axis=(0, 2)) / weights.sum(axis=0)
    power = np.abs(amplitude) ** 2 * _median(weights)
    rest = demodulated - (amplitude * weights / BAND_RATE).astype(np.complex64)[..., None]
    strays = _median(np.abs(fft.fft(rest, len(_BINS))) ** 2 / weights[..., None])
    numbers = np.arange(1, len(power) + 1)
    within = np.abs(_BINS) < REACH * numbers[:, None] + 0.5
    noise = np.maximum((strays * within).max(axis=1) / _NOISE_PEAK, 1) + _MODEL_ERROR * power
    lines = power / noise > _LEAST_LINE_SNR
    if (power / noise)[lines].sum() < _LEAST_SNR:
        return None
    return _Template(*(each[lines] for each in (numbers, amplitude, power, noise, strays)))


def _median(values: Floats) -> Floats:
    """Over the `SECONDS` of the first axis."""
    ranked = np.sort(values, axis=0)
    median: Floats = (ranked[(SECONDS - 1) // 2] + ranked[SECONDS // 2]) / 2
    return median


def _is_same_hum(heard: Complexes, expected: Floats) -> bool:
    """Whether it lasted, and ends at its old levels and phases. Both are (seconds, harmonics)."""
    there = (2 * heard.real - expected).sum(axis=1)  # nats for the hum over silence
    lasted = (there < 0).sum() <= 2 and there[-2:].min() > 0 and there[-2:].sum() > _CONVINCING
    misfit = (np.abs(heard - expected) ** 2 / expected).sum(axis=1)
    alike = misfit < (0.3 * expected + 2).sum(axis=1)
    return bool(lasted and alike[-2:].all() and expected[-2:].sum(axis=1).min() > _LEAST_SNR)


def _along(samples: Complexes, numbers: Ints, phase: Floats) -> Complexes:
    """(seconds, harmonics, samples), demodulated by a phase that runs straight between knots."""
    cycles = phase[:-1, None] + np.diff(phase)[:, None] * SAMPLE_TIMES
    return samples * _turn(numbers[:, None] * cycles[:, None])


def _best_moves(
    samples: Complexes, numbers: Ints, phase: float, offset: float
) -> tuple[Ints, float]:
    """The cells that the phase moves in each second, and the nats that so odd a path costs."""
    cells = np.arange(_CELLS)
    spectra = np.stack([samples[:, at] @ _carriers(each) for at, each in enumerate(numbers)], 1)
    turns = 2 * _turn(np.outer(phase + cells / _CELLS, numbers))
    starts = np.hstack([turns.real, -turns.imag])  # only the real part of the product is wanted
    scores = np.where(cells == 0, 0, -np.inf)
    # Each cell keeps only its best arrival, as a place in `_MOVES`.
    arrivals = [np.full(_CELLS, np.abs(_MOVES - offset * _CELLS).argmin())]
    for spectrum in spectra:
        evidence = starts @ np.concatenate([spectrum.real, spectrum.imag])
        before, scores = scores, np.full(_CELLS, -np.inf)
        arrivals.append(np.zeros(_CELLS, np.int64))
        _advance(before, arrivals[-2], evidence, _CHANGE_COST, scores, arrivals[-1])
    cell, path = scores.argmax(), []
    for arrival in reversed(arrivals):
        path.append(arrival[cell])
        cell = (cell - _MOVES[path[-1]]) % _CELLS
    path.reverse()
    return _MOVES[path[1:]], float(_CHANGE_COST[path[:-1], path[1:]].sum())


@kernel
def _advance(
    before: Vector,
    came: IntVector,
    evidence: Matrix,
    change_cost: Matrix,
    scores: Vector,
    arrivals: IntVector,
) -> None:
    """One second of Viterbi. `evidence` is (cells, moves), and `came` the move into each cell."""
    moves = len(change_cost)
    for cell in range(_CELLS):
        start, cost = before[cell], change_cost[came[cell]]
        for move in range(moves):
            score = start + evidence[cell, move] - cost[move]
            end = (cell + move - moves // 2) % _CELLS
            if score > scores[end]:
                scores[end], arrivals[end] = score, move


@cache
def _carriers(number: int) -> Complexes:
    """(samples, moves): what demodulates a second of this harmonic at each candidate."""
    return _turn(np.outer(SAMPLE_TIMES, number * _MOVES / _CELLS)).astype(np.complex128)


def _turn(cycles: Floats) -> Complexes:
    angle = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned: Complexes = np.cos(angle) + 1j * np.sin(angle)
    return turned
