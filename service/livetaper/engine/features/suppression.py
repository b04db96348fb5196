"""The suppression ratio: the share of the last minute in which the EEG was nearly flat."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import fft

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.features.heartbeats import remove_beats
from livetaper.engine.features.recent import windows_in
from livetaper.engine.layout import Layout
from livetaper.engine.screening import Screened
from livetaper.engine.screening.bands import Glance
from livetaper.engine.screening.faults import FLAT, NO_SIGNAL, SWAMPED
from livetaper.engine.units import microvolts_per

Array = TypeVar("Array", Floats, Bools)

_MEMORY_SECONDS, _LEAST_SECONDS, _DRIFT_SECONDS = 60.0, 10.0, 14.0

# The trace that is judged: low-passed short of the mains, and resampled.
_PASS_HERTZ, _STOP_HERTZ, _TRACE_HERTZ = 35.0, 47.0, 100.0
_EDGE_SECONDS = 0.04
"""Hum gets past the filter this close to a window's ends."""
_LOUD = 1e20
"""Anything this many thresholds large is loud enough, and still fits single precision."""

_MOST_RIPPLE = 0.15
"""In thresholds: a suppressed sample's usual distance from the mean of those 10 ms either side.
Waking EEG can be as low as suppression, but it is never as smooth."""
_BESIDE_A_BURST = 0.4
"""Or this share of the whole window's, since a burst rings on into the quiet beside it."""
_SMALL_STEP = 0.3
"""In thresholds, from one sample to the next."""
_T_WAVE = 0.4
"""The share of a heartbeat's height by which its slower waves may widen a quiet stretch."""
_HEARTBEAT_SECONDS = 30.0
"""A heartbeat that is no longer seen clearly is forgotten over this long."""

_HUM_OF_AN_OPEN_LEAD = 10.0
"""RMS, in thresholds. Under this much hum, a quiet stretch may be a lead that has come off."""


