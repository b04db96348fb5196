"""Whether a line where hum could be belongs to music instead.

A line of music is one of an evenly spaced series: the harmonics of a beat, the sidebands of a
vibrato, or the partials of a note. A stray line beside real hum, such as a motor's, stands alone.
"""

import numpy as np
from scipy import fft, ndimage, signal

from livetaper.engine.arrays import Bools, Complexes, Floats
from livetaper.engine.enf.baseband import BAND_RATE, MEMORY_SECONDS, SPECTRUM_STEP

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
# Closer than 0.35 Hz, hum that changes its level has sidebands too.
_SPACINGS = np.arange(round(0.35 * _HZ), 12 * _HZ)
_MULTIPLES = np.minimum(np.outer(np.arange(1, 5), _SPACINGS), _BINS // 2)
_NEIGHBOURS = np.outer([-1, 1], _SPACINGS[_SPACINGS < 6 * _HZ]).ravel()
_MISTUNING = round(0.1 * _HZ)  # a series that misses the line by 0.1 Hz still pulls it
_GROUP = 2 * _HZ  # bins that share a noise floor
# Powers, over the noise.
_HEARD, _PEAK, _CLEAR = 6.0, 8.0, 30.0
_CHANCE_PAIRS = (18.0, 60.0)  # what a room often gives, and what it hardly ever does
_UNCROWDED, _OVER_CROWD = 4.0, 8.0  # nine bins in ten of noise are under 2.3
_SIDEBAND_SHARE, _BEAT_SHARE = 0.15, 0.04  # of the line's power
_BEAT_PAIRS = 3

_LOWEST_NOTE = 31.0  # Hz; lower, a series may be a machine that turns with the mains
_IN_TUNE = 0.2  # Hz
_PROMINENCE, _PARTIAL_SHARE = np.log(4), np.log(0.03)
_TINY = 1e-9


def musical_harmonics(
    samples: Complexes, weights: Floats, log_spectrum: Floats, fundamental: float, settled: bool
) -> Bools:
    """For each harmonic of `fundamental` Hz, whether music could account for its line.

    `samples` and `weights` are (harmonics, samples), with the line at 0 Hz and the noise at 1 for
    a weight of 1. Hum that is `settled` gets the benefit of the doubt.
    """
    sums, totals = samples @ _TAPERS.T, weights @ _TAPERS.T + _TINY
    line = np.abs(sums) ** 2 / totals
    heard = np.flatnonzero(line.max(axis=1) > _HEARD)
    musical = np.zeros(len(samples), bool)
    if not len(heard):
        return musical
    line, amplitude = line[heard], (sums / totals)[heard, :, None]
    # The weights pulse with any drum, and would give steady hum sidebands of its own.
    rest = (samples[heard, None] - amplitude * weights[heard, None]) * _TAPERS
    power = np.abs(fft.fft(rest)) ** 2 / totals[heard, :, None]
    peaks = _peaks(power)
    sidebands = _strongest_pair(peaks)

    suspect = sidebands > np.maximum(_SIDEBAND_SHARE * line, _CHANCE_PAIRS[1])
    if not settled:
        # Rooms have faint pairs by chance, which the other harmonics can vouch against.
        chance = np.clip(2 * (line.sum(axis=0) - line), *_CHANCE_PAIRS)
        suspect |= sidebands > np.maximum(_SIDEBAND_SHARE * line, chance)
        suspect |= line[:, 1:] < _OVER_CROWD * (_crowd(power[:, 1:]) - _UNCROWDED)
    if _has_beat(peaks > 0):
        musical[:] = True
        suspect |= sidebands > (_SIDEBAND_SHARE if settled else _BEAT_SHARE) * line
        suspect |= line.max(axis=1, keepdims=True) < _CLEAR
    partials = [_is_partial(log_spectrum, fundamental, row + 1) for row in heard.tolist()]
    musical[heard] = suspect.any(axis=1) | partials
    return musical


def _peaks(power: Floats) -> Floats:
    """The power of the lines that stand out of their surroundings, widened; 0 elsewhere."""
    groups = power.reshape(*power.shape[:-1], -1, _GROUP)
    floor = np.exp(np.log(groups + _TINY).mean(axis=-1, keepdims=True) + np.euler_gamma)
    lines = (groups * (groups > _PEAK * np.maximum(floor, 1))).reshape(power.shape)
    widened: Floats = ndimage.maximum_filter1d(lines, 2 * _MISTUNING + 1)
    return widened


def _strongest_pair(peaks: Floats) -> Floats:
    """The weaker of two lines that make an evenly spaced three with the one at 0 Hz."""
    pairs = [
        np.minimum(peaks[..., first * _SPACINGS], peaks[..., second * _SPACINGS]).max(axis=-1)
        for first, second in ((-1, 1), (1, 2), (-1, -2))
    ]
    strongest: Floats = np.max(pairs, axis=0)
    return strongest


def _has_beat(peaks: Bools) -> bool:
    """Whether lines recur on both sides at one spacing, in several bands or at its multiples."""
    twins = (peaks & np.roll(peaks[..., ::-1], 1, axis=-1)).sum(axis=0)
    # Hum that switches has its own within 1 Hz, and the band's edge is its own twin.
    twins[:, :_HZ] = twins[:, _BINS // 2] = 0
    return bool(twins[:, _MULTIPLES].sum(axis=1).max() >= _BEAT_PAIRS)


def _crowd(power: Floats) -> Floats:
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
