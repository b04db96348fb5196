"""Breaks in the hum's phase, which a cut leaves unless it removes whole cycles."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from livetaper.engine.arrays import Floats, Ints
from livetaper.matching.peaks import peaks
from livetaper.matching.track import Track

Phasors = NDArray[np.complex64]

_RATE = 10  # frames a second; every harmonic of 50 and 60 Hz turns whole cycles in one
_HARMONICS = np.arange(1, 9)
_SPAN = 2 * _RATE  # frames in each of the four spans around a break
_GRID_RADIANS = 0.01  # switching in the grid moves the fundamental's phase this much
_NOISIEST_RADIANS = 0.7
_FAINTEST_BREAK, _CLEAR_BREAK = 2.0, 8.0  # standard deviations; unedited hum stays below 8
_OVERLAP = 1.33  # by which overlapping frames raise a mean's variance
_FAINTEST_POWER = 1e-4  # of the strongest harmonic's; less may be its leakage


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
    squares, harmonics = np.zeros((2, len(phasors) - 4 * _SPAN + 1))
    for number, phasor in zip(_HARMONICS, _turned_back(phasors, track).T, strict=True):
        jump, variance = _jumps(phasor)
        usual = 1.48 * ndimage.median_filter(np.abs(jump), 60 * _RATE + 1, mode="reflect")
        has_hum = (usual < _NOISIEST_RADIANS) & phasor.any()
        variance = np.maximum(variance, usual**2) + (number * _GRID_RADIANS) ** 2
        squares += has_hum * jump**2 / variance
        harmonics += has_hum
    sizes = np.sqrt(np.maximum(squares - harmonics, 0))
    return {
        float((1 + peak + 2 * _SPAN) / _RATE): float(sizes[peak])
        for peak in peaks(sizes, 2 * _SPAN)
        if sizes[peak] > _FAINTEST_BREAK
    }


def clear_breaks(track: Track) -> list[float]:
    return [time for time, size in track.breaks.items() if size > _CLEAR_BREAK]


def each_second(track: Track) -> tuple[Ints, Phasors, Floats]:
    """The harmonics that carry hum, their mean around each of the track's points, and its variance.

    They are turned back by `track.steadied`.
    """
    assert track.phasors is not None
    steady = _turned_back(track.phasors, track)
    frames = np.add.outer(track.times * _RATE - 1, np.arange(_RATE) - _RATE // 2).round()
    seconds = steady[frames.astype(int).clip(0, len(steady) - 1)]
    mean, variance = seconds.mean(axis=1), seconds.var(axis=1, ddof=1) * _OVERLAP / _RATE
    # A loud moment counts for less, but a quiet one may be chance.
    variance = np.maximum(variance, ndimage.median_filter(variance, 21, axes=0))
    lasting = np.median(np.abs(ndimage.uniform_filter1d(mean, 10, axis=0)) ** 2, axis=0)
    floor = _FAINTEST_POWER * lasting.max()
    has_hum = lasting > np.median(variance, axis=0) / 5 + floor
    return _HARMONICS[has_hum], mean[:, has_hum].astype(np.complex64), variance[:, has_hum] + floor


def _turned_back(phasors: Phasors, track: Track) -> NDArray[np.complex128]:
    """They stand still where the hum follows the track."""
    times = (1 + np.arange(len(phasors))) / _RATE
    cycles = np.cumsum(np.interp(times, track.times, track.steadied) - track.mains) / _RATE
    return phasors.astype(np.complex128) * np.exp(-2j * np.pi * np.outer(cycles, _HARMONICS))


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
