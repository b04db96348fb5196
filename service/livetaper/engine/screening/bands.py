"""A quick look at an EEG window's spectrum: a few broad bands, and the mains lines."""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout

SLOW, MIDDLE, FAST, FASTER, ABOVE_MAINS, WHOLE = range(6)
_BANDS = [(0.5, 8.0), (8.0, 22.0), (26.0, 35.0), (35.0, 45.0), (66.0, 95.0), (0.0, 45.0)]

_MAINS_SHARE, _MAINS_PROMINENCE = 0.1, 8.0
_MAINS_LEAKAGE = 1e-6
"""The share of a line's power that may be left in each hertz after the line is taken out."""
_HUM_DEGREE = 3
"""Of the polynomials by which hum may swell and drift within a window."""
_NOTHING, _LEAST_ENERGY = 1e-14, 1e-70


class Glance(NamedTuple):
    cosines: Floats
    """(channels, window): the orthonormal cosine transform of each channel scaled to unit norm,
    with any hum taken out."""
    levels: Floats
    """(channels, bands): mean densities, dB on an arbitrary reference; 0 past Nyquist."""
    hum: Floats
    """(channels,): the share of the power that lies in a mains line, or 0 if none interferes."""


class ScreeningBands:
    """The cosine transform needs no taper, so it sees an artefact at a window's very edge."""

    def __init__(self, layout: Layout) -> None:
        freqs = np.arange(layout.window) * layout.bin_width / 2
        self.reach_muscle = freqs[-1] > 38 and layout.bin_width <= 4
        half_width = max(1.0, 1.5 * layout.bin_width)
        mains = (50, 60) if layout.settings.mains == "auto" else (layout.settings.mains,)
        distances = [np.abs(freqs - hertz) for hertz in mains]
        lines = [distance <= half_width for distance in distances]
        flanks = [(2 * half_width < away) & (away <= 6 * half_width) for away in distances]
        bands = [(low <= freqs) & (freqs < high) for low, high in _BANDS]
        columns = [
            *(_mean_over(band) for band in bands),
            *lines,
            # A line interferes if it beats a share of the EEG, and a multiple of its flanks.
            *(
                _MAINS_PROMINENCE * line.sum() * _mean_over(flank) + _MAINS_SHARE * bands[WHOLE]
                for line, flank in zip(lines, flanks, strict=True)
            ),
        ]
        weights = np.array(columns, dtype=np.float32).T
        self._weights = np.ascontiguousarray(weights[: np.flatnonzero(weights.any(axis=1))[-1] + 1])
        self._decibels = np.array([10.0 * band.any() for band in bands])
        self._lines = slice(len(bands), len(bands) + len(lines))
        self._leakage = _MAINS_LEAKAGE * layout.bin_width / 2
        self._hum_basis = _hum_basis(layout, [f for f in mains if f <= layout.sample_rate / 2])

    def glance(self, samples: Floats, energy: Floats) -> Glance:
        """`samples` is (channels, window), and `energy` is each row's sum of squares."""
        # At unit norm, its squares fit single precision whatever its scale.
        energy = np.maximum(energy, _LEAST_ENERGY)[:, None]
        unit_norm = samples.astype(np.float32)
        unit_norm /= np.sqrt(energy).astype(np.float32)
        cosines = fft.dct(unit_norm, norm="ortho", overwrite_x=True)
        sums = self._sums(cosines)
        lines = sums[:, self._lines]
        interferes = lines > sums[:, self._lines.stop :]
        hum, floor = np.zeros(len(sums), dtype=np.float32), np.float32(_NOTHING)
        if np.count_nonzero(interferes):  # it leaks into every band, and would hide what is there
            hum = np.vecdot(lines, interferes)
            floor = floor + self._leakage * hum[:, None]
            cosines -= (cosines @ self._hum_basis * (hum > 0)[:, None]) @ self._hum_basis.T
            sums = self._sums(cosines)
        levels = self._decibels * np.log10((sums[:, : WHOLE + 1] + floor) * energy)
        return Glance(cosines, levels, hum)

    def _sums(self, cosines: Floats) -> Floats:
        return np.square(cosines[:, : len(self._weights)]) @ self._weights


def _hum_basis(layout: Layout, mains: list[int]) -> Floats:
    """(window, any): orthonormal columns that span the cosine transforms of hum."""
    phases = 2 * np.pi * np.outer(mains, np.arange(layout.window) / layout.sample_rate)
    swells = np.linspace(-1, 1, layout.window) ** np.arange(_HUM_DEGREE + 1)[:, None]
    waves = (np.vstack([np.cos(phases), np.sin(phases)])[:, None] * swells).reshape(
        -1, layout.window
    )
    basis: Floats = linalg.orth(fft.dct(waves, norm="ortho").T, rcond=1e-6).astype(np.float32)
    return basis


def _mean_over(chosen: Bools) -> Floats:
    return chosen / max(int(chosen.sum()), 1)
