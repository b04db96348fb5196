"""What is wrong with each window, and whether it can be used."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.layout import Layout
from livetaper.engine.montage import Montage


@dataclass(frozen=True)
class Screened:
    samples: Floats
    """(channels, window), less mean and trend. Finite everywhere, also where unusable."""
    usable: Bools
    """(channels,). The estimator predicts through the others."""
    flags: list[list[str]]


@dataclass
class ScreenState:
    pass


class Screen:
    def __init__(self, layout: Layout) -> None:
        self._montage = Montage(layout.inputs, layout.settings)
        ramp = np.linspace(-1, 1, layout.window)
        self._ramp = ramp / np.linalg.norm(ramp)
        self.state = ScreenState()

    def inspect(self, window: Floats) -> Screened:
        """Screen (inputs, window), which may be overwritten."""
        window = self._montage.apply(window)
        gap = np.asarray(~(np.abs(window) < 1e100).all(axis=1))
        window[gap] = 0
        flat = (np.ptp(window, axis=1) == 0) & ~gap
        window -= window.mean(axis=1, keepdims=True)
        window -= np.outer(window @ self._ramp, self._ramp)
        flags = [["gap"] if g else ["flat"] if f else [] for g, f in zip(gap, flat, strict=True)]
        return Screened(window, ~(gap | flat), flags)
