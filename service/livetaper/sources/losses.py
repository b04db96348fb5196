"""Finds lost samples from the time stamps of the ones that came.

A stamp's *step* is how much more than one sample period it lies after the last, and its *delay* is
the sum of the steps so far, less the drift of the sender's clock. Jitter raises the delay for a
moment, and a loss raises it for good. Only jitter ever lowers it, so its deepest fall measures the
jitter, and a lasting rise well beyond that is a loss.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.sources.signal import Block

_PAST_SECONDS = 5.0
_PROOF_SECONDS = 1.0
_LONGEST_HOLD_SECONDS = 60.0
_SLIGHT_SECONDS = 0.0009
# A few seconds show only part of what jitter can do, and a false gap costs a whole window.
_JITTER_MARGIN = 2.0


class LossFinder:
    """Holds samples back after a rise, until it has either lasted or passed."""

    def __init__(self, sample_rate: float, channels: int) -> None:
        self._rate = sample_rate
        self._position = 0
        self._past_steps = np.empty(0)
        """Of the samples let through lately, with their losses taken off."""
        self._last_stamp: float | None = None
        self._samples: NDArray[np.floating[Any]] = np.empty((0, channels))
        self._stamps = np.empty(0)

    @property
    def newest(self) -> tuple[int, float] | None:
        """The number and the stamp of the last sample that was let through."""
        return None if self._last_stamp is None else (self._position - 1, float(self._last_stamp))

    def push(self, samples: NDArray[np.floating[Any]], stamps: NDArray[np.float64]) -> list[Block]:
        self._samples = np.concatenate([self._samples, samples])
        self._stamps = np.concatenate([self._stamps, stamps])
        return self._settle(wait=len(self._stamps) < _LONGEST_HOLD_SECONDS * self._rate)

    def flush(self) -> list[Block]:
        """Judges the held samples as they stand, for a source that has fallen silent."""
        return self._settle(wait=False)

    def _settle(self, wait: bool) -> list[Block]:
        if not len(self._stamps):
            return []
        if self._last_stamp is None:
            self._last_stamp = self._stamps[0] - 1 / self._rate
        known, past = len(self._past_steps), max(2, round(_PAST_SECONDS * self._rate))
        new_steps = np.diff(self._stamps, prepend=self._last_stamp) * self._rate - 1
        steps = np.concatenate([self._past_steps, new_steps])
        drift = _drift(steps)
        delays = np.cumsum(steps - drift)
        least_loss = self._least_loss(steps, delays)

        blocks, start, stop = [], known, len(steps)
        for rise in map(int, known + np.flatnonzero(new_steps - drift > least_loss)):
            stamps = self._stamps[rise - known :]
            later = np.flatnonzero(stamps > stamps[0] + _PROOF_SECONDS)
            proof = delays[rise : rise + later[0] + 1] if len(later) else delays[rise:]
            lasting = proof.min() - delays[max(0, rise - past) : rise].min()
            # Drift that jitter has hidden adds to the lasting rise, but not to the single step.
            lost = min(lasting, steps[rise] - drift)
            if lost <= least_loss:
                continue
            if wait and not len(later):
                stop = rise
                break
            blocks.append(self._block(start - known, rise - known))
            start = rise
            self._position += round(lost / (1 + drift))
            steps[rise] -= lost
            delays[rise:] -= lost
        blocks.append(self._block(start - known, stop - known))

        if stop > known:
            self._past_steps, self._last_stamp = (
                steps[:stop][-past:],
                self._stamps[stop - known - 1],
            )
        self._samples, self._stamps = self._samples[stop - known :], self._stamps[stop - known :]
        return [block for block in blocks if len(block.samples)]

    def _least_loss(self, steps: NDArray[np.float64], delays: NDArray[np.float64]) -> float:
        jitter = float(np.max(np.maximum.accumulate(delays) - delays))
        # A slow sender that stamps whole chunks rises a little at each one, and may never fall.
        slight = _SLIGHT_SECONDS * self._rate
        creeps = np.count_nonzero((steps > 0.5) & (steps < slight)) > 2
        return max(0.5 + _JITTER_MARGIN * jitter, slight if creeps else 0)

    def _block(self, start: int, stop: int) -> Block:
        block = Block(self._position, self._samples[start:stop])
        self._position += stop - start
        return block


def _drift(steps: NDArray[np.float64]) -> float:
    """What each step owes to a true rate that isn't the nominal one. 0 where jitter hides that."""
    small = steps[np.abs(steps) < 0.5]
    large = len(steps) - len(small)
    return float(small.mean()) if len(small) and large <= max(2, len(steps) / 20) else 0.0
