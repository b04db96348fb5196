"""Faults that show in a lead's raw samples: holes, garbage, flat stretches and clipping."""

import math

import numpy as np

from livetaper.engine.arrays import Floats, Ints, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel, step
from livetaper.engine.layout import Layout
from livetaper.engine.montage import LARGEST_SAMPLE
from livetaper.engine.numerics import larger, select, smaller
from livetaper.engine.screening.bridging import bridge
from livetaper.engine.screening.clipping import clipping
from livetaper.engine.screening.dropouts import drops_out, mark_lost_zeros
from livetaper.engine.screening.faults import BRIDGED, CLIPPED, FLAT, GAP, NO_SIGNAL

_LONGEST_HOLE, _TOO_MANY_MISSING = 0.05, 0.15
"""Shares of a window. A fill has less power than the noise it replaces: 0.7 dB at this many."""

_PROBES = 16
_MOST_GARBAGE = 0.1
_WILD, _TAME = 1e6, 1e3
"""Distances from the median, in interquartile ranges. Garbage has nothing between the two."""


class LeadCheck:
    def __init__(self, layout: Layout) -> None:
        self._rate, self._is_eeg = layout.sample_rate, layout.settings.preset == "eeg"
        self._scratch = np.empty(layout.window), np.empty(layout.window)

    def repair(self, leads: Floats) -> Ints:
        """The faults of (leads, window). Bridges short holes and zeroes leads without signal."""
        faults = np.empty(len(leads), dtype=np.int64)
        if _check_leads(leads, self._rate, self._is_eeg, *self._scratch, faults):
            bridge(leads, np.flatnonzero(faults & BRIDGED))
        return faults


@kernel
def _check_leads(
    leads: Matrix, rate: float, is_eeg: bool, packed: Vector, scratch: Vector, faults: IntVector
) -> bool:
    """Fills `faults`, and gives whether any lead has holes to bridge."""
    window, to_bridge = leads.shape[1], False
    for lead in range(len(leads)):
        samples = leads[lead]
        lowest, highest, missing = _survey(samples)
        if is_eeg and mark_lost_zeros(samples, lowest, highest, rate):
            lowest, highest, missing = _survey(samples)
        known, longest_hole = samples, 0
        if missing:
            known, longest_hole = packed[: window - missing], _close_holes(samples, packed)

        if (
            missing >= _TOO_MANY_MISSING * window
            or longest_hole > _LONGEST_HOLE * window
            or max(highest, -lowest) >= LARGEST_SAMPLE
            or _holds_garbage(known, highest - lowest, scratch)
        ):
            found = GAP
        elif lowest == highest:
            found = FLAT
        else:
            found = clipping(known, lowest, highest, window)
            if is_eeg and drops_out(known, rate):
                found = found & CLIPPED | FLAT
            elif missing:
                found, to_bridge = found | BRIDGED, True

        faults[lead] = found
        if found & NO_SIGNAL:
            for n in range(window):
                samples[n] = 0.0
    return to_bridge


@step
def _survey(samples: Vector) -> tuple[float, float, int]:
    """The lowest and the highest known sample, and how many are missing."""
    lowest, highest, missing = math.inf, -math.inf, 0
    for n in range(len(samples)):
        sample = samples[n]
        lowest = smaller(lowest, sample if sample == sample else math.inf)
        highest = larger(highest, sample if sample == sample else -math.inf)
        missing += sample != sample
    return lowest, highest, missing


@step
def _close_holes(samples: Vector, packed: Vector) -> int:
    """Puts the known samples at the start of `packed`, and gives the longest hole's length."""
    count = hole = longest = 0
    for n in range(len(samples)):
        if samples[n] == samples[n]:
            packed[count] = samples[n]
            count, hole = count + 1, 0
        else:
            hole += 1
            longest = hole if hole > longest else longest
    return longest


@step
def _holds_garbage(known: Vector, span: float, scratch: Vector) -> bool:
    """Whether a few samples are wildly unlike all the others, as a corrupt packet's are."""
    # The quartiles of a few probes clear nearly every window, and spare it those of all samples.
    for stride in (len(known) // _PROBES or 1, 1):
        values = scratch[: len(known) // stride]
        for n in range(len(values)):
            values[n] = known[n * stride]
        quarter = len(values) // 4
        spread = select(values, len(values) - 1 - quarter) - select(values, quarter)
        if span <= _WILD / 10 * spread:
            return False
    median = select(values, len(values) // 2)
    wild = untamed = 0
    for n in range(len(known)):
        distance = abs(known[n] - median)
        wild += distance > _WILD * spread
        untamed += distance > _TAME * spread
    return spread > 0 and wild == untamed and 0 < wild < _MOST_GARBAGE * len(known)
