"""DPSS tapers, and the eigen-coefficients that they give."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.signal.windows import dpss

from livetaper.engine.arrays import (
    Bools,
    Complexes,
    Cube,
    Cube32,
    Floats,
    Matrix,
    Matrix32,
    Vector,
    Vector32,
)
from livetaper.engine.compiled import kernel
from livetaper.engine.fourier import LowBins
from livetaper.engine.layout import Layout

# In time-bandwidths: how far past the band DBMT looks for the local noise floor.
_MARGIN = 40


class Observation(NamedTuple):
    """One window in the frequency domain."""

    power: Floats
    """(channels, bins): the plain multitaper estimate; NaN where it isn't usable."""
    usable: Bools
    """(channels,)"""
    spectra: Complexes
    """(channels, tapers, at least `TaperBank.reach` bins from 0), of the samples over `size`."""
    size: Floats
    """(channels,): each window's norm, which keeps any unit within single precision's range."""


@lru_cache(maxsize=8)
def slepian_tapers(length: int, time_bandwidth: float, count: int) -> Floats:
    """(tapers, length), each of unit energy."""
    tapers: Floats = dpss(length, time_bandwidth, count)
    tapers.setflags(write=False)
    return tapers


class TaperBank:
    def __init__(self, layout: Layout) -> None:
        settings = layout.settings
        self.tapers = slepian_tapers(layout.window, settings.time_bandwidth, settings.tapers)
        self._bins = layout.bins
        self.real_bins: Bools = 2 * np.array(layout.bins) % layout.window == 0
        """DC and Nyquist, which have no mirror image and half the degrees of freedom."""
        self._to_density = np.where(self.real_bins, 1, 2) / layout.sample_rate
        self.reach = _reach(layout)
        """How many bins are transformed."""
        # EEG and room audio carry far more noise than single precision adds, at about -135 dB.
        single = settings.preset != "general" and settings.estimator != "multitaper"
        self._transform = LowBins(layout.window, self.reach, single)
        precision: type[np.floating[Any]] = np.float32 if single else np.float64
        self._working_tapers: Floats = self.tapers.astype(precision, order="C")
        self._mean_density = self._to_density / settings.tapers

    def observe(self, samples: Floats, energy: Floats, usable: Bools) -> Observation:
        """Transform (channels, window). `energy` is each row's sum of squares."""
        tapers = self._working_tapers
        size = np.empty(len(samples))
        tapered = np.empty((len(samples), *tapers.shape), tapers.dtype)
        _taper(samples, energy, tapers, size, tapered)
        spectra = self._transform(tapered)
        power = self.power(spectra, size, self._bins.start, self._mean_density)
        if np.count_nonzero(usable) < len(usable):
            power[~usable] = np.nan
        return Observation(power, usable, spectra, size)

    def power(self, spectra: Complexes, size: Floats, first: int, weights: Floats) -> Floats:
        """(channels, bins): Σ_k |y_k|² times `weights`, for as many bins, from bin `first` on."""
        power = np.empty((len(spectra), len(weights)))
        parts = spectra.view(self._working_tapers.dtype)
        _power(parts, size, first, weights, np.empty(2 * len(weights), parts.dtype), power)
        return power

    def coefficients(self, observation: Observation) -> Complexes:
        """(channels, tapers, bins), scaled so that a squared magnitude is a one-sided density."""
        scale = observation.size[:, None, None] * np.sqrt(self._to_density)
        kept = observation.spectra[..., self._bins.start : self._bins.stop]
        coefficients: Complexes = np.multiply(kept, scale, order="C")
        return coefficients


def _reach(layout: Layout) -> int:
    """DBMT reads its noise floor beyond the band: nearby under `enf`, and otherwise everywhere."""
    settings, everything = layout.settings, layout.window // 2 + 1
    if settings.estimator != "dbmt":
        return layout.bins.stop
    nearby = layout.bins.stop + int(_MARGIN * settings.time_bandwidth)
    return min(nearby, everything) if settings.preset == "enf" else everything


@kernel
def _taper(
    samples: Matrix, energy: Vector, tapers: Matrix32 | Matrix, size: Vector, tapered: Cube32 | Cube
) -> None:
    for c in range(len(samples)):
        size[c] = math.sqrt(energy[c]) if energy[c] > 0 else 1.0
        scale = 1 / size[c]
        # The first taper's row holds the scaled samples until the others are done with them.
        for t in range(samples.shape[1]):
            tapered[c, 0, t] = samples[c, t] * scale
        for k in range(1, len(tapers)):
            for t in range(samples.shape[1]):
                tapered[c, k, t] = tapered[c, 0, t] * tapers[k, t]
        for t in range(samples.shape[1]):
            tapered[c, 0, t] *= tapers[0, t]


@kernel
def _power(
    parts: Cube32 | Cube,
    size: Vector,
    first: int,
    weights: Vector,
    squares: Vector32 | Vector,
    power: Matrix,
) -> None:
    """`parts` holds each coefficient's real and imaginary part side by side."""
    for c in range(len(parts)):
        for k in range(parts.shape[1]):
            kept = parts[c, k, 2 * first :]
            for part in range(len(squares)):
                square = kept[part] * kept[part]
                squares[part] = squares[part] + square if k else square
        energy = size[c] * size[c]
        for b in range(len(weights)):
            power[c, b] = (squares[2 * b] + squares[2 * b + 1]) * weights[b] * energy