@dataclass
class SuppressionState:
    tail: Floats
    """(trace samples, channels): the trace's end, too short to be a suppression by itself. It is
    in thresholds from the last window's baseline, and NaN where there was no signal."""
    counted: Bools
    """Like `tail`: which samples are already counted as suppressed."""
    mean: Floats
    """(channels,): of the last window."""
    climbs: Floats
    """(recent windows, channels), a ring: from each window's mean to the next one's."""
    tallies: Floats
    """(recent windows, 2, channels), a ring: the share of each window that was suppressed, and 1.
    Both are 0 where it had no signal."""
    was_flat: Bools
    """(channels,): in the last window."""
    heartbeat: Floats
    """(channels,): the height of the heart's beats in thresholds, or 0."""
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
        self._rate = rate
        self._beat_kept = math.exp(-layout.hop / layout.sample_rate / _HEARTBEAT_SECONDS)
        self._least_windows = windows_in(_LEAST_SECONDS, layout)

        freqs = np.arange(length) * layout.bin_width / 2
        fading = np.clip((freqs - _PASS_HERTZ) / (_STOP_HERTZ - _PASS_HERTZ), 0, 1)
        gain = np.cos(np.pi / 2 * fading) ** 2 * np.sqrt(length / layout.window)
        self._gain = gain.astype(np.float32)
        self._seconds = ((np.arange(length) - (length - 1) / 2) / rate).astype(np.float32)[:, None]

    def fresh(self) -> SuppressionState:
        layout, channels = self._layout, len(self._layout.channels)
        return SuppressionState(
            tail=np.full((self._shortest - 1, channels), np.nan, dtype=np.float32),
            counted=np.zeros((self._shortest - 1, channels), dtype=bool),
            mean=np.zeros(channels),
            climbs=np.zeros((windows_in(_DRIFT_SECONDS, layout), channels)),
            tallies=np.zeros((windows_in(_MEMORY_SECONDS, layout), 2, channels)),
            was_flat=np.zeros(channels, dtype=bool),
            heartbeat=np.zeros(channels),
        )

    def ratio(self, state: SuppressionState, screened: Screened) -> Floats:
        """NaN without a known unit, without a signal now, or with too little of it lately."""
        if math.isnan(self._scale) or screened.glance is None:
            return np.full(len(screened.usable), np.nan)
        slot, faults = state.windows % len(state.tallies), screened.faults
        live = faults & (NO_SIGNAL | SWAMPED) == 0
        was_flat = state.was_flat
        # An amplifier fades into a dropout and out of it, so the windows beside one are left out.
        dropouts = np.count_nonzero(live) < len(live) or np.count_nonzero(was_flat)
        if dropouts:
            state.was_flat = faults & FLAT > 0
            state.tallies[slot - 1][:, state.was_flat] = 0

        suppressed = self._count(state, self._trace(state, screened.glance, live))
        if screened.glance.hum is not None:
            hum = screened.glance.hum * (self._scale**2 / self._layout.window)
            live &= (suppressed == 0) | (hum < _HUM_OF_AN_OPEN_LEAD**2)
        state.tail[:, ~live] = np.nan
        state.tallies[slot] = suppressed * live / self._new, live
        if dropouts:
            state.tallies[slot][:, was_flat] = 0
        state.windows += 1

        share, measured = state.tallies.sum(axis=0)
        measured[measured * live < self._least_windows] = np.nan
        ratio: Floats = np.minimum(share / measured, 1.0)
        return ratio

    def _trace(self, state: SuppressionState, glance: Glance, live: Bools) -> Floats:
        """The old tail and the window's new part: (trace samples, channels), in thresholds.

        A burst tilts the line fitted to its own window, and the suppression beside it with it. So
        that line is put back, and only the electrode's drift over several windows is taken out.
        """
        climb, state.mean = glance.trend[:, 0] - state.mean, glance.trend[:, 0]
        state.climbs[state.windows % len(state.climbs)] = climb
        usual_climb = np.sort(state.climbs, axis=0)[len(state.climbs) // 2]
        drift = usual_climb * (self._layout.sample_rate / self._layout.hop)
        norm = np.where(live, np.sqrt(glance.energy), np.nan)
        terms = self._scale * np.array([norm, glance.trend[:, 1] - drift, climb - usual_climb])
        size, tilt, shift = np.maximum(np.minimum(terms, _LOUD), -_LOUD).astype(np.float32)

        cosines = glance.cosines[:, : len(self._gain)] * self._gain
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
        """Samples newly found to lie in a stretch that is long, low and smooth enough."""
        before, beats = state.counted, state.heartbeat
        beats *= self._beat_kept
        ripple = np.abs(np.diff(trace, 2, axis=0)) / 2 * (self._rate / _TRACE_HERTZ) ** 2
        smooth = ripple < np.fmax(_MOST_RIPPLE, _BESIDE_A_BURST * ripple.mean(axis=0))
        for channel in np.flatnonzero(self._may_be_quiet(trace)):
            known = trace[np.isnan(trace[:, channel]).sum() :, channel]
            beats[channel] = remove_beats(known, self._rate, beats[channel])
        spans = _sliding(np.maximum, trace, self._shortest)
        spans = spans - _sliding(np.minimum, trace, self._shortest)
        margin = np.zeros_like(before)
        quiet_from = np.vstack([margin, spans <= 2 + _T_WAVE * beats, margin])
        inside = _sliding(np.logical_or, quiet_from, self._shortest)
        inside &= 2 * (smooth & inside[1:-1]).sum(axis=0) >= inside[1:-1].sum(axis=0)
        inside[: len(before)] |= before
        state.tail, state.counted = trace[self._new :], inside[self._new :]
        count: Ints = inside.sum(axis=0) - before.sum(axis=0)
        return count

    def _may_be_quiet(self, trace: Floats) -> Bools:
        """Whether most steps of some stretch are small, as they are between heartbeats."""
        small = np.cumsum(np.abs(np.diff(trace, axis=0, prepend=np.nan)) < _SMALL_STEP, axis=0)
        most: Ints = (small[self._shortest - 1 :] - small[: 1 - self._shortest]).max(axis=0)
        likely: Bools = most > self._shortest / 2
        return likely


def _sliding(combine: np.ufunc, rows: Array, length: int) -> Array:
    """Combine every `length` consecutive rows, in log₂ `length` passes."""
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        rows = combine(rows[:-shift], rows[shift:])
        covered += shift
    return rows
