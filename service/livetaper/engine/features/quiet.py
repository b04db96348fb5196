"""Finding the stretches of a trace that are long, low and smooth enough to be suppression.

A trace is in suppression thresholds. It starts with NaN where there was no signal.
"""

from livetaper.engine.arrays import BoolVector, Vector
from livetaper.engine.compiled import step
from livetaper.engine.features.trace import TRACE_HERTZ

_MOST_RIPPLE = 0.15
"""In thresholds: a suppressed sample's usual distance from the mean of those 10 ms either side.
Waking EEG can be as low as suppression, but it is never as smooth."""
_BESIDE_A_BURST = 0.4
"""Or this share of the whole window's, since a burst rings on into the quiet beside it."""
_SMALL_STEP = 0.3
"""In thresholds, from one sample to the next."""
_T_WAVE = 0.4
"""The share of a heartbeat's height by which its slower waves may widen a quiet stretch."""


@step
def may_be_quiet(trace: Vector, shortest: int) -> bool:
    """Whether most steps of some stretch are small, as they are between heartbeats."""
    small = 0
    for n in range(shortest - 2):
        small += abs(trace[n + 1] - trace[n]) < _SMALL_STEP
    ahead = trace[shortest - 2 :]
    for n in range(len(ahead) - 1):
        small += abs(ahead[n + 1] - ahead[n]) < _SMALL_STEP
        if 2 * small > shortest:
            return True
        small -= abs(trace[n + 1] - trace[n]) < _SMALL_STEP
    return False


@step
def mark_low_stretches(
    trace: Vector, first: int, shortest: int, heartbeat: float, low: BoolVector
) -> None:
    """Whether each sample is among `shortest` in a row, from `first` on, within ±1 of a level."""
    for n in range(len(low)):
        low[n] = False
    span, stop = 2 + _T_WAVE * heartbeat, first + shortest
    while stop <= len(trace):
        start = stop - 1
        least = most = trace[start]
        while most - least <= span and start > stop - shortest:
            start -= 1
            least, most = min(least, trace[start]), max(most, trace[start])
        if not most - least <= span:
            stop = start + 1 + shortest  # the next stretch that leaves out `start`
            continue
        while stop < len(trace) and max(most, trace[stop]) - min(least, trace[stop]) <= span:
            least, most = min(least, trace[stop]), max(most, trace[stop])
            stop += 1
        stretch = low[start:stop]
        for n in range(len(stretch)):
            stretch[n] = True
        stop += 1


@step
def mark_smooth(trace: Vector, rate: float, smooth: BoolVector) -> None:
    """Whether the ripple, |x[n-1] - 2 x[n] + x[n+1]| / 2, is small at each sample but the ends."""
    total = 0.0
    for n in range(len(smooth)):
        total += abs(trace[n] - 2 * trace[n + 1] + trace[n + 2]) / 2
    limit = _MOST_RIPPLE * (TRACE_HERTZ / rate) * (TRACE_HERTZ / rate)
    if _BESIDE_A_BURST * total / len(smooth) > limit:
        limit = _BESIDE_A_BURST * total / len(smooth)
    for n in range(len(smooth)):
        smooth[n] = abs(trace[n] - 2 * trace[n + 1] + trace[n + 2]) / 2 < limit
