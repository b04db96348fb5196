"""The average reference, made of the leads that are fit to be in it."""

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Floats, Ints, Matrix, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.screening.faults import ARTEFACT, CLIPPED, SWAMPED, UNUSABLE

_FEWEST_TO_COMPARE, _LOOSE_ELECTRODE = 5, 20.0
"""Among this many leads, one with this many times the median amplitude stays out of the average."""


def fit_to_average(is_eeg: Bools, faults: Ints, energy: Floats, dead: Bools) -> Bools:
    members: Bools = is_eeg & (faults & UNUSABLE == 0)
    # Where every lead is dead or swamped, the unit is wrong or the reference is at fault.
    if np.count_nonzero(sound := members & ~dead & (faults & SWAMPED == 0)):
        members = sound
    if len(ranked := np.sort(energy[members])) >= _FEWEST_TO_COMPARE:
        median = (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
        members &= energy <= _LOOSE_ELECTRODE**2 * median
    clean = members & (faults & (ARTEFACT | CLIPPED) == 0)
    # What most leads share is the reference's doing, and the average is there to take it out.
    return clean if np.count_nonzero(clean) > max(np.count_nonzero(members) / 2, 1) else members


def subtract_average(rows: Floats, members: Bools, is_eeg: Bools) -> None:
    """From each EEG row of (leads, any), in place, the mean of the rows in `members`."""
    _subtract_average(rows, members, is_eeg, np.zeros(rows.shape[1]))


@kernel
def _subtract_average(rows: Matrix, members: BoolVector, is_eeg: BoolVector, total: Vector) -> None:
    count = 0
    for lead in range(len(rows)):
        if members[lead]:
            count += 1
            for n in range(len(total)):
                total[n] += rows[lead, n]
    weight = 1 / count
    for lead in range(len(rows)):
        if is_eeg[lead]:
            for n in range(len(total)):
                rows[lead, n] -= weight * total[n]
