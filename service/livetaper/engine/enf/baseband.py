"""Raw audio in, a second at a time of the narrow band around each mains harmonic out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import soxr
from scipy import fft, ndimage, signal

from livetaper.engine.arrays import Bools, Complexes, Floats
from livetaper.errors import SettingsError

HARMONICS = 16
REACH = 1.1
"""Hz either side of nominal that the mains is looked for."""
MEMORY_SECONDS = 48
"""How much of each band is kept, and fitted."""
BAND_RATE = 50
"""Complex samples a second in each band: room for the top harmonic's reach."""
SAMPLE_TIMES = (np.arange(BAND_RATE) + 0.5) / BAND_RATE
RAMPS = np.stack([1 - SAMPLE_TIMES, SAMPLE_TIMES], axis=1).astype(np.float32)
"""How much each sample belongs to the start of its second, and how much to the end."""

# Its passband holds the top harmonic of 60 Hz, and soxr is quick to reach it from the usual rates.
_WORKING_RATE = 3000
_MARGIN = 15  # band samples on each side of a second, in which the filters settle
_SPAN = BAND_RATE + 2 * _MARGIN
_KEPT = slice(_MARGIN, _MARGIN + BAND_RATE)
# A running mean over about the length of a syllable or a bang.
_BURST_MEAN = ndimage.uniform_filter1d(np.eye(_SPAN, dtype=np.float32), 9)[:, _KEPT]
_BURST_RATIO = 1.5  # steady noise seldom exceeds its own level by this much
_DYNAMIC_RANGE = 1e-5  # further below the peak, a band holds little but rounding error

SPECTRUM_STEP = BAND_RATE / _SPAN
"""Hz between the bins of a second's whole spectrum."""
SPECTRUM_BINS = round(1100 / SPECTRUM_STEP)


@dataclass
class Bands:
    """One second, with leading axes (grids, harmonics), or several, with seconds before those."""

    weighted: Complexes
    """(..., samples): the band shifted to 0 Hz, times `gain`, times weights that mute bursts."""
    weights: Floats
    """(..., samples): those weights."""
    gain: Floats
    """One over the band's usual amplitude in that second; 0 where it is missing."""

    @classmethod
    def missing(cls, *shape: int) -> "Bands":
        weighted = np.zeros((*shape, BAND_RATE), np.complex64)
        return cls(weighted, np.zeros(weighted.shape, np.float32), np.zeros(shape))

    def __getitem__(self, index: Any) -> "Bands":
        return Bands(self.weighted[index], self.weights[index], self.gain[index])

    def append(self, second: "Bands") -> None:
        """Add the newest second and forget the oldest."""
        for name, past in vars(self).items():
            flat, size = past.reshape(-1), past[0].size  # in one dimension, NumPy needs no copy
            flat[:-size] = flat[size:]
            past[-1] = getattr(second, name)

    def relative_gain(self) -> Floats:
        """Each second's gain over the median one: its square is the second's weight."""
        ranked = np.sort(self.gain, axis=0)
        missing = np.count_nonzero(ranked.reshape(len(ranked), -1)[:, 0] == 0)
        usual = ranked[(missing + len(ranked) - 1) // 2]
        # A hush may be a muted input and not a quiet room, so it mustn't outweigh the rest.
        return np.minimum(self.gain / np.where(usual > 0, usual, np.inf), 2).astype(np.float32)


class Second(NamedTuple):
    bands: Bands
    log_spectrum: Floats | None
    """The log power of the whole sound, `SPECTRUM_STEP` apart, unless the second is missing."""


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
    return int(np.ceil(_SPAN / BAND_RATE * sample_rate)) + 1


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
        self._slots = np.round(np.arange(_SPAN) * sample_rate / BAND_RATE).astype(int)
        self._slot_sizes = np.diff(self._slots, append=segment_length(sample_rate))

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
        carrier = np.exp(-2j * np.pi * turns)[..., None]
        seconds = [self._second(samples, carrier) for samples in backlog.samples]
        backlog.seconds += 1
        step = self._first_sample(backlog.seconds) - first
        backlog.samples[:, :-step] = backlog.samples[:, step:]
        backlog.filled -= step
        return seconds

    def _first_sample(self, second: int) -> int:
        return int(np.floor((second - _MARGIN / BAND_RATE) * self._rate + 0.501))

    def _second(self, samples: Floats, carrier: Complexes) -> Second:
        scaled, peak, coverage = self._normalise(samples)
        if not coverage[_KEPT].any():
            return Second(Bands.missing(*self._centres.shape), None)
        working = soxr.resample(scaled, self._rate, _WORKING_RATE, "MQ")[: len(self._taper)]
        spectrum = fft.rfft(working * self._taper, norm="forward")
        bands = fft.ifft(spectrum[self._bins] * self._filter, norm="forward")
        usual, weights = _weigh(bands, coverage)
        gain = 1 / np.sqrt(usual)
        weighted = bands[..., _KEPT] * (carrier * gain).astype(np.complex64) * weights
        second = Bands(weighted, weights * coverage[_KEPT], gain[..., 0] / np.float64(peak))
        return Second(second, _log_power(spectrum))

    def _normalise(self, samples: Floats) -> tuple[Floats, float, Floats]:
        """Samples about 0 with peak 1, that peak, and the share of each band sample that came."""
        highs = np.maximum.reduceat(samples, self._slots)
        lows = np.minimum.reduceat(samples, self._slots)
        coverage = np.ones(_SPAN, np.float32)
        # A muted input holds one value. That says nothing about the hum, so it counts as missing.
        if np.isfinite(highs).all() and np.isfinite(lows).all() and (highs > lows).all():
            centre = float(highs.mean() + lows.mean()) / 2
            peak = max(highs.max() - centre, centre - lows.min())
        else:
            known = np.isfinite(samples) & np.repeat(highs != lows, self._slot_sizes)
            centre = float(samples[known].mean()) if known.any() else 0.0
            samples = np.where(known, samples, centre)
            peak = np.abs(samples - centre).max()
            coverage[:] = np.add.reduceat(known, self._slots, dtype=int) / self._slot_sizes
        if not 1e-100 < peak < 1e100:
            return samples, 1.0, np.zeros(_SPAN)
        scaled = np.empty(len(samples), np.float32)
        return np.multiply(samples - centre, 1 / peak, out=scaled), peak, coverage


def _log_power(spectrum: Complexes) -> Floats:
    bins = spectrum[: SPECTRUM_BINS + 1]
    hann = 2 * bins[:-1] - bins[1:] - np.roll(bins[:-1], 1)
    log_power: Floats = np.log(hann.real**2 + hann.imag**2 + _DYNAMIC_RANGE**2)
    return log_power


def _weigh(bands: Complexes, coverage: Floats) -> tuple[Floats, Floats]:
    """Each band's usual power in the second, and a weight up to 1 for each of its samples."""
    share = np.maximum(coverage @ _BURST_MEAN, 1e-3)
    brief = (bands.real**2 + bands.imag**2) @ _BURST_MEAN / share + _DYNAMIC_RANGE
    ranked = np.sort(brief[..., coverage[_KEPT] > 0])
    usual = ranked[..., ranked.shape[-1] // 2, None]
    return usual, np.minimum(_BURST_RATIO * usual / brief, 1) * (coverage[_KEPT] > 0)
