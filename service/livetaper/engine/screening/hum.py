"""Fitting mains hum, so that it can be taken out of a window before it leaks into every band."""

from functools import lru_cache

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout

TOP_OF_EEG = 45.0
_OFF_NOMINAL, _CLEARANCE = 0.5, 1.0
"""Hz: how far a grid may stray, and how far above the EEG an alias must lie to be told from it."""
_HARMONICS, _HARMONIC_CLEARANCE = (2, 3), 10
"""A harmonic's fit is wide, so it must lie this many bins above the EEG and the analysed band."""
_TONES, _LEFT_OVER = 13, 1e-4
"""So many tones stand for all those near a line. The fit leaves this share of their amplitude."""
_WIDEST_BIN = 4.0
"""Hz. In a shorter window, the fit would take the EEG's fast bands with it."""


def mains_lines(layout: Layout) -> list["MainsLine"]:
    mains, rate = layout.settings.mains, layout.sample_rate
    return [
        MainsLine(layout, _alias(hertz, rate))
        for hertz in ((50, 60) if mains == "auto" else (mains,))
        if _alias(hertz, rate) > TOP_OF_EEG + _CLEARANCE
    ]


class MainsLine:
    def __init__(self, layout: Layout, hertz: float) -> None:
        self.hertz = hertz
        low, high = layout.settings.band or (0.0, np.inf)
        self.unwanted = not low <= hertz <= high and layout.bin_width <= _WIDEST_BIN
        """Whether the spectrum should be estimated without it."""
        self._rate, self._window = layout.sample_rate, layout.window
        clear = max(high, TOP_OF_EEG) + _HARMONIC_CLEARANCE * layout.bin_width
        self._orders = (1, *(n for n in _HARMONICS if _alias(n * hertz, self._rate) > clear))
        # The strongest cosine lies within one step of the hum, so a fit need reach no further.
        self._step = layout.bin_width / 2
        self._reach = min(self._step, _OFF_NOMINAL)
        self._near = slice(
            max(0, int((hertz - _OFF_NOMINAL) / self._step) - 1),
            int((hertz + _OFF_NOMINAL) / self._step) + 2,
        )

    def fit(self, samples: Floats, cosines: Floats) -> tuple[Floats, Floats]:
        """The hum in detrended (rows, window), and the mean and slope that it seemed to have."""
        peaks = (self._near.start + np.abs(cosines[:, self._near]).argmax(axis=1)) * self._step
        slack = _OFF_NOMINAL - self._reach
        centres = np.clip(peaks, self.hertz - slack, self.hertz + slack)
        hum, trend = np.empty_like(samples), np.empty((len(samples), 2))
        for centre in set(centres.tolist()):
            basis, trends = _basis(self._window, self._rate, centre, self._reach, self._orders)
            rows = centres == centre
            weights = samples[rows] @ basis.T
            hum[rows], trend[rows] = weights @ basis, weights @ trends
        return hum, trend


@lru_cache(maxsize=16)
def _basis(
    window: int, rate: float, centre: float, reach: float, orders: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Orthonormal rows that span detrended hum near `centre`, and the trend that each has lost."""
    seconds = (np.arange(window) - (window - 1) / 2) / rate
    tones = np.outer(orders, centre + reach * np.cos(np.linspace(0, np.pi, _TONES)))
    phases = 2 * np.pi * np.outer(tones, seconds)
    waves, line = np.vstack([np.cos(phases), np.sin(phases)]), np.array([np.ones(window), seconds])
    trends = waves @ line.T / np.vecdot(line, line)
    waves -= trends @ line
    energies, mixes = np.linalg.eigh(waves @ waves.T)
    kept = energies > _LEFT_OVER**2 * energies[-1]
    mixes = (mixes[:, kept] / np.sqrt(energies[kept])).T
    return mixes @ waves, mixes @ trends


def _alias(hertz: float, rate: float) -> float:
    return abs(hertz - rate * round(hertz / rate))
