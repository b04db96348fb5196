"""Blocks of any length become whole windows."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.engine.layout import Layout


@dataclass
class WindowState:
    samples: Floats
    """(inputs, window); the first `filled` columns hold samples."""
    filled: int = 0


class Windower:
    def __init__(self, layout: Layout) -> None:
        self._length, self._hop = layout.window, layout.hop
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
        state.samples[:, state.filled : state.filled + len(block)] = block.T
        state.filled += len(block)
        if self.room:
            return None
        state.filled -= self._hop
        if not state.filled:
            return state.samples
        window = state.samples.copy()
        state.samples[:, : state.filled] = window[:, self._hop :]
        return window
