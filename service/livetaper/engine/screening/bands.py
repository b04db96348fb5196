"""A quick look at an EEG window's spectrum: a few broad bands, and the mains lines."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.screening.hum import TOP_OF_EEG, mains_lines

SLOW, MIDDLE, BETA, GAMMA, FLOOR, TOP = range(BANDS := 6)
_MEANS = [(0.5, 8.0), (8.0, 22.0), (22.0, 30.0), (30.0, TOP_OF_EEG)]
_MEDIANS = [(30.0, TOP_OF_EEG), (TOP_OF_EEG, 70.0)]
"""Hz. A median over a band is its broadband floor, which a rhythm or a line doesn't raise."""
_FEWEST_COSINES = 6
_MEDIAN_OF_A_SQUARE = 0.455
"""Over its mean, for a Gaussian."""

_INTERFERES, _STANDS_OUT = (0.1, 8.0), (0.003, 20.0)
"""The share of the EEG plus the multiple of its flanks that a line must beat. Either has it taken
out, and the first has it flagged."""
_MAINS_LEAKAGE = 1e-9
"""The share of a line's power that may be left in each hertz after the line is taken out."""
_NOTHING, _LEAST_ENERGY = 1e-14, 1e-70


class Glance(NamedTuple):
    """A window's channels with any hum taken out."""

    cosines: Floats
    """(channels, window): the orthonormal cosine transform of each channel scaled to unit norm."""
    energy: Floats
    """(channels,): the sum of squares before that scaling."""
    trend: Floats
    """(channels, 2): the mean, and the slope per second."""
    levels: Floats
    """(channels, bands): densities, dB re 1 unit²/Hz. NaN where the window can't show one."""
    hum: Floats | None
    """(channels,): the energy of the mains lines that interfere. None if no line was found."""
    calm: Floats
    """(channels, window): the samples without any hum."""
    analysed: Floats
    """(channels, window): the samples, which keep any hum that lies inside the analysed band."""


class ScreeningBands:
    """The cosine transform needs no taper, so it sees an artefact at a window's very edge."""

    def __init__(self, layout: Layout) -> None:
        freqs = np.arange(layout.window) * layout.bin_width / 2
        half_width = max(1.0, 1.5 * layout.bin_width)
        self._mains = mains_lines(layout)
        distances = [np.abs(freqs - line.hertz) for line in self._mains]
        lines = [distance <= half_width for distance in distances]
        flanks = [(2 * half_width < away) & (away <= 6 * half_width) for away in distances]
        bands = [(low <= freqs) & (freqs < high) for low, high in _MEANS]
        floors = [np.flatnonzero((low <= freqs) & (freqs < high)) for low, high in _MEDIANS]
        self._floors = [each if len(each) >= _FEWEST_COSINES else None for each in floors]
        columns = [
            *(_mean_over(band) for band in bands),
            *lines,
            *lines,
            *(
                prominence * line.sum() * _mean_over(flank) + share * (freqs < TOP_OF_EEG)
                for share, prominence in (_INTERFERES, _STANDS_OUT)
                for line, flank in zip(lines, flanks, strict=True)
            ),
        ]
        weights = np.array(columns, dtype=np.float32).T
        last = np.flatnonzero(weights.any(axis=1)).max(initial=0)
        self._weights = np.ascontiguousarray(weights[: last + 1])
        self._seen = np.array([band.any() for band in bands])
        self._to_density = 2 / layout.sample_rate
        self._lines = slice(len(bands), len(bands) + 2 * len(lines))
        self._leakage = _MAINS_LEAKAGE * layout.bin_width / 2

    def glance(self, samples: Floats, trend: Floats, energy: Floats) -> Glance:
        """`samples` is (channels, window), less `trend`. `energy` is each row's sum of squares."""
        cosines, sums, norm = self._transform(samples, energy)
        lines = sums[:, self._lines]
        beats = lines > sums[:, self._lines.stop :]
        hum, least, calm, analysed = None, _NOTHING * norm, samples, samples
        if np.count_nonzero(beats):  # it leaks into every band, and would hide what is there
            interferes, stands_out = np.hsplit(beats, 2)
            hum = np.vecdot(lines[:, : len(self._mains)], interferes) * energy
            calm, trend, analysed = self._take_out(samples, trend, cosines, interferes | stands_out)
            energy = np.vecdot(calm, calm)
            cosines, sums, norm = self._transform(calm, energy)
            least = least + self._leakage * hum[:, None]
        levels = 10 * np.log10((self._powers(cosines, sums) * norm + least) * self._to_density)
        return Glance(cosines, energy, trend, levels, hum, calm, analysed)

    def _powers(self, cosines: Floats, sums: Floats) -> Floats:
        """(channels, bands): a cosine's square in each."""
        powers = np.full((len(cosines), BANDS), np.nan)
        powers[:, :FLOOR] = np.where(self._seen, sums[:, :FLOOR], np.nan)
        for band, columns in enumerate(self._floors, FLOOR):
            if columns is not None:
                median = np.sort(np.square(cosines[:, columns]))[:, len(columns) // 2]
                powers[:, band] = median / _MEDIAN_OF_A_SQUARE
        return powers

    def _transform(self, samples: Floats, energy: Floats) -> tuple[Floats, Floats, Floats]:
        """The cosines at unit norm, their weighted sums, and the energy that scales those back."""
        # At unit norm, its squares fit single precision whatever its scale.
        energy = np.maximum(energy, _LEAST_ENERGY)[:, None]
        unit_norm = samples.astype(np.float32)
        unit_norm /= np.sqrt(energy).astype(np.float32)
        cosines = fft.dct(unit_norm, norm="ortho", overwrite_x=True)
        return cosines, np.square(cosines[:, : len(self._weights)]) @ self._weights, energy

    def _take_out(
        self, samples: Floats, trend: Floats, cosines: Floats, found: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """The samples and trend less every line found, and the samples less the unwanted ones."""
        calm, trend, analysed = samples.copy(), trend.copy(), samples.copy()
        for line, rows in zip(self._mains, found.T, strict=True):
            if rows.any():
                hum, tilt = line.fit(calm[rows], cosines[rows])
                calm[rows] -= hum
                trend[rows] -= tilt
                if line.unwanted:
                    analysed[rows] -= hum
        return calm, trend, analysed


def _mean_over(chosen: Bools) -> Floats:
    return chosen / max(int(chosen.sum()), 1)
