"""Whether a line where hum could be belongs to music instead.

A line of music is one of an evenly spaced series: the harmonics of a beat, the sidebands of a
vibrato, or the partials of a note. A stray line beside real hum, such as a motor's, stands alone.
"""

import numpy as np
from scipy import fft, signal

from livetaper.engine.arrays import Bools, Cube32, Floats, IntMatrix, Ints, Matrix, Vector32
from livetaper.engine.compiled import kernel
from livetaper.engine.enf.bands import BAND_RATE, MEMORY_SECONDS, Bands, relative_gain
from livetaper.engine.enf.baseband import SPECTRUM_STEP
from livetaper.engine.enf.demodulation import demodulate
from livetaper.engine.enf.lock import Lock
from livetaper.engine.numerics import single

_BINS = MEMORY_SECONDS * BAND_RATE
_HZ = _BINS // BAND_RATE  # bins in a hertz
# The last 12 s, to notice loud music soon, and all that is kept, to notice faint music at all.
_TAPERS = np.array(
    [
        np.pad(signal.windows.tukey(count, 0.2), (_BINS - count, 0))
        for count in (12 * BAND_RATE, _BINS)
    ],
    np.float32,
)
_KNOT_TAPERS = np.pad(_TAPERS[:, ::BAND_RATE], ((0, 0), (0, 1))).T
# Closer than 0.35 Hz, hum that changes its level has sidebands too.
_CLOSEST, _WIDEST = round(0.35 * _HZ), 12 * _HZ
_SPACINGS = np.arange(_CLOSEST, _WIDEST)
_MULTIPLES = np.minimum(np.outer(np.arange(1, 5), _SPACINGS), _BINS // 2)
_NEIGHBOURS = np.outer([-1, 1], _SPACINGS[_SPACINGS < 6 * _HZ]).ravel()
_MISTUNING = round(0.1 * _HZ)  # a series that misses the line by 0.1 Hz still pulls it
_GROUP = 2 * _HZ  # bins that share a noise floor
# Powers, over the noise.
_HEARD, _PEAK, _CLEAR = 6.0, 8.0, 30.0
_CHANCE_PAIRS = (18.0, 60.0)  # what a room often gives, and what it hardly ever does
_NO_CLUTTER, _OVER_CLUTTER = 4.0, 8.0  # nine bins in ten of noise are under 2.3
_SIDEBAND_SHARE, _BEAT_SHARE = 0.15, 0.04  # of the line's power
_BEAT_PAIRS = 3

_LOWEST_NOTE = 31.0  # Hz; lower, a series may be a machine that turns with the mains
_IN_TUNE = 0.2  # Hz
_PROMINENCE, _PARTIAL_SHARE = np.log(4), np.log(0.03)
_TINY = 1e-9


def musical_harmonics(
    bands: Bands, noise: Floats, lock: Lock, log_spectrum: Floats, fundamental: float
) -> Bools:
    """For each harmonic of the lock, at `fundamental` Hz, whether music could account for it.

    Hum that is settled gets the benefit of the doubt.
    """
    musical = np.zeros(len(noise), bool)
    heard, line, power = _spectra(bands, noise, lock.phase)
    if not len(heard):
        return musical
    sidebands, mirrored = np.empty(line.shape), np.zeros((len(_TAPERS), _BINS // 2 + 1), np.int64)
    _find_series(power, _least_peak(power), np.empty(_BINS, np.float32), sidebands, mirrored)

    suspect = sidebands > np.maximum(_SIDEBAND_SHARE * line, _CHANCE_PAIRS[1])
    if not lock.settled:
        # Rooms have faint pairs by chance, which the other harmonics can vouch against.
        chance = np.clip(2 * (line.sum(axis=0) - line), *_CHANCE_PAIRS)
        suspect |= sidebands > np.maximum(_SIDEBAND_SHARE * line, chance)
        suspect |= line[:, 1:] < _OVER_CLUTTER * (_clutter(power[:, 1:]) - _NO_CLUTTER)
    # A beat's lines recur on both sides at one spacing, in several bands or at its multiples.
    if mirrored.take(_MULTIPLES, axis=1).sum(axis=1).max() >= _BEAT_PAIRS:
        musical[:] = True
        suspect |= sidebands > (_SIDEBAND_SHARE if lock.settled else _BEAT_SHARE) * line
        suspect |= line.max(axis=1, keepdims=True) < _CLEAR
    partials = [_is_partial(log_spectrum, fundamental, row + 1) for row in heard.tolist()]
    musical[heard] = suspect.any(axis=1) | partials
    return musical


def _spectra(bands: Bands, noise: Floats, phase: Floats) -> tuple[Ints, Floats, Floats]:
    """The rows that hold a line, its power, and the spectrum of the rest about it.

    Powers are over the noise, and (rows, tapers) or (rows, tapers, bins).
    """
    knots, samples = demodulate(bands, noise, phase)
    rough = np.abs(knots.sums @ _KNOT_TAPERS) ** 2 / (knots.weights @ _KNOT_TAPERS + _TINY)
    heard = np.flatnonzero(rough.max(axis=1) > _HEARD)
    gain = relative_gain(bands.gain)[heard, :, None].astype(np.float32)
    scale = gain / noise[heard, None, None].astype(np.float32)
    weights = np.roll(bands.weights[heard], -bands.oldest, axis=1) * (gain * scale)
    samples, weights = (samples[heard] * scale).reshape(-1, 1, _BINS), weights.reshape(-1, 1, _BINS)
    totals = np.vecdot(_TAPERS, weights) + _TINY
    amplitude = np.vecdot(_TAPERS, samples) / totals
    # The weights pulse with any drum, and would give steady hum sidebands of its own.
    rest = (samples - amplitude[..., None] * weights) * _TAPERS
    power = np.abs(fft.fft(rest, overwrite_x=True)) ** 2 / totals[..., None]
    return heard, np.abs(amplitude) ** 2 * totals, power


def _least_peak(power: Floats) -> Floats:
    """For each group of bins, the power from which a line stands out of it."""
    logs = np.log(power + _TINY).reshape(*power.shape[:-1], -1, _GROUP)
    least: Floats = _PEAK * np.exp(np.maximum(logs.sum(axis=-1) / _GROUP + np.euler_gamma, 0))
    return least


@kernel
def _find_series(
    power: Cube32, least: Cube32, peaks: Vector32, sidebands: Matrix, mirrored: IntMatrix
) -> None:
    """Look for lines that are evenly spaced about the one at 0 Hz. `peaks` is scratch.

    `sidebands` is the weaker of the strongest two that make three with it. `mirrored` counts, for
    each spacing, the bands with a line on both sides. Bins below 0 count from the end.
    """
    for row in range(len(power)):
        for taper in range(power.shape[1]):
            for at in range(_BINS):
                peaks[at] = 0
            for at in range(_BINS):
                height = power[row, taper, at]
                if height > least[row, taper, at // _GROUP]:
                    for near in range(at - _MISTUNING, min(at + _MISTUNING + 1, _BINS)):
                        peaks[near] = max(peaks[near], height)
            strongest = single(0)
            for spacing in range(_CLOSEST, _WIDEST):
                above, below = peaks[spacing], peaks[-spacing]
                strongest = max(strongest, min(above, max(below, peaks[2 * spacing])))
                strongest = max(strongest, min(below, peaks[-2 * spacing]))
            sidebands[row, taper] = strongest
            # Hum that switches has its own within 1 Hz, and the band's edge is its own mirror.
            for spacing in range(_HZ, _BINS // 2):
                mirrored[taper, spacing] += min(peaks[spacing], peaks[-spacing]) > 0


def _clutter(power: Floats) -> Floats:
    """The power that a tenth of the bins nearby reach. Among many notes, some line always fits."""
    ranked = np.sort(power[..., _NEIGHBOURS])
    return ranked[..., 9 * ranked.shape[-1] // 10]


def _is_partial(log_spectrum: Floats, fundamental: float, number: int) -> bool:
    """Whether this harmonic lies between two other partials of one note."""
    hz = number * fundamental
    least = log_spectrum[round(hz / SPECTRUM_STEP)] + _PARTIAL_SHARE
    return _has_peak(log_spectrum, hz, least) and any(
        all(_has_peak(log_spectrum, hz * (place + side) / place, least) for side in (-step, step))
        for place in range(2, int(hz / _LOWEST_NOTE) + 1)
        for step in (1, 2)  # some instruments have only odd partials
        if step < place and step * number % place  # or else they are the hum's own harmonics
    )


def _has_peak(log_spectrum: Floats, hz: float, least: float) -> bool:
    at = round(hz / SPECTRUM_STEP)
    if at + 4 >= len(log_spectrum):
        return False
    near = log_spectrum[at - 4 : at + 5].tolist()
    below, top, above = near[3:6]
    skirt, curvature = max(sum(near[:3]), sum(near[6:])) / 3, 2 * top - below - above
    if top < max(least, skirt + _PROMINENCE) or curvature <= 0:
        return False
    return bool(abs((at + (above - below) / curvature / 2) * SPECTRUM_STEP - hz) < _IN_TUNE)
