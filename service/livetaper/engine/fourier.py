"""The lowest bins of a real FFT, for a fraction of the whole one's cost."""

import numpy as np
from scipy import fft

from livetaper.engine.arrays import Complexes, Floats

_MOST_PHASES = 24


class LowBins:
    """Splits the samples into interleaved phases, whose short FFTs run side by side.

    With D phases, X[k] = Σ_d exp(-2πi k d / N) X_d[k], where X_d is the FFT of every Dth sample.
    """

    def __init__(self, length: int, count: int, single: bool) -> None:
        self._count = count
        most = min(_MOST_PHASES, length // (2 * count))
        self._phases = max((d for d in range(4, most + 1) if length % d == 0), default=1)
        if self._phases > 1:
            turns = np.outer(np.arange(count), np.arange(self._phases)) / length
            # Conjugates, as `vecdot` conjugates its first argument.
            self._twiddles = np.exp(2j * np.pi * turns).astype(np.complex64 if single else complex)

    def __call__(self, samples: Floats) -> Complexes:
        """Transform the last axis. Gives `count` bins or more, in one block of memory."""
        if self._phases == 1:
            return np.ascontiguousarray(fft.rfft(samples))
        phases = fft.rfft(samples.reshape(*samples.shape[:-1], -1, self._phases), axis=-2)
        return np.ascontiguousarray(np.vecdot(self._twiddles, phases[..., : self._count, :]))
