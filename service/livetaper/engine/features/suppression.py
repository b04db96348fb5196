"""The suppression ratio: the share of the last minute in which the EEG was nearly flat."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import fft

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.features.recent import windows_in
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.screening.faults import FLAT, NO_SIGNAL
from livetaper.engine.units import microvolts_per

Array = TypeVar("Array", Floats, Bools)

_MEMORY_SECONDS, _LEAST_SECONDS, _DRIFT_SECONDS = 60.0, 10.0, 14.0

# The trace that is judged: low-passed short of the mains, and resampled.
_PASS_HERTZ, _STOP_HERTZ, _TRACE_HERTZ = 35.0, 47.0, 100.0
_EDGE_SECONDS = 0.04
"""Hum gets past the filter this close to a window's ends."""

# RMS amplitudes, in thresholds, at which a quiet lead is disconnected rather than suppressed.
_QUIETER_THAN_ANY_AMPLIFIER, _HUM_OF_AN_OPEN_LEAD = 0.005, 10.0


@dataclass
class SuppressionState:
    tail: Floats
    """(trace samples, channels): the trace's end, too short to be a suppression by itself. It is
    in thresholds from the last window's baseline, and NaN where there was no signal."""
    counted: Bools
    """Like `tail`: which samples are already counted as suppressed."""
    mean: Floats
    """(channels,): of the last window, in thresholds."""
    climbs: Floats
    """(recent windows, channels), a ring: from each window's mean to the next one's."""
    suppressed: Ints
    """(recent windows, channels), a ring: trace samples."""
    measured: Bools
    """Like `suppressed`: which windows had a signal."""
    was_flat: Bools
    """(channels,): in the last window."""
    windows: int = 0


class Suppression:
    def __init__(self, layout: Layout) -> None:
        settings, self._layout = layout.settings, layout
        self._scale = microvolts_per(layout.unit) / settings.suppression_threshold
        length = min(layout.window, math.ceil(_TRACE_HERTZ * layout.window_seconds))
        rate = length / layout.window_seconds
        self._new = max(1, round(length * layout.hop / layout.window))
        self._shortest = max(2, round(settings.suppression_duration * rate))
        self._edge = min(round(_EDGE_SECONDS * rate), length // 4)
        self._least_windows = windows_in(_LEAST_SECONDS, layout)

        freqs = np.arange(length) * layout.bin_width / 2
        fading = np.clip((freqs - _PASS_HERTZ) / (_STOP_HERTZ - _PASS_HERTZ), 0, 1)
        gain = np.cos(np.pi / 2 * fading) ** 2 * np.sqrt(length / layout.window)
        self._gain = gain.astype(np.float32)
        self._seconds = ((np.arange(length) - (length - 1) / 2) / rate).astype(np.float32)[:, None]

    def fresh(self) -> SuppressionState:
        layout, channels = self._layout, len(self._layout.channels)
        minute = windows_in(_MEMORY_SECONDS, layout), channels
        return SuppressionState(
            tail=np.full((self._shortest - 1, channels), np.nan, dtype=np.float32),
            counted=np.zeros((self._shortest - 1, channels), dtype=bool),
            mean=np.zeros(channels),
            climbs=np.zeros((windows_in(_DRIFT_SECONDS, layout), channels)),
            suppressed=np.zeros(minute, dtype=np.int64),
            measured=np.zeros(minute, dtype=bool),
            was_flat=np.zeros(channels, dtype=bool),
        )

    def ratio(self, state: SuppressionState, screened: Screened) -> Floats:
        """NaN without a known unit, without a signal now, or with too little of it lately."""
        if math.isnan(self._scale) or screened.glance is None:
            return np.full(len(screened.usable), np.nan)
        norm = self._scale * np.sqrt(screened.energy)
        rms = norm / math.sqrt(self._layout.window)
        live = (screened.faults & NO_SIGNAL == 0) & (rms > _QUIETER_THAN_ANY_AMPLIFIER)

        suppressed = self._count(state, self._trace(state, screened, norm, live))
        if suppressed.any():
            live &= (suppressed == 0) | (screened.glance.hum * rms**2 < _HUM_OF_AN_OPEN_LEAD**2)
            state.tail[:, ~live] = np.nan
        slot = state.windows % len(state.measured)
        # An amplifier fades into a dropout and out of it, so the windows beside one are left out.
        counts, state.was_flat = live & ~state.was_flat, screened.faults & FLAT > 0
        if state.was_flat.any():
            state.suppressed[slot - 1, state.was_flat] = 0
            state.measured[slot - 1, state.was_flat] = False
        state.suppressed[slot], state.measured[slot] = suppressed * counts, counts
        state.windows += 1

        measured = state.measured.sum(axis=0)
        measured = np.where(live & (measured >= self._least_windows), measured, np.nan)
        ratio: Floats = np.minimum(state.suppressed.sum(axis=0) / (measured * self._new), 1)
        return ratio

    def _trace(
        self, state: SuppressionState, screened: Screened, norm: Floats, live: Bools
    ) -> Floats:
        """The old tail and the window's new part: (trace samples, channels), in thresholds.

        A burst tilts the line fitted to its own window, and the suppression beside it with it. So
        that line is put back, and only the electrode's drift over several windows is taken out.
        """
        assert screened.glance
        mean, slope = self._scale * screened.trend.T
        climb, state.mean = mean - state.mean, mean
        state.climbs[state.windows % len(state.climbs)] = climb
        usual_climb = np.sort(state.climbs, axis=0)[len(state.climbs) // 2]
        drift = usual_climb * (self._layout.sample_rate / self._layout.hop)
        # Anything this far from the threshold is loud enough, and fits single precision.
        terms = np.array([np.where(live, norm, np.nan), slope - drift, climb - usual_climb])
        size, tilt, shift = np.maximum(np.minimum(terms, 1e20), -1e20).astype(np.float32)

        cosines = screened.glance.cosines[:, : len(self._gain)] * self._gain
        window = fft.idct(cosines, norm="ortho", overwrite_x=True).T
        trace = np.empty((len(state.tail) + len(window), len(size)), dtype=np.float32)
        new = np.multiply(window, size, out=trace[len(state.tail) :])
        new += self._seconds * tilt
        if self._edge:
            new[: self._edge], new[-self._edge :] = new[self._edge], new[-self._edge - 1]
        trace = trace[len(window) - self._new :]
        np.subtract(state.tail, shift, out=trace[: len(state.tail)])
        return trace

    def _count(self, state: SuppressionState, trace: Floats) -> Ints:
        """Samples newly found to lie in a stretch that is long enough and quiet enough."""
        highest = _sliding(np.maximum, trace, self._shortest)
        lowest = _sliding(np.minimum, trace, self._shortest)
        quiet_from = highest - lowest <= 2
        state.tail = trace[self._new :]
        before = state.counted
        if not (quiet_from.any() or before.any()):
            return np.zeros(trace.shape[1], dtype=np.int64)
        margin = np.zeros_like(before)
        inside = _sliding(np.logical_or, np.vstack([margin, quiet_from, margin]), self._shortest)
        inside[: len(before)] |= before
        state.counted = inside[self._new :]
        count: Ints = inside.sum(axis=0) - before.sum(axis=0)
        return count


def _sliding(combine: np.ufunc, rows: Array, length: int) -> Array:
    """Combine every `length` consecutive rows, in log₂ `length` passes."""
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        rows = combine(rows[:-shift], rows[shift:])
        covered += shift
    return rows
