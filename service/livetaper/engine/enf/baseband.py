"""Raw audio in, a second at a time of the narrow band around each mains harmonic out."""

from dataclasses import dataclass
from math import ceil, floor, inf, sqrt

import numpy as np
import soxr
from scipy import fft, signal

from livetaper.engine.arrays import (
    Bools,
    ComplexCube32,
    Complexes,
    ComplexMatrix,
    Cube32,
    Floats,
    IntVector,
    Matrix,
    Vector,
    Vector32,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import BAND_RATE, HARMONICS, REACH, Second
from livetaper.engine.numerics import select
from livetaper.errors import SettingsError

# Its passband holds the top harmonic of 60 Hz, and soxr is quick to reach it from the usual rates.
_WORKING_RATE = 3000
_MARGIN = 15  # band samples on each side of a second, in which the filters settle
_SPAN = BAND_RATE + 2 * _MARGIN
_KEPT = slice(_MARGIN, _MARGIN + BAND_RATE)
_BURST_SAMPLES = 9  # about the length of a syllable or a bang
_BURST_RATIO = 1.5  # steady noise seldom exceeds its own level by this much
_DYNAMIC_RANGE = 1e-5  # further below the peak, a band holds little but rounding error

SPECTRUM_STEP = BAND_RATE / _SPAN
"""Hz between the bins of a second's whole spectrum."""
SPECTRUM_BINS = round(1100 / SPECTRUM_STEP)


@dataclass
class Backlog:
    samples: Floats
    """(channels, samples): the next second and its margins, as far as they have come."""
    filled: int
    seconds: int = 0


def audible_harmonics(sample_rate: float, grids: tuple[int, ...]) -> Bools:
    """(grids, harmonics): which lie below Nyquist, up to the last one that any grid has."""
    tops = np.outer(np.add(grids, REACH), np.arange(1, HARMONICS + 1))
    audible: Bools = tops < 0.495 * sample_rate
    if not audible[:, 0].all():
        raise SettingsError(
            f"preset: {sample_rate:g} samples a second are too few to hold {max(grids)} Hz mains "
            "hum; record at 400 Hz or more, or choose another preset"
        )
    return audible[:, : audible.sum(axis=1).max()]


def segment_length(sample_rate: float) -> int:
    return ceil(_SPAN / BAND_RATE * sample_rate) + 1


class BandSplitter:
    """Cuts the stream at fixed instants, so that its output can't depend on block sizes."""

    def __init__(self, sample_rate: float, grids: tuple[int, ...], harmonics: int) -> None:
        self._rate = sample_rate
        self._centres = np.outer(grids, np.arange(1, harmonics + 1))
        duration = _SPAN / BAND_RATE
        offsets = fft.fftfreq(_SPAN, 1 / _SPAN).round().astype(int)
        self._bins = np.round(self._centres * duration).astype(int)[..., None] + offsets
        passband = fft.ifftshift(signal.windows.tukey(_SPAN, 0.28, sym=False))
        half_sample_ahead = np.exp(1j * np.pi * offsets / _SPAN)
        self._filter = (passband * half_sample_ahead).astype(np.complex64)
        working = _SPAN * _WORKING_RATE // BAND_RATE
        self._taper = signal.windows.tukey(working, _MARGIN / _SPAN).astype(np.float32)
        starts = np.round(np.arange(_SPAN) * sample_rate / BAND_RATE).astype(np.int64)
        self._edges = np.append(starts, segment_length(sample_rate))

    def start(self, channels: int) -> Backlog:
        samples = np.full((channels, segment_length(self._rate)), np.nan)
        return Backlog(samples, filled=-self._first_sample(0))

    def take(self, backlog: Backlog, block: Floats) -> int:
        """Copy in as much of (samples, channels) as fits, and say how much that was."""
        part = block[: backlog.samples.shape[1] - backlog.filled]
        backlog.samples[:, backlog.filled : backlog.filled + len(part)] = part.T
        backlog.filled += len(part)
        return len(part)

    def split(self, backlog: Backlog) -> list[Second] | None:
        """Each channel's next second, once it and its margins are complete."""
        if backlog.filled < backlog.samples.shape[1]:
            return None
        first = self._first_sample(backlog.seconds)
        # Every centre is a whole number of Hz, so its carrier starts each second at phase 0.
        turns = self._centres * (first / self._rate - backlog.seconds)
        carrier = np.exp(-2j * np.pi * turns)
        seconds = [self._second(samples, carrier) for samples in backlog.samples]
        backlog.seconds += 1
        step = self._first_sample(backlog.seconds) - first
        for samples in backlog.samples:
            samples[:-step] = samples[step:]
        backlog.filled -= step
        return seconds

    def _first_sample(self, second: int) -> int:
        return floor((second - _MARGIN / BAND_RATE) * self._rate + 0.501)

    def _second(self, samples: Floats, carrier: Complexes) -> Second:
        shape = *self._centres.shape, BAND_RATE
        weighted, weights = np.zeros(shape, np.complex64), np.zeros(shape, np.float32)
        gain = np.zeros(shape[:-1])
        scaled, coverage = np.empty(len(samples), np.float32), np.empty(_SPAN, np.float32)
        peak = _normalise(samples, self._edges, scaled, coverage)
        if not (1e-100 < peak < 1e100 and coverage[_KEPT].any()):
            return Second(weighted, weights, gain, None)
        working = soxr.resample(scaled, self._rate, _WORKING_RATE, "MQ")[: len(self._taper)]
        spectrum = fft.rfft(working * self._taper, norm="forward")
        bands = fft.ifft(spectrum.take(self._bins) * self._filter, norm="forward")
        _weigh(bands, coverage, carrier, weighted, weights, gain, np.empty((2, BAND_RATE)))
        return Second(weighted, weights, gain / peak, _log_power(spectrum))


@kernel
def _normalise(samples: Vector, edges: IntVector, scaled: Vector32, coverage: Vector32) -> float:
    """The samples about 0, over the peak that it returns, and 0 where missing.

    `coverage` is the share that came of the samples between `edges`, which make one band sample.
    """
    lowest, highest, midranges, count = inf, -inf, 0.0, 0
    for slot in range(len(coverage)):
        part = samples[edges[slot] : edges[slot + 1]]
        low, high, known = inf, -inf, 0
        for at in range(len(part)):
            value = part[at]
            if abs(value) < inf:
                low = low if low < value else value
                high = high if high > value else value
                known += 1
        # A muted input holds one value. That says nothing about the hum, so it counts as missing.
        coverage[slot] = known / len(part) if low < high else 0.0
        if low < high:
            lowest, highest = min(lowest, low), max(highest, high)
            midranges, count = midranges + (low + high) / 2, count + 1
    centre = midranges / count
    peak = max(highest - centre, centre - lowest)
    scale = 1 / peak
    for slot in range(len(coverage)):
        start, stop = edges[slot], edges[slot + 1]
        part, out, limit = samples[start:stop], scaled[start:stop], inf if coverage[slot] else 0.0
        for at in range(len(part)):
            out[at] = (part[at] - centre) * scale if abs(part[at]) < limit else 0.0
    return peak


@kernel
def _weigh(
    bands: ComplexCube32,
    coverage: Vector32,
    carrier: ComplexMatrix,
    weighted: ComplexCube32,
    weights: Cube32,
    gain: Matrix,
    scratch: Matrix,
) -> None:
    """Scale each band by its median power, and mute the samples about which it is far louder."""
    power, ranked = scratch[0], scratch[1]
    for grid in range(len(bands)):
        for row in range(bands.shape[1]):
            band, count = bands[grid, row], 0
            for at in range(BAND_RATE):
                total, came, first = 0.0, 0.0, _MARGIN + at - _BURST_SAMPLES // 2
                for near in range(first, first + _BURST_SAMPLES):
                    value = band[near]
                    total += value.real * value.real + value.imag * value.imag
                    came += coverage[near]
                power[at] = ranked[count] = total / max(came, 0.01) + _DYNAMIC_RANGE
                count += coverage[_MARGIN + at] > 0
            usual = select(ranked[:count], count // 2)
            gain[grid, row] = 1 / sqrt(usual)
            turn = carrier[grid, row] * gain[grid, row]
            for at in range(BAND_RATE):
                came = coverage[_MARGIN + at]
                weight = min(_BURST_RATIO * usual / power[at], 1.0) * (came > 0)
                weighted[grid, row, at] = band[_MARGIN + at] * turn * weight
                weights[grid, row, at] = weight * came


def _log_power(spectrum: Complexes) -> Floats:
    """Under a Hann window, which is a second difference of the bins."""
    bins = np.concatenate([spectrum[1:2].conj(), spectrum[: SPECTRUM_BINS + 1]])
    hann = np.abs(2 * bins[1:-1] - bins[:-2] - bins[2:])
    log_power: Floats = np.log(hann**2 + _DYNAMIC_RANGE**2)
    return log_power
