"""An EEG window's coarse spectrum: a few broad bands, once any hum is out."""

import math
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import (
    BoolVector,
    Floats,
    IntMatrix,
    Matrix,
    Matrix32,
    Vector,
    Vector32,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.numerics import ranks_of, select, single
from livetaper.engine.screening.cosines import (
    LEAST_ENERGY,
    cosine_freqs,
    share_of,
    span_of,
    transform,
)
from livetaper.engine.screening.hum import TOP_OF_EEG, Mains

SLOW, MIDDLE, BETA, GAMMA, FLOOR = range(BANDS := 5)
_MEANS = [(0.5, 8.0), (8.0, 22.0), (22.0, 30.0), (30.0, TOP_OF_EEG)]
_MEDIANS = [(30.0, TOP_OF_EEG), (TOP_OF_EEG, 70.0)]
"""Hz. A median over a band is its broadband floor, which a rhythm or a line doesn't raise."""
_ABOVE_EEG = BANDS
_CONFINED = 10 ** (-5 / 10)
"""A floor above the EEG that is this far below gamma shows that gamma is no broadband noise."""
_FEWEST_COSINES = 6
_MEDIAN_OF_A_SQUARE = 0.455
"""Over its mean, for a Gaussian."""

_MAINS_LEAKAGE = 1e-9
"""The share of a line's power that may be left in each hertz after the line is taken out."""
_NOTHING = 1e-14


class CoarseSpectrum(NamedTuple):
    """A window's channels with any hum taken out."""

    cosines: Matrix32
    """(channels, window): the orthonormal cosine transform of each channel scaled to unit norm."""
    energy: Vector
    """(channels,): the sum of squares before that scaling."""
    trend: Matrix
    """(channels, 2): the mean, and the slope per second."""
    levels: Matrix
    """(channels, bands): densities, dB re 1 unit²/Hz. NaN where the window can't show one."""
    confined: BoolVector
    """(channels,): whether the spectrum is seen to fall away above the EEG."""
    hum: Vector
    """(channels,): the energy of the mains lines that interfere, or 0."""
    hum_free: Matrix
    """(channels, window): the samples without any hum."""
    analysed: Matrix
    """(channels, window): the samples, which keep any hum that lies inside the analysed band."""


class ScreeningBands:
    def __init__(self, layout: Layout) -> None:
        freqs = cosine_freqs(layout)
        self._spans = np.array(
            [span_of((low <= freqs) & (freqs < high)) for low, high in _MEANS + _MEDIANS]
        )
        self._mains = Mains(layout)
        self._rate, self._leakage = layout.sample_rate, _MAINS_LEAKAGE * layout.bin_width / 2
        self._scratch = np.empty(self._spans.max(), np.float32)

    def measure(self, samples: Floats, trend: Floats, energy: Floats) -> CoarseSpectrum:
        """`samples` is (channels, window), less `trend`. `energy` is each row's sum of squares."""
        cosines = transform(samples, energy)
        hum, peaks = self._mains.find(cosines, energy)
        hum_free, analysed, whole_energy = samples, samples, energy
        if peaks is not None:  # hum leaks into every band, and would hide what is there
            hum_free, trend, analysed = self._mains.take_out(samples, trend, peaks)
            energy = np.vecdot(hum_free, hum_free)
            cosines = transform(hum_free, energy)
        levels, confined = np.empty((len(samples), BANDS)), np.empty(len(samples), bool)
        _band_levels(
            cosines,
            energy,
            whole_energy,
            hum,
            self._spans,
            self._rate,
            self._leakage,
            self._scratch,
            levels,
            confined,
        )
        return CoarseSpectrum(cosines, energy, trend, levels, confined, hum, hum_free, analysed)


@kernel
def _band_levels(
    cosines: Matrix32,
    energy: Vector,
    whole_energy: Vector,
    hum: Vector,
    spans: IntMatrix,
    rate: float,
    leakage: float,
    squares: Vector32,
    levels: Matrix,
    confined: BoolVector,
) -> None:
    """level = 10 log₁₀(2 / rate · (a cosine's usual square · energy + least))"""
    for channel in range(len(cosines)):
        row, scale = cosines[channel], max(energy[channel], LEAST_ENERGY)
        least = _NOTHING * max(whole_energy[channel], LEAST_ENERGY) + leakage * hum[channel]
        for k in range(len(squares)):
            squares[k] = row[k] * row[k]
        for band in range(BANDS):
            start, stop = spans[band, 0], spans[band, 1]
            count, square = stop - start, math.nan
            if band < FLOOR and count:
                square = share_of(row, start, stop) / count
            elif count >= _FEWEST_COSINES:
                square = select(squares[start:stop], count // 2) / _MEDIAN_OF_A_SQUARE
            power = square * scale + least
            levels[channel, band] = 10 * math.log10(2 / rate * power)
            if band == GAMMA:
                limit = (_CONFINED * power - least) / scale * _MEDIAN_OF_A_SQUARE
                above = squares[spans[_ABOVE_EEG, 0] : spans[_ABOVE_EEG, 1]]
                below, _ = ranks_of(above, single(limit))
                confined[channel] = len(above) >= _FEWEST_COSINES and below > len(above) // 2
