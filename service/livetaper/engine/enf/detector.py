"""Where in the sound hum may be: the comb scores each frame, and the search joins the frames."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import Bands
from livetaper.engine.enf.comb import (
    FRAME_HOP,
    FRAME_SECONDS,
    OFFSETS,
    Comb,
    NoiseFloor,
    nearest_candidate,
    remoteness,
)
from livetaper.engine.enf.lock import Lock
from livetaper.engine.enf.search import FRAMES, Path, Trellis

_REMOTENESS = remoteness(OFFSETS)


@dataclass
class DetectorState:
    noise: NoiseFloor
    trellis: Trellis
    seconds: int = 0


class Detector:
    def __init__(self, audible: Bools) -> None:
        self._grids = len(audible)
        self._comb = Comb(audible)

    def start(self) -> DetectorState:
        return DetectorState(self._comb.start(), Trellis.start(self._grids))

    def search(
        self,
        state: DetectorState,
        recent: Bands,
        usable: Bools,
        lock: Lock | None,
        drift_rate: float,
    ) -> Path:
        """Call once a second. `usable` is (grids, harmonics)."""
        state.seconds += 1
        age = state.seconds % FRAME_HOP
        if age:
            return state.trellis.best_path(age)
        if lock and (lock.dominant or lock.holdover):
            state.trellis.hold(lock.grid, nearest_candidate(_frame_offset(lock)))
            if not state.seconds % FRAME_SECONDS:
                self._comb.periodogram(state.noise, recent)
        else:
            remote = np.tile(_REMOTENESS, (self._grids, 1))
            if lock and lock.credible:
                beside = remoteness(OFFSETS - _frame_offset(lock))
                remote[lock.grid] = np.minimum(_REMOTENESS, beside)
            power = self._comb.periodogram(state.noise, recent) * usable[..., None]
            state.trellis.advance(self._comb.score(state.noise, power, remote), drift_rate)
        return state.trellis.best_path(age)

    def noise_under(self, state: DetectorState, lock: Lock) -> Floats:
        """The noise floor under each of the lock's harmonics."""
        cell = nearest_candidate(lock.offset)
        floor = self._comb.floor(state.noise, slice(cell, cell + 1))
        return floor[lock.grid, :, 0].astype(np.float64)


def _frame_offset(lock: Lock) -> float:
    """The lock's Hz from nominal in the middle of the newest frame."""
    return float(lock.phase[FRAMES[-1] + 1] - lock.phase[FRAMES[-1]])
