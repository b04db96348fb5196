"""The best that is known of each recent point, revised until it is given out."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import HARMONICS
from livetaper.engine.enf.points import HALF_SPAN, POINTS

FREQUENCY, ERROR, MAINS, SNR = 0, 1, 2, slice(3, None)
"""The columns. The error is one standard deviation, and each harmonic's SNR is a ratio."""


@dataclass
class Readings:
    table: Floats
    """(points, columns), the newest last. NaN where there is no hum."""

    @classmethod
    def start(cls) -> "Readings":
        return cls(np.full((len(POINTS), SNR.start + HARMONICS), np.nan))

    def step(self) -> None:
        """Move on a second."""
        self.table[:-1], self.table[-1] = self.table[1:], np.nan

    def withdraw(self, first: int) -> None:
        self.table[first:] = np.nan

    def revise(
        self, first: int, shown: Bools, mains: int, offsets: Floats, errors: Floats, snr: Floats
    ) -> None:
        """Replace the points from `first` on. `snr` is (harmonics, knots)."""
        new = np.full_like(self.table, np.nan)
        new[:, FREQUENCY], new[:, ERROR], new[:, MAINS] = mains + offsets, errors, mains
        new[:, SNR][:, : len(snr)] = snr.T[HALF_SPAN:-HALF_SPAN]
        new[~shown] = np.nan
        self.table[first:] = new[first:]
