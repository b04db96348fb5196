"""The narrow band around each mains harmonic, as complex samples about 0 Hz."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Complexes, Floats

HARMONICS = 16
REACH = 1.1
"""Hz either side of nominal that the mains is looked for."""
MEMORY_SECONDS = 48
"""How much of each band is kept, and fitted."""
KNOTS = np.arange(MEMORY_SECONDS + 1)
"""The instants between the remembered seconds, at which the phase is fitted."""
MIDDLES = KNOTS[:-1] + 0.5
BAND_RATE = 50
"""Complex samples a second in each band: room for the top harmonic's reach."""
SAMPLE_TIMES = (np.arange(BAND_RATE) + 0.5) / BAND_RATE


class Second(NamedTuple):
    """One second of one channel. The leading axes are (grids, harmonics)."""

    weighted: Complexes
    """(..., samples): the band shifted to 0 Hz, times `gain`, times weights that mute bursts."""
    weights: Floats
    """(..., samples): those weights."""
    gain: Floats
    """One over the band's usual amplitude; 0 if the second is missing."""
    log_spectrum: Floats | None
    """The log power of the whole sound, unless the second is missing."""


@dataclass
class Bands:
    """The remembered seconds, as in `Second` with an axis of seconds after the harmonics."""

    weighted: Complexes
    weights: Floats
    gain: Floats
    oldest: int = 0
    """Where `weighted` and `weights` start, which are ring buffers. `gain` is in order."""

    @classmethod
    def missing(cls, grids: int, harmonics: int) -> "Bands":
        weighted = np.zeros((grids, harmonics, MEMORY_SECONDS, BAND_RATE), np.complex64)
        return cls(weighted, np.zeros(weighted.shape, np.float32), np.zeros(weighted.shape[:-1]))

    def append(self, second: Second) -> None:
        """Add the newest second and forget the oldest."""
        self.weighted[:, :, self.oldest] = second.weighted
        self.weights[:, :, self.oldest] = second.weights
        self.gain[:, :, :-1], self.gain[:, :, -1] = self.gain[:, :, 1:], second.gain
        self.oldest = (self.oldest + 1) % MEMORY_SECONDS

    def of_grid(self, grid: int, harmonics: int, seconds: int = MEMORY_SECONDS) -> "Bands":
        """Its first harmonics, in which all but the last `seconds` are missing."""
        part = grid, slice(harmonics)
        gain = self.gain[part].copy()
        gain[:, : max(MEMORY_SECONDS - seconds, 0)] = 0
        return Bands(self.weighted[part], self.weights[part], gain, self.oldest)

    def last(self, seconds: int) -> tuple[Complexes, Floats]:
        """`weighted` and `weights`, in order."""
        slots = np.arange(self.oldest - seconds, self.oldest)
        return self.weighted.take(slots, axis=-2), self.weights.take(slots, axis=-2)


def relative_gain(gain: Floats) -> Floats:
    """Each second's gain over the median one: its square is the second's weight."""
    ranked, seconds = np.sort(gain), gain.shape[-1]
    heard = int(np.count_nonzero(ranked.ravel()[:seconds]))
    if not heard:
        return gain
    # A hush may be a muted input and not a quiet room, so it mustn't outweigh the rest.
    relative: Floats = np.minimum(gain / ranked[..., seconds - 1 - heard // 2, None], 2)
    return relative
