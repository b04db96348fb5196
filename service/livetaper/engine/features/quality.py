"""The signal-quality figure."""

import numpy as np

from livetaper.engine.arrays import IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.features.recent import windows_in
from livetaper.engine.layout import Layout
from livetaper.engine.screening.faults import ARTEFACT, BRIDGED, CLIPPED, MAINS, SWAMPED, UNUSABLE

_MEMORY_SECONDS = 10.0
_FACTORS = (UNUSABLE | SWAMPED, 0.0), (ARTEFACT, 0.5), (CLIPPED, 0.5), (MAINS, 0.8), (BRIDGED, 0.9)


def fresh_scores(layout: Layout) -> Matrix:
    """(channels, recent windows), a ring."""
    return np.zeros((len(layout.channels), windows_in(_MEMORY_SECONDS, layout)))


@kernel
def rate_quality(faults: IntVector, index: int, scores: Matrix, quality: Vector) -> None:
    """The score of window `index` or the recent mean score, whichever is lower."""
    memory = scores.shape[1]
    for channel in range(len(faults)):
        score = 1.0
        for bits, factor in _FACTORS:
            if faults[channel] & bits:
                score *= factor
        scores[channel, index % memory] = score
        total = 0.0
        for slot in range(memory):
            total += scores[channel, slot]
        quality[channel] = min(score, total / min(index + 1, memory))
