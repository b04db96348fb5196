"""DPSS tapers, and the eigen-coefficients that they give."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.signal.windows import dpss

from livetaper.engine.arrays import Bools, Complexes, Floats
from livetaper.engine.layout import Layout


@dataclass(frozen=True)
class Observation:
    """One window in the frequency domain."""

    coefficients: Complexes
    """(channels, tapers, bins), scaled so that a squared magnitude is a one-sided density."""
    power: Floats
    """(channels, bins): the plain multitaper estimate."""
    usable: Bools
    """(channels,)"""
    spectra: Complexes
    """(channels, tapers, every FFT bin), unscaled."""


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
        self._scale = np.sqrt(np.where(self.real_bins, 1, 2) / layout.sample_rate)

    def observe(self, samples: Floats, usable: Bools) -> Observation:
        """Transform (channels, window)."""
        spectra = fft.rfft(samples[:, None, :] * self.tapers)
        coefficients = spectra[..., self._bins] * self._scale
        power = (coefficients.real**2 + coefficients.imag**2).mean(axis=1)
        return Observation(coefficients, power, usable, spectra)
