"""Breaks in the hum's phase, which a cut leaves unless it removes whole cycles."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from livetaper.engine.arrays import Floats
from livetaper.matching.peaks import peaks
from livetaper.matching.track import Track

Phasors = NDArray[np.complex64]

_RATE = 10  # frames a second; every harmonic of 50 and 60 Hz turns whole cycles in one
_HARMONICS = np.arange(1, 9)
_SPAN = 2 * _RATE  # frames in each of the four spans around a break
_GRID_RADIANS = 0.01  # switching in the grid moves the fundamental's phase this much
_NOISIEST_RADIANS = 0.7
_FAINTEST_BREAK = 2.0  # standard deviations


class Demodulator:
    """Each harmonic's amplitude and phase, for both grids, in overlapping Hann frames."""

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        size = round(2 * sample_rate / _RATE)
        self._turns = np.outer([50, 60], _HARMONICS).ravel() / sample_rate
        window = np.hanning(size)[:, None] * (self._turns < 0.5)
        self._kernel = window * np.exp(-2j * np.pi * np.outer(np.arange(size), self._turns))
        self._held: Floats | None = None
        self._dropped = self._count = 0
        self.seconds = 0.0
        self._frames: list[Phasors] = []

    def push(self, block: Floats) -> None:
        self.seconds += len(block) / self._rate
        block = np.nan_to_num(block, posinf=0, neginf=0)
        held = block if self._held is None else np.concatenate([self._held, block])
        size, hop = len(self._kernel), self._rate / _RATE
        stop = max(int((self._dropped + len(held) - size) // hop) + 1, self._count)
        starts = (np.arange(self._count, stop + 1) * hop).astype(int)
        if stop > self._count:
            frames = sliding_window_view(held, size, axis=0)[starts[:-1] - self._dropped]
            sums = frames @ self._kernel.real + 1j * (frames @ self._kernel.imag)
            carrier = np.exp(-2j * np.pi * np.outer(starts[:-1], self._turns))
            self._frames.append((sums * carrier[:, None]).astype(np.complex64))
        self._held = held[starts[-1] - self._dropped :]
        self._dropped, self._count = int(starts[-1]), stop

    def phasors(self, channel: int, mains: int) -> Phasors:
        """(frames, harmonics)"""
        first = len(_HARMONICS) * (mains == 60)
        return np.concatenate(
            [it[:, channel, first : first + len(_HARMONICS)] for it in self._frames]
        )


def phase_breaks(phasors: Phasors, track: Track) -> dict[float, float]:
    """The times of jumps, with their sizes in standard deviations over all harmonics."""
    if len(phasors) < 8 * _SPAN:
        return {}
    times, known = (1 + np.arange(len(phasors))) / _RATE, np.isfinite(track.frequency)
    # The tracker turns a jump into a blip of frequency, which the median takes out again.
    steady = ndimage.median_filter(track.frequency[known], 15, mode="nearest") - track.mains
    cycles = np.cumsum(np.interp(times, track.times[known], steady)) / _RATE
    squares, harmonics = np.zeros((2, len(phasors) - 4 * _SPAN + 1))
    for number, phasor in zip(_HARMONICS, phasors.T, strict=True):
        jump, variance = _jumps(phasor * np.exp(-2j * np.pi * number * cycles))
        usual = 1.48 * ndimage.median_filter(np.abs(jump), 60 * _RATE + 1, mode="reflect")
        has_hum = (usual < _NOISIEST_RADIANS) & phasor.any()
        variance = np.maximum(variance, usual**2) + (number * _GRID_RADIANS) ** 2
        squares += has_hum * jump**2 / variance
        harmonics += has_hum
    sizes = np.sqrt(np.maximum(squares - harmonics, 0))
    return {
        float(times[peak + 2 * _SPAN]): float(sizes[peak])
        for peak in peaks(sizes, 2 * _SPAN)
        if sizes[peak] > _FAINTEST_BREAK
    }


def likeliest_cut(
    phasors: Phasors,
    start: float,
    end: float,
    before: Callable[[Floats], Floats],
    after: Callable[[Floats], Floats],
) -> float | None:
    """When, between two times, the hum stops following one path of frequency and takes another.

    The paths give Hz from nominal. Knowing them lets the phase be summed over many seconds, which
    finds a break in hum too weak for `phase_breaks`.
    """
    frames = np.arange(max(round(start * _RATE), 0), min(round(end * _RATE), len(phasors)))
    if len(frames) < 2 * _SPAN:
        return None
    times, own = (1 + frames) / _RATE, phasors[frames].astype(np.complex128)
    power = ndimage.uniform_filter1d(np.abs(own) ** 2, _RATE, axis=0)
    # Loud moments count for less, and so do harmonics that hold only the others' leakage.
    weights = 1 / (
        np.maximum(power, np.median(power, axis=0)) + 1e-4 * np.median(power, axis=0).max() + 1e-30
    )
    fit = np.zeros(len(frames))
    for path, order in ((before, slice(None)), (after, slice(None, None, -1))):
        if not np.isfinite(cycles := np.cumsum(path(times)) / _RATE).all():
            return None
        steadied = weights * own * np.exp(-2j * np.pi * np.outer(cycles, _HARMONICS))
        coherent = np.abs(steadied[order].cumsum(axis=0)) ** 2 / weights[order].cumsum(axis=0)
        fit += coherent.sum(axis=1)[order]
    return float(times[fit.argmax()])


def _jumps(phasor: NDArray[np.complex128]) -> tuple[Floats, Floats]:
    """The turn between the middle two of four spans, less the mean turn on either side.

    A steady error in frequency drops out, and so does a step in it. The variance comes from the
    scatter within the spans, so that a bang or a word is no break.
    """
    box = np.ones(_SPAN) / _SPAN
    mean = np.convolve(phasor, box, "valid")
    power = np.abs(mean) ** 2
    scatter = np.convolve(np.abs(phasor) ** 2, box, "valid") - power
    noise = np.where(power > 0, scatter / np.maximum(_SPAN * power, 1e-300), np.inf)
    spans = [slice(n * _SPAN, len(mean) - (3 - n) * _SPAN) for n in range(4)]
    before, across, after = (np.angle(mean[spans[n + 1]] * mean[spans[n]].conj()) for n in range(3))
    jump = (across - (before + after) / 2 + np.pi) % (2 * np.pi) - np.pi
    weights = (0.25, 2.25, 2.25, 0.25)
    return jump, np.sum(
        [weight * noise[span] for weight, span in zip(weights, spans, strict=True)], 0
    )
