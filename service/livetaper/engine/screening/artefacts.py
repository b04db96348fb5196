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
_LARGE, _HUGE = 12.0, 24.0
"""Rises over the usual level."""
_UNEVEN = 6.0
"""By how much one band must outgrow another for the spectrum to have changed shape."""
_FLAT_SPECTRUM = 8.0
"""Muscle leaves the bands this close together. The brain's rhythms fall off with frequency."""

_JUMP, _ORDINARY_STEPS = 8.0, 0.97
"""An electrode pop's step between two samples, over this quantile of the window's steps."""
_MOST_JUMPS = 4
"""More are a rhythm, such as a seizure's spikes."""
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

    @classmethod
    def fresh(cls, channels: int) -> "ArtefactState":
        counts = np.zeros(channels, dtype=np.int64)
        return cls(np.zeros((channels, WHOLE + 1)), counts, counts.copy())


class ArtefactCheck:
    def __init__(self, layout: Layout, bands: ScreeningBands) -> None:
        hop_seconds = layout.hop / layout.sample_rate
        self._longest = math.ceil((_LONGEST_SECONDS + layout.window_seconds) / hop_seconds)
        self._share = 1 - math.exp(-hop_seconds / _MEMORY_SECONDS)
        self._most_rise = _RISE_PER_SECOND * hop_seconds
        self._slow_fall = _FALL_PER_SECOND * hop_seconds
        self._ending = max(_FEWEST_ENDING, round(_ENDING * layout.window))
        self._rejects = layout.settings.reject_artefacts
        self._has_bands = bands.reach_muscle
        # Short windows give noisier levels, which must not pass for a change of shape.
        self._uneven = _UNEVEN * max(1.0, math.sqrt(2 / layout.window_seconds))

    def judge(self, state: ArtefactState, samples: Floats, levels: Floats, faults: Ints) -> None:
        """Add to `faults`, and learn from the window. `levels` is (channels, bands)."""
        rise = levels - state.usual
        step = self._follow(rise, state.seen)
        if rise.max() < _LARGE and not (faults & (NO_SIGNAL | CLIPPED)).any():
            state.usual += step
            state.seen += 1
            state.streak.fill(0)
            return

        live = faults & NO_SIGNAL == 0
        found = np.where(faults & HEAVILY_CLIPPED, REJECTED, 0)
        for row in np.flatnonzero(live & (rise.max(axis=1) >= _LARGE) & (state.seen > 0)):
            found[row] |= self._classify(samples[row], levels[row], rise[row])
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

    def _follow(self, rise: Floats, seen: Ints) -> Floats:
        """How far the usual level moves toward an ordinary window's."""
        step: Floats = np.minimum(self._share * rise, self._most_rise)
        if rise[:, MIDDLE].min() < -_COLLAPSE:
            # It hardly follows a suppression, so that the next burst is no surprise.
            collapsed = rise[:, MIDDLE] < -_COLLAPSE
            step[collapsed] = np.maximum(step[collapsed], -self._slow_fall)
        if seen.min() < _SETTLING_WINDOWS:
            # The first windows often hold an electrode settling, so they are soon forgotten.
            young = (seen < _SETTLING_WINDOWS) & (rise[:, MIDDLE] >= -_COLLAPSE)
            step[young, SLOW] = np.minimum(step, _SETTLING_SHARE * rise)[young, SLOW]
            step[seen == 0] = rise[seen == 0]
        return step

    def _classify(self, samples: Floats, level: Floats, rise: Floats) -> int:
        steps = np.abs(np.diff(samples))
        if _has_pop(steps):
            return ARTEFACT | REJECTED
        if self._has_bands:
            slow_wave = rise[SLOW] >= _LARGE and level[SLOW] > level[FAST] + _FLAT_SPECTRUM
            if self._is_muscle(steps, level, rise):
                # A convulsion has both, and must not be hidden.
                return ARTEFACT if slow_wave else ARTEFACT | REJECTED
            if slow_wave and rise[SLOW] - rise[MIDDLE] >= self._uneven:
                return ARTEFACT
        return ARTEFACT if rise[WHOLE] >= _HUGE else 0

    def _is_muscle(self, steps: Floats, level: Floats, rise: Floats) -> bool:
        # Both fast bands must rise, since a new rhythm fills only one. Muscle is strongest above
        # the mains, where the sample rate reaches that far.
        fast = min(rise[FAST], rise[FASTER])
        strongest = max(fast, rise[ABOVE_MAINS])
        broad = (
            level[FASTER] > level[MIDDLE] - _FLAT_SPECTRUM
            and abs(level[FAST] - level[FASTER]) < _FLAT_SPECTRUM
        )
        if not (broad and strongest >= _LARGE and fast >= _LARGE / 2):
            return False
        outgrown = strongest - min(rise[SLOW], rise[MIDDLE]) >= self._uneven
        # Noise that rose evenly may be a lasting change, unless it has already died away.
        even = rise[SLOW] - strongest < self._uneven / 2
        return bool(
            outgrown or (even and steps[-self._ending :].mean() < _DIED_AWAY * steps.mean())
        )


def _has_pop(steps: Floats) -> bool:
    ranked = np.sort(steps)
    ordinary, largest = ranked[int(_ORDINARY_STEPS * (len(steps) - 1))], ranked[-1]
    return bool(largest > _JUMP * ordinary and ranked[-1 - _MOST_JUMPS] < largest / 2)
