"""Blocks of any length become whole windows."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout

_CACHED_VALUES, _FEWEST_AT_ONCE = 4096, 64
"""A block is transposed a stretch at a time, which stays in the processor's nearest cache."""


@dataclass
class WindowState:
    samples: Floats
    """(inputs, window); the first `filled` columns hold samples."""
    filled: int = 0


class Windower:
    def __init__(self, layout: Layout) -> None:
        self._length, self._hop = layout.window, layout.hop
        self._stretch = max(_FEWEST_AT_ONCE, _CACHED_VALUES // len(layout.inputs))
        self.state = WindowState(np.zeros((len(layout.inputs), layout.window)))

    @property
    def room(self) -> int:
        """Samples that the next window still lacks."""
        return self._length - self.state.filled

    def add(self, block: Floats) -> Floats | None:
        """Take (samples, inputs), `room` at most. Gives (inputs, window) once one is whole.

        The window is the caller's to overwrite, until the next call.
        """
        state = self.state
        for start in range(0, len(block), self._stretch):
            part = block[start : start + self._stretch]
            state.samples[:, state.filled : state.filled + len(part)] = part.T
            state.filled += len(part)
        if self.room:
            return None
        state.filled -= self._hop
        if not state.filled:
            return state.samples
        window = state.samples.copy()
        state.samples[:, : state.filled] = window[:, self._hop :]
        return window
