"""EEG artefacts: windows far larger than the channel's recent ones.

One window can't tell a blink from a K-complex, or a movement from a seizure's first seconds. So
size alone only flags a window. It is rejected only if its form is one that the brain doesn't make,
and only for a few seconds, after which whatever goes on is taken as the new normal.
"""

import math
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import (
    ABOVE_MAINS,
    FAST,
    FASTER,
    MIDDLE,
    SLOW,
    WHOLE,
    ScreeningBands,
)
from livetaper.engine.screening.faults import (
    ARTEFACT,
    CLIPPED,
    HEAVILY_CLIPPED,
    NO_SIGNAL,
    REJECTED,
)

# Levels and their differences are in dB.
_NOTICEABLE, _SLOW_WAVE, _LARGE, _HUGE = 7.0, 10.0, 12.0, 24.0
"""Rises over the usual level."""
_UNEVEN = 6.0
"""By how much one band must outgrow another for the spectrum to have changed shape."""
_FLAT_SPECTRUM = 8.0
"""Muscle leaves the bands this close together. The brain's rhythms fall off with frequency."""

_JUMP, _ORDINARY_STEPS = 8.0, 0.97
"""An electrode pop's step between two samples, over this quantile of the window's steps."""
_JUMP_SECONDS, _FEWEST_JUMPS, _MOST_JUMPS = 0.016, 2, 4
"""Steep steps that take longer are an epileptic spike's flanks, or a rhythm."""
_ROUGHER, _FEWEST_TO_JUDGE = 4.0, 5
"""A jump after which the signal stays this much rougher is the start of something."""
_ENDING, _FEWEST_ENDING, _DIED_AWAY = 1 / 16, 12, 0.3

_LONGEST_SECONDS = 4.0
_MEMORY_SECONDS, _RISE_PER_SECOND = 8.0, 0.75
_SETTLING_WINDOWS, _SETTLING_SHARE = 8, 0.75
_COLLAPSE, _FALL_PER_SECOND = 8.0, 0.1


@dataclass
class ArtefactState:
    usual: Floats
    """(channels, bands): a running mean of the channel's recent levels."""
    seen: Ints
    """(channels,): windows with a signal so far."""
    streak: Ints
    """(channels,): suspect windows in a row."""
    burst_until: Ints
    """(channels,): until it has seen this many, the channel has only just been suppressed."""

    @classmethod
    def fresh(cls, channels: int) -> "ArtefactState":
        counts = np.zeros(channels, dtype=np.int64)
        return cls(np.zeros((channels, WHOLE + 1)), counts, counts.copy(), counts.copy())


