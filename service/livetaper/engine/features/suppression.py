"""The suppression ratio: the share of the last minute in which the EEG was nearly flat."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import BoolMatrix, BoolVector, IntMatrix, IntVector, Matrix, Vector
from livetaper.engine.compiled import kernel, step
from livetaper.engine.features.heartbeats import BeatSearch, beat_search, remove_beats
from livetaper.engine.features.quiet import mark_low_stretches, mark_smooth, may_be_quiet
from livetaper.engine.features.recent import windows_in
from livetaper.engine.features.trace import Tracer, TraceState
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.screening.faults import FLAT, NO_SIGNAL, SWAMPED
from livetaper.engine.units import microvolts_per

_MEMORY_SECONDS, _LEAST_SECONDS = 60.0, 10.0
_HEARTBEAT_SECONDS = 30.0
"""A heartbeat that is no longer seen clearly is forgotten over this long."""
_HUM_OF_AN_OPEN_LEAD = 10.0
"""RMS, in thresholds. Under this much hum, a quiet stretch may be a lead that has come off."""
_LEFT_OUT = -1


@dataclass
class SuppressionState:
    trace: TraceState
    counted: BoolMatrix
    """(channels, tail): which of the trace's last samples are already counted as suppressed."""
    heartbeats: Vector
    """(channels,): the height of the heart's beats in thresholds, or 0."""
    tallies: IntMatrix
    """(channels, recent windows), a ring: samples found suppressed, or `_LEFT_OUT`."""
    was_flat: BoolVector
    """(channels,): in the last window."""


class SuppressionPlan(NamedTuple):
    is_eeg: BoolVector
    rate: float
    """Of the trace."""
    beat_kept: float
    """The share of a heartbeat's height that is remembered from one window to the next."""
    open_lead: float
    """The energy of that much hum in a window."""
    least_windows: int


class Suppression:
    def __init__(self, layout: Layout) -> None:
        scale = microvolts_per(layout.unit) / layout.settings.suppression_threshold
        self._tracer = Tracer(layout, scale)
        trace = self._tracer.plan
        self._plan = SuppressionPlan(
            is_eeg=np.array(layout.montage.is_eeg),
            rate=trace.rate,
            beat_kept=math.exp(-trace.hop_seconds / _HEARTBEAT_SECONDS),
            open_lead=layout.window * (_HUM_OF_AN_OPEN_LEAD / scale) ** 2,
            least_windows=windows_in(_LEAST_SECONDS, layout),
        )
        self._search = beat_search(trace.rate, trace.tail + trace.new)
        self._marks = np.empty((2, trace.tail + trace.new), dtype=bool)
        self._memory = windows_in(_MEMORY_SECONDS, layout)

    def fresh(self) -> SuppressionState:
        channels = len(self._plan.is_eeg)
        return SuppressionState(
            trace=self._tracer.fresh(),
            counted=np.zeros((channels, self._tracer.plan.tail), dtype=bool),
            heartbeats=np.zeros(channels),
            tallies=np.full((channels, self._memory), _LEFT_OUT),
            was_flat=np.zeros(channels, dtype=bool),
        )

    def measure(
        self, state: SuppressionState, screened: Screened, index: int, ratio: Vector
    ) -> None:
        """Fills in `ratio`, given a known unit, a signal now, and enough of it lately."""
        coarse = screened.coarse
        if math.isnan(self._tracer.plan.scale) or coarse is None:
            return
        self._tracer.extend(state.trace, coarse, index)
        _suppression_ratio(
            self._plan,
            self._search,
            screened.faults,
            coarse.hum,
            index,
            state.trace.traces,
            state.counted,
            state.heartbeats,
            state.tallies,
            state.was_flat,
            self._marks,
            ratio,
        )


@kernel
def _suppression_ratio(
    plan: SuppressionPlan,
    search: BeatSearch,
    faults: IntVector,
    hum: Vector,
    index: int,
    traces: Matrix,
    counted: BoolMatrix,
    heartbeats: Vector,
    tallies: IntMatrix,
    was_flat: BoolVector,
    marks: BoolMatrix,
    ratio: Vector,
) -> None:
    shortest, new = counted.shape[1] + 1, traces.shape[1] - counted.shape[1]
    low, smooth, memory = marks[0], marks[1, 2:], tallies.shape[1]
    for channel in range(len(traces)):
        trace, suppressed = traces[channel], 0
        live = plan.is_eeg[channel] and not faults[channel] & (NO_SIGNAL | SWAMPED)
        heartbeats[channel] *= plan.beat_kept
        if live:
            first = 0
            while first < shortest - 1 and math.isnan(trace[first]):
                first += 1
            mark_smooth(trace, plan.rate, smooth)
            if may_be_quiet(trace, shortest):
                heartbeats[channel] = remove_beats(search, trace[first:], heartbeats[channel])
            mark_low_stretches(trace, first, shortest, heartbeats[channel], low)
            suppressed = _newly_suppressed(low, smooth, counted[channel])
            live = suppressed == 0 or hum[channel] < plan.open_lead
        if not live:
            for n in range(len(trace)):
                trace[n] = math.nan

        # An amplifier fades into a dropout and out of it, so the windows beside one are left out.
        flat = faults[channel] & FLAT != 0
        if flat:
            tallies[channel, (index - 1) % memory] = _LEFT_OUT
        tallies[channel, index % memory] = (
            suppressed if live and not was_flat[channel] else _LEFT_OUT
        )
        was_flat[channel] = flat
        if live:
            ratio[channel] = _share(tallies[channel], new, plan.least_windows)


@step
def _newly_suppressed(low: BoolVector, smooth: BoolVector, counted: BoolVector) -> int:
    """The low samples not yet counted, if at least half of all the low ones are smooth."""
    lows = smooth_lows = 0
    for n in range(len(smooth)):
        lows += low[n + 1]
        smooth_lows += low[n + 1] & smooth[n]
    accepted, count = 2 * smooth_lows >= lows, 0
    for n in range(len(low)):
        low[n] &= accepted
    for n in range(len(low)):
        count += low[n]
    for n in range(len(counted)):
        count -= low[n] & counted[n]
        low[n] |= counted[n]
    newest = low[len(low) - len(counted) :]
    for n in range(len(counted)):
        counted[n] = newest[n]
    return count


@step
def _share(tallies: IntVector, samples_each: int, least_windows: int) -> float:
    suppressed = windows = 0
    for slot in range(len(tallies)):
        suppressed += max(tallies[slot], 0)
        windows += tallies[slot] != _LEFT_OUT
    return min(suppressed / (windows * samples_each), 1.0) if windows >= least_windows else math.nan
