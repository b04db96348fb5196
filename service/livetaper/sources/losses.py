"""Finds lost samples from the time stamps of the ones that came.

A stamp's *delay* is how far it lies behind the sample count, in sample periods. Jitter raises the
delay for a moment, and a loss raises it for good. Only jitter ever lowers it, so its deepest fall
measures the jitter, and a lasting rise beyond that is a loss.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.sources.signal import Block

_PAST_SECONDS = 5.0
_PROOF_SECONDS = 1.0


class LossFinder:
    """Holds samples back after a rise, until it has either lasted or passed."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        self._rate = sample_rate
        self._position = 0
        self._delays = np.empty(0)
        """Of the samples let through lately, with their losses taken off."""
        self._samples: NDArray[np.floating[Any]] = np.empty((0, channels))
        self._stamps = np.empty(0)

    def push(self, samples: NDArray[np.floating[Any]], stamps: NDArray[np.float64]) -> list[Block]:
        self._samples = np.concatenate([self._samples, samples])
        self._stamps = np.concatenate([self._stamps, stamps])
        return self._settle(wait=len(self._stamps) < 60 * self._rate)

    def flush(self) -> list[Block]:
        """Judges the held samples as they stand, for a source that has fallen silent."""
        return self._settle(wait=False)

    def _settle(self, wait: bool) -> list[Block]:
        if not len(self._stamps):
            return []
        known = len(self._delays)
        counts = self._position + np.arange(len(self._stamps))
        delays = np.concatenate([self._delays, self._stamps * self._rate - counts])
        jitter = float(np.max(np.maximum.accumulate(delays) - delays))
        past = max(2, round(_PAST_SECONDS * self._rate))

        blocks, start, stop = [], known, len(delays)
        for rise in map(int, 1 + np.flatnonzero(np.diff(delays) > jitter + 0.5)):
            if rise < known:
                continue
            stamps = self._stamps[rise - known :]
            later = np.flatnonzero(stamps > stamps[0] + _PROOF_SECONDS)
            proof = delays[rise : rise + later[0] + 1] if len(later) else delays[rise:]
            lasting = proof.min() - delays[max(0, rise - past) : rise].min()
            # A clock that runs slow adds to the lasting rise, but not to the single step.
            lost = min(lasting, delays[rise] - delays[rise - 1])
            if lost <= jitter + 0.5:
                continue
            if wait and not len(later):
                stop = rise
                break
            blocks.append(self._block(start - known, rise - known))
            start = rise
            self._position += round(lost)
            delays[rise:] -= round(lost)
        blocks.append(self._block(start - known, stop - known))

        self._delays = delays[:stop][-past:]
        self._samples, self._stamps = self._samples[stop - known :], self._stamps[stop - known :]
        return [block for block in blocks if len(block.samples)]

    def _block(self, start: int, stop: int) -> Block:
        block = Block(self._position, self._samples[start:stop])
        self._position += stop - start
        return block
