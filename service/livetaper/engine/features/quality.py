"""The signal-quality figure."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.features.recent import windows_in
from livetaper.engine.layout import Layout
from livetaper.engine.screening.faults import ARTEFACT, BRIDGED, CLIPPED, MAINS, SWAMPED, UNUSABLE

_MEMORY_SECONDS = 10.0
_FACTORS = {UNUSABLE | SWAMPED: 0.0, ARTEFACT: 0.5, CLIPPED: 0.5, MAINS: 0.8, BRIDGED: 0.9}

_ALL_FAULTS = np.arange(2 * SWAMPED)
_SCORES = np.prod(
    [np.where(_ALL_FAULTS & bits, factor, 1) for bits, factor in _FACTORS.items()], axis=0
)


@dataclass
class QualityState:
    scores: Floats
    """(recent windows, channels), a ring."""
    windows: int = 0


class Quality:
    def __init__(self, layout: Layout) -> None:
        self._shape = windows_in(_MEMORY_SECONDS, layout), len(layout.channels)

    def fresh(self) -> QualityState:
        return QualityState(np.zeros(self._shape))

    def rate(self, state: QualityState, faults: Ints) -> Floats:
        """The window's score or the recent mean score, whichever is lower."""
        score = state.scores[state.windows % len(state.scores)] = _SCORES[faults]
        state.windows += 1
        recent = state.scores.sum(axis=0) / min(state.windows, len(state.scores))
        quality: Floats = np.minimum(score, recent)
        return quality
