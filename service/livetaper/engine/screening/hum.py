"""Finding and fitting mains hum, to take it out of a window before it leaks into every band."""

from functools import lru_cache

import numpy as np

from livetaper.engine.arrays import (
    Floats,
    IntMatrix,
    Ints,
    Matrix32,
    Vector,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.cosines import cosine_freqs, share_of, span_of

TOP_OF_EEG = 45.0
_OFF_NOMINAL, _CLEARANCE = 0.5, 1.0
"""Hz: how far a grid may stray, and how far above the EEG an alias must lie to be told from it."""
_HARMONICS, _HARMONIC_CLEARANCE = (2, 3), 10
"""A harmonic's fit is wide, so it must lie this many bins above the EEG and the analysed band."""
_TONES, _LEFT_OVER = 13, 1e-4
"""So many tones stand for all those near a line. The fit leaves this share of their amplitude."""
_WIDEST_BIN = 4.0
"""Hz. In a shorter window, the fit would take the EEG's fast bands with it."""
_INTERFERES, _STANDS_OUT = (0.1, 8.0), (0.003, 20.0)
"""The share of the EEG plus the multiple of its flanks that a line must beat. Either has it taken
out, and the first has it flagged."""

_ABSENT = -1


class Mains:
    """The lines that the settings expect, and that the sample rate keeps clear of the EEG."""

    def __init__(self, layout: Layout) -> None:
        mains, rate = layout.settings.mains, layout.sample_rate
        aliases = [_alias(hertz, rate) for hertz in ((50, 60) if mains == "auto" else (mains,))]
        self._lines = [_Line(layout, hertz) for hertz in aliases if hertz > TOP_OF_EEG + _CLEARANCE]
        self._spans = np.array([line.spans for line in self._lines], dtype=np.int64).reshape(-1, 8)
        self._eeg_stop = int(np.count_nonzero(cosine_freqs(layout) < TOP_OF_EEG))

    def find(self, cosines: Floats, energy: Floats) -> tuple[Floats, Ints | None]:
        """Each channel's energy in the lines that interfere. Then, if any line is to be taken out,
        (lines, channels): its strongest cosine, or `_ABSENT`."""
        hum = np.zeros(len(cosines))
        peaks = np.empty((len(self._lines), len(cosines)), dtype=np.int64)
        found = _find_lines(cosines, energy, self._spans, self._eeg_stop, hum, peaks)
        return hum, peaks if found else None

    def take_out(
        self, samples: Floats, trend: Floats, peaks: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The samples and trend less every line found, and the samples less the unwanted ones."""
        hum_free, trend = samples.copy(), trend.copy()
        analysed = hum_free if all(line.unwanted for line in self._lines) else samples.copy()
        for line, of_line in zip(self._lines, peaks, strict=True):
            for peak in set(of_line.tolist()) - {_ABSENT}:
                basis, trends = line.basis(peak)
                rows = (of_line == peak).nonzero()[0]
                weights = hum_free[rows] @ basis.T
                hum = weights @ basis
                hum_free[rows] -= hum
                trend[rows] -= weights @ trends
                if line.unwanted and analysed is not hum_free:
                    analysed[rows] -= hum
        return hum_free, trend, analysed


class _Line:
    def __init__(self, layout: Layout, hertz: float) -> None:
        self._hertz = hertz
        low, high = layout.settings.band or (0.0, np.inf)
        self.unwanted = not low <= hertz <= high and layout.bin_width <= _WIDEST_BIN
        """Whether the spectrum should be estimated without it."""
        self._rate, self._window = layout.sample_rate, layout.window
        clear = max(high, TOP_OF_EEG) + _HARMONIC_CLEARANCE * layout.bin_width
        self._orders = (1, *(n for n in _HARMONICS if _alias(n * hertz, self._rate) > clear))
        # The strongest cosine lies within one step of the hum, so a fit need reach no further.
        self._step = layout.bin_width / 2
        self._reach = min(self._step, _OFF_NOMINAL)

        offsets, half_width = cosine_freqs(layout) - hertz, max(1.0, 1.5 * layout.bin_width)
        flanks = (2 * half_width < np.abs(offsets)) & (np.abs(offsets) <= 6 * half_width)
        self.spans = (
            *span_of(np.abs(offsets) <= half_width),
            *span_of(flanks & (offsets < 0)),
            *span_of(flanks & (offsets > 0)),
            max(0, int((hertz - _OFF_NOMINAL) / self._step) - 1),
            min(layout.window, int((hertz + _OFF_NOMINAL) / self._step) + 2),
        )
        """Starts and stops among the cosines: of the line, its two flanks, and its peak's range."""

    def basis(self, peak: int) -> tuple[Floats, Floats]:
        """For hum whose strongest cosine is `peak`."""
        slack = _OFF_NOMINAL - self._reach
        centre = min(max(peak * self._step, self._hertz - slack), self._hertz + slack)
        return _basis(self._window, self._rate, centre, self._reach, self._orders)


@kernel
def _find_lines(
    cosines: Matrix32,
    energy: Vector,
    spans: IntMatrix,
    eeg_stop: int,
    hum: Vector,
    peaks: IntMatrix,
) -> bool:
    found = False
    for channel in range(len(cosines)):
        row = cosines[channel]
        eeg = share_of(row, 0, eeg_stop)
        for line in range(len(spans)):
            start, stop, low, below, above, high, first, last = spans[line]
            share = share_of(row, start, stop)
            flanks = share_of(row, low, below) + share_of(row, above, high)
            expected = flanks * (stop - start) / (below - low + high - above or 1)
            interferes = share > _INTERFERES[0] * eeg + _INTERFERES[1] * expected
            if interferes:
                hum[channel] += share * energy[channel]
            peak = _ABSENT
            if interferes or share > _STANDS_OUT[0] * eeg + _STANDS_OUT[1] * expected:
                found, peak = True, first
                for k in range(first, last):
                    if abs(row[k]) > abs(row[peak]):
                        peak = k
            peaks[line, channel] = peak
    return found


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