class ArtefactCheck:
    def __init__(self, layout: Layout, bands: ScreeningBands) -> None:
        hop_seconds = layout.hop / layout.sample_rate
        self._longest = math.ceil((_LONGEST_SECONDS + layout.window_seconds) / hop_seconds)
        self._share = 1 - math.exp(-hop_seconds / _MEMORY_SECONDS)
        self._most_rise = _RISE_PER_SECOND * hop_seconds
        self._slow_fall = _FALL_PER_SECOND * hop_seconds
        self._ending = max(_FEWEST_ENDING, round(_ENDING * layout.window))
        jumps = round(_JUMP_SECONDS * layout.sample_rate)
        self._most_jumps = min(max(jumps, _FEWEST_JUMPS), _MOST_JUMPS)
        self._rejects = layout.settings.reject_artefacts
        self._has_bands = bands.reach_muscle
        # Short windows give noisier levels, which must not pass for a change.
        doubt = max(1.0, math.sqrt(2 / layout.window_seconds))
        self._uneven, self._slow = _UNEVEN * doubt, _SLOW_WAVE * doubt
        self._noticeable = min(_NOTICEABLE * doubt, _LARGE)

    def judge(self, state: ArtefactState, samples: Floats, levels: Floats, faults: Ints) -> None:
        """Add to `faults`, and learn from the window. `levels` is (channels, bands)."""
        rise = levels - state.usual
        step = self._follow(state, rise)
        if rise.max() < self._noticeable and not (faults & (NO_SIGNAL | CLIPPED)).any():
            state.usual += step
            state.seen += 1
            state.streak.fill(0)
            return

        live = faults & NO_SIGNAL == 0
        found = np.where(faults & HEAVILY_CLIPPED, REJECTED, 0)
        for row in np.flatnonzero(live & (rise.max(axis=1) >= self._noticeable) & (state.seen > 0)):
            burst_due = state.seen[row] < state.burst_until[row]
            found[row] |= self._classify(samples[row], levels[row], rise[row], burst_due)
        suspect = found | faults & CLIPPED
        state.streak = np.where(live, np.where(suspect, state.streak + 1, 0), state.streak)
        sustained = state.streak > self._longest
        found[sustained | ~live] = 0

        # Blinks and movements hardly reach the middle band; a burst or a seizure does.
        adopted = sustained | (rise[:, MIDDLE] >= _LARGE) & (found & REJECTED == 0)
        step[adopted] = np.maximum(rise, step)[adopted]
        state.usual[live] += step[live]
        state.seen += live
        faults |= found if self._rejects else found & ~REJECTED

    def _follow(self, state: ArtefactState, rise: Floats) -> Floats:
        """How far the usual level moves toward an ordinary window's."""
        seen = state.seen
        step: Floats = np.minimum(self._share * rise, self._most_rise)
        if rise[:, MIDDLE].min() < -_COLLAPSE:
            # It hardly follows a suppression, so that the next burst is no surprise.
            collapsed = rise[:, MIDDLE] < -_COLLAPSE
            step[collapsed] = np.maximum(step[collapsed], -self._slow_fall)
            state.burst_until[collapsed] = seen[collapsed] + self._longest
        if seen.min() < _SETTLING_WINDOWS:
            # The first windows often hold an electrode settling, so they are soon forgotten.
            young = (seen < _SETTLING_WINDOWS) & (rise[:, MIDDLE] >= -_COLLAPSE)
            settled = np.minimum(step / 2, _SETTLING_SHARE * rise)
            for band in (SLOW, WHOLE):
                step[young, band] = settled[young, band]
            step[seen == 0] = rise[seen == 0]
        return step

    def _classify(self, samples: Floats, level: Floats, rise: Floats, burst_due: bool) -> int:
        steps = np.abs(np.diff(samples))
        if rise.max() >= _LARGE and self._has_pop(samples, steps):
            return ARTEFACT | REJECTED
        if self._has_bands:
            slow_wave = (
                rise[SLOW] >= self._slow
                and rise[WHOLE] >= self._slow / 3  # not a rhythm that has only changed bands
                and level[SLOW] > level[FAST] + _FLAT_SPECTRUM
            )
            muscle = self._muscle(steps, level, rise)
            # A convulsion has both, and must not be hidden.
            if muscle >= _LARGE and not slow_wave:
                return ARTEFACT | REJECTED
            if muscle >= self._noticeable:
                return ARTEFACT
            # A burst or a change of gain raises the middle band nearly as much.
            if slow_wave and rise[SLOW] - rise[MIDDLE] >= self._uneven / (1 if burst_due else 2):
                return ARTEFACT
        return ARTEFACT if rise[WHOLE] >= _HUGE else 0

    def _muscle(self, steps: Floats, level: Floats, rise: Floats) -> float:
        """The rise in fast activity if it has the form of muscle, and otherwise 0."""
        # Both fast bands must rise, since a new rhythm fills only one. Muscle is strongest above
        # the mains, where the sample rate reaches that far.
        fast = min(rise[FAST], rise[FASTER])
        strongest = max(fast, min(rise[ABOVE_MAINS], 2 * fast))
        broad = (
            level[FASTER] > level[MIDDLE] - _FLAT_SPECTRUM
            and abs(level[FAST] - level[FASTER]) < _FLAT_SPECTRUM
        )
        outgrown = max(fast, rise[ABOVE_MAINS]) - min(rise[SLOW], rise[MIDDLE]) >= self._uneven
        # Noise that rose evenly may be a lasting change, unless it has already died away.
        even = rise[SLOW] - strongest < self._uneven / 2
        over = steps[-self._ending :].mean() < _DIED_AWAY * steps.mean()
        return float(strongest) if broad and (outgrown or (even and over)) else 0.0

    def _has_pop(self, samples: Floats, steps: Floats) -> bool:
        ranked = np.sort(steps)
        ordinary, largest = ranked[int(_ORDINARY_STEPS * (len(steps) - 1))], ranked[-1]
        if largest <= _JUMP * ordinary or ranked[-1 - self._most_jumps] >= largest / 2:
            return False
        before, after = np.split(np.abs(np.diff(samples, 2)), [steps.argmax()])
        if min(len(before), len(after)) < _FEWEST_TO_JUDGE:
            return True
        return bool(np.median(after) <= _ROUGHER * np.median(before))
