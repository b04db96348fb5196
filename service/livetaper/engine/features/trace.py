"""The trace in which suppression is sought: low-passed short of the mains, and freed of drift."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fftpack

from livetaper.engine.arrays import Matrix, Matrix32, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.features.recent import replace_in_order, windows_in
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import CoarseSpectrum

TRACE_HERTZ = 100.0
"""About the rate to which it is resampled."""
_PASS_HERTZ, _STOP_HERTZ = 35.0, 47.0
_EDGE_SECONDS = 0.04
"""Hum gets past the filter this close to a window's ends."""
_DRIFT_SECONDS = 14.0


@dataclass
class TraceState:
    traces: Matrix
    """(channels, tail + new samples), in thresholds from the last window's baseline."""
    means: Vector
    """(channels,): of the last window."""
    climbs: Matrix
    """(channels, recent windows), a ring: from each window's mean to the next one's."""
    ordered: Matrix
    """Each row of `climbs`, sorted."""


class TracePlan(NamedTuple):
    """Lengths are in samples of the trace."""

    scale: float
    """Thresholds in one of the signal's units."""
    rate: float
    hop_seconds: float
    tail: int
    """What is kept from earlier windows: just too little to be a suppression by itself."""
    new: int
    edge: int


class Tracer:
    def __init__(self, layout: Layout, scale: float) -> None:
        length = min(layout.window, math.ceil(TRACE_HERTZ * layout.window_seconds))
        rate = length / layout.window_seconds
        self.plan = TracePlan(
            scale=scale,
            rate=rate,
            hop_seconds=layout.hop / layout.sample_rate,
            tail=max(1, round(layout.settings.suppression_duration * rate) - 1),
            new=max(1, round(length * layout.hop / layout.window)),
            edge=min(round(_EDGE_SECONDS * rate), length // 4),
        )
        self._ring = len(layout.channels), windows_in(_DRIFT_SECONDS, layout)
        freqs = np.arange(length) * layout.bin_width / 2
        fading = np.clip((freqs - _PASS_HERTZ) / (_STOP_HERTZ - _PASS_HERTZ), 0, 1)
        gain = np.cos(np.pi / 2 * fading) ** 2 * np.sqrt(length / layout.window)
        self._gain = gain.astype(np.float32)

    def fresh(self) -> TraceState:
        channels = self._ring[0]
        return TraceState(
            traces=np.full((channels, self.plan.tail + self.plan.new), np.nan),
            means=np.zeros(channels),
            climbs=np.zeros(self._ring),
            ordered=np.zeros(self._ring),
        )

    def extend(self, state: TraceState, coarse: CoarseSpectrum, index: int) -> None:
        """Move `state.traces` on by the new part of window `index`."""
        cosines = coarse.cosines[:, : len(self._gain)] * self._gain
        waves = fftpack.idct(cosines, norm="ortho", overwrite_x=True)
        _extend_traces(
            self.plan,
            waves,
            coarse.energy,
            coarse.trend,
            index,
            state.means,
            state.climbs,
            state.ordered,
            state.traces,
        )


@kernel
def _extend_traces(
    plan: TracePlan,
    waves: Matrix32,
    energy: Vector,
    trend: Matrix,
    index: int,
    means: Vector,
    climbs: Matrix,
    ordered: Matrix,
    traces: Matrix,
) -> None:
    """`waves` is each window at the trace's rate, less its trend and over the root of its energy.

    A burst tilts the line fitted to its own window, and the suppression beside it with it. So
    that line is put back, and only the electrode's drift over several windows is taken out.
    """
    length, slot = waves.shape[1], index % climbs.shape[1]
    for channel in range(len(waves)):
        climb = trend[channel, 0] - means[channel]
        replace_in_order(ordered[channel], climbs[channel, slot], climb)
        means[channel], climbs[channel, slot] = trend[channel, 0], climb
        usual_climb = ordered[channel, climbs.shape[1] // 2]

        trace, shift = traces[channel], plan.scale * (climb - usual_climb)
        kept = trace[plan.new :]
        for n in range(plan.tail):
            trace[n] = kept[n] - shift

        size = plan.scale * math.sqrt(energy[channel])
        tilt = plan.scale * (trend[channel, 1] - usual_climb / plan.hop_seconds) / plan.rate
        wave, new, first = waves[channel], trace[plan.tail :], length - plan.new
        newest, middle, last = wave[first:], (length - 1) / 2, length - 1 - plan.edge
        for n in range(plan.new):
            new[n] = size * newest[n] + tilt * (first + n - middle)
        for place in range(first, plan.edge):
            new[place - first] = size * wave[plan.edge] + tilt * (plan.edge - middle)
        for place in range(max(first, last), length):
            new[place - first] = size * wave[last] + tilt * (last - middle)
