"""DPSS tapers, and the eigen-coefficients that they give."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.signal.windows import dpss

from livetaper.engine.arrays import Bools, Complexes, Floats
from livetaper.engine.fourier import LowBins
from livetaper.engine.layout import Layout

# In time-bandwidths: how far past the band DBMT looks for the local noise floor.
_MARGIN = 40


@dataclass(frozen=True)
class Observation:
    """One window in the frequency domain."""

    power: Floats
    """(channels, bins): the plain multitaper estimate."""
    usable: Bools
    """(channels,)"""
    spectra: Complexes
    """(channels, tapers, `TaperBank.reach` bins from 0), of the samples over `size`."""
    size: Floats
    """(channels, 1): each window's norm, which keeps any unit within single precision's range."""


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
        self._bins = slice(layout.bins.start, layout.bins.stop)
        self.real_bins: Bools = 2 * np.array(layout.bins) % layout.window == 0
        """DC and Nyquist, which have no mirror image and half the degrees of freedom."""
        self._to_density = np.where(self.real_bins, 1, 2) / layout.sample_rate
        self.reach = layout.window // 2 + 1
        """How many bins are transformed. Only DBMT's white noise floor needs them all."""
        if settings.estimator != "dbmt" or settings.preset == "enf":
            self.reach = min(self.reach, layout.bins.stop + int(_MARGIN * settings.time_bandwidth))
        # EEG and room audio carry far more noise than single precision adds, at about -135 dB.
        single = settings.preset != "general" and settings.estimator != "multitaper"
        self._transform = LowBins(layout.window, self.reach, single)
        self._working_tapers = self.tapers.astype(np.float32) if single else self.tapers

    def observe(self, samples: Floats, energy: Floats, usable: Bools) -> Observation:
        """Transform (channels, window). `energy` is each row's sum of squares."""
        tapers = self._working_tapers
        size = np.sqrt(np.where(energy > 0, energy, 1))[:, None]
        unit_norm = np.multiply(samples, 1 / size, out=np.empty(samples.shape, tapers.dtype))
        spectra = self._transform(unit_norm[:, None] * tapers)
        power = sum_over_tapers(spectra[..., self._bins]) * (self._to_density / len(tapers))
        power *= size**2
        return Observation(power, usable, spectra, size)

    def coefficients(self, observation: Observation) -> Complexes:
        """(channels, tapers, bins), scaled so that a squared magnitude is a one-sided density."""
        scale = observation.size * np.sqrt(self._to_density)
        coefficients: Complexes = observation.spectra[..., self._bins] * scale[:, None]
        return coefficients


def sum_over_tapers(spectra: Complexes) -> Floats:
    """Σ_k |y_k|²: (channels, tapers, bins) in, (channels, bins) out."""
    parts = spectra.view(spectra.real.dtype)
    squares: Floats = np.einsum("ckb,ckb->cb", parts, parts)
    return squares[:, ::2] + squares[:, 1::2]
