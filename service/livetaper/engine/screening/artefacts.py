"""EEG artefacts, told from the brain's own events by their form.

Seizures and bursts are as large and as sudden as artefacts, so a rise alone flags nothing. Each
rule is a function of one window's band levels, in dB, and of what they are compared with: the
channel's baseline, the other channels, or what a scalp can give. Where that is unknown it is NaN,
and the comparison is false.
"""

import math
from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.layout import Layout
from livetaper.engine.screening.bands import BANDS, BETA, FLOOR, GAMMA, MIDDLE, SLOW, TOP, Glance
from livetaper.engine.screening.baseline import SLOT_SECONDS, Baseline
from livetaper.engine.screening.faults import (
    ARTEFACT,
    CLIPPED,
    HEAVILY_CLIPPED,
    NO_SIGNAL,
    REJECTED,
    SWAMPED,
)
from livetaper.engine.screening.pops import PopCheck
from livetaper.engine.units import microvolts_per

_RAISED, _STRONG, _SWAMPING = 9.0, 18.0, 30.0
"""dB over a baseline."""
_MARGIN = 5.0
"""dB by which two bands must differ, in level or in rise, for that not to be chance."""
_STEEP = 14.0
"""dB from one band down to the next. Noise falls less, and a smooth wave falls more."""
_SPARED = 12.0
"""dB. A blink raises the middle band less than this, and a burst or a seizure more."""
_CREST = 2.2
"""Peak over RMS. A rhythm stays below it, and a lone wave does not."""

_MOST_FLOOR_DENSITY, _MOST_RMS, _MOST_WANDER_RMS = 100.0, 1000.0, 350.0
"""What a scalp can give, in µV²/Hz and µV."""
_WANDER_HERTZ, _WANDER_SHARE, _WANDER_HOLD_SECONDS = 1.5, 0.9, 4.0

_FEWEST_TO_COMPARE = 3
_LONGEST_SECONDS = 4.0
"""Past this and one window, muscle and clipping are part of the picture, and are shown."""
_LASTING_SLOTS = 8
"""Lasting noise enters the baseline this many times slower than EEG does."""


@dataclass
class ArtefactState:
    baseline: Baseline
    streak: Ints
    """(channels,): noisy or clipped windows in a row."""
    wandering: Ints
    """(channels,): windows for which wander still counts, as it pauses at each turn."""
    energy: Floats
    """(channels,): of the last window, whose end may spill into this one and is no pop."""
    windows: int = 0

    @classmethod
    def fresh(cls, channels: int) -> "ArtefactState":
        counts = np.zeros(channels, dtype=np.int64)
        return cls(Baseline.fresh(channels, BANDS), counts, counts.copy(), np.zeros(channels))


class ArtefactCheck:
    def __init__(self, layout: Layout) -> None:
        hop_seconds = layout.hop / layout.sample_rate
        self._layout, self._is_eeg, self._pops = layout, layout.montage.is_eeg, PopCheck(layout)
        self._longest = math.ceil((_LONGEST_SECONDS + layout.window_seconds) / hop_seconds)
        self._slot = max(1, round(SLOT_SECONDS / hop_seconds))
        self._hold = round(_WANDER_HOLD_SECONDS / hop_seconds)
        # Short windows give noisier levels, which must not pass for a change.
        self._raised = _RAISED * max(1.0, (2 / layout.window_seconds) ** 0.3)
        microvolt = 1 / microvolts_per(layout.unit)
        self._most_floor = 10 * math.log10(_MOST_FLOOR_DENSITY * microvolt**2)
        self._most_energy = layout.window * (_MOST_RMS * microvolt) ** 2
        self._most_wander = layout.window * (_MOST_WANDER_RMS * microvolt) ** 2

    def judge(self, state: ArtefactState, glance: Glance, faults: Ints, dead: Bools) -> Ints:
        """The faults to add to `faults`. Learns from the window."""
        judged = self._is_eeg & (faults & NO_SIGNAL == 0) & ~dead
        level = glance.levels.T
        rise = level - state.baseline.usual().T
        surge = level - state.baseline.recent().T

        noisy = _is_noise(level, rise, self._raised)
        drowned = _is_broadband(level) & (level[FLOOR] > self._floor_limit(level[FLOOR], judged))
        drowned |= noisy & (rise[GAMMA] >= _SWAMPING)
        swamped = drowned | self._wanders(state, glance)
        popped = self._pops.popped(glance.calm, np.maximum(glance.energy, state.energy))
        state.energy = np.where(popped | swamped, 0, glance.energy)
        lurched = _is_slow_wave(level, surge, self._raised) & self._is_peaked(glance)

        suspect = noisy | (faults & CLIPPED > 0)
        state.streak = np.where(judged, (state.streak + 1) * suspect, state.streak)
        brief = state.streak <= self._longest
        rejected = popped | brief & (faults & HEAVILY_CLIPPED > 0)
        rejected |= noisy & _is_only_noise(level, rise) & (brief | drowned)
        rejected &= self._layout.settings.reject_artefacts

        if state.windows % self._slot == 0:
            due = ~noisy | (state.streak // self._slot % _LASTING_SLOTS == _LASTING_SLOTS - 1)
            state.baseline.remember(glance.levels, judged & due & ~swamped & ~popped)
        state.windows += 1
        flagged = noisy | swamped | popped | lurched
        found: Ints = judged * (ARTEFACT * flagged + SWAMPED * swamped + REJECTED * rejected)
        return found

    def _floor_limit(self, floors: Floats, judged: Bools) -> float:
        """The highest floor that a scalp gives, or far above the other leads' if that is lower."""
        if judged.sum() < _FEWEST_TO_COMPARE:
            return self._most_floor
        return float(np.fmin(self._most_floor, np.median(floors[judged]) + _SWAMPING))

    def _is_peaked(self, glance: Glance) -> Bools:
        rms = np.sqrt(glance.energy / self._layout.window)
        peaked: Bools = np.abs(glance.calm).max(axis=1) > _CREST * rms
        return peaked

    def _wanders(self, state: ArtefactState, glance: Glance) -> Bools:
        """Swings too large for any seizure, or large, too slow for one, and nearly all there is."""
        layout = self._layout
        of_slope = layout.window * (glance.trend[:, 1] * layout.window_seconds) ** 2 / 12
        slowest = glance.cosines[:, : math.ceil(2 * _WANDER_HERTZ / layout.bin_width)]
        wander = np.vecdot(slowest, slowest) * glance.energy + of_slope
        swings = (wander > self._most_wander) & (
            wander > _WANDER_SHARE * (glance.energy + of_slope)
        )
        swings |= glance.energy > self._most_energy
        wanders: Bools = swings | (state.wandering > 0)
        state.wandering = np.clip(state.wandering + np.where(swings, 1, -1), 0, self._hold)
        return wanders


def _is_broadband(level: Floats) -> Bools:
    """Gamma is neither far below the slower bands, as the brain's is, nor held in a rhythm."""
    shallow = level[GAMMA] >= np.maximum(level[MIDDLE], level[BETA]) - _STEEP
    broadband: Bools = shallow & (level[FLOOR] >= level[GAMMA] - _RAISED)
    return broadband


def _is_noise(level: Floats, rise: Floats, raised: float) -> Bools:
    """Muscle or interference: broadband gamma that has outgrown the slower bands, or is as high."""
    outgrown = (rise[GAMMA] >= rise[MIDDLE] + _MARGIN / 2) & (rise[GAMMA] >= rise[BETA] - _MARGIN)
    white = (
        np.minimum(level[GAMMA], level[FLOOR])
        >= np.maximum(level[MIDDLE], level[BETA]) - _MARGIN / 2
    )
    noise: Bools = (rise[FLOOR] >= raised) & _is_broadband(level) & (outgrown | white)
    return noise


def _is_only_noise(level: Floats, rise: Floats) -> Bools:
    """Strong new noise that reaches above the EEG, with nothing new standing clear of it."""
    strong = rise[GAMMA] >= np.maximum(_STRONG, rise[SLOW] + _MARGIN)
    reaches_up = ~(level[TOP] < level[GAMMA] - _MARGIN)
    stands_clear = (level > level[GAMMA] + _MARGIN) & (rise >= _RAISED)
    only: Bools = strong & reaches_up & ~stands_clear[:GAMMA].any(axis=0)
    return only


def _is_slow_wave(level: Floats, surge: Floats, raised: float) -> Bools:
    """Sudden and smooth, as a blink or a movement is."""
    sudden = surge[SLOW] >= np.maximum(raised, surge[MIDDLE] + _MARGIN)
    smooth = (surge[MIDDLE] < _SPARED) & (level[SLOW] >= level[MIDDLE] + _STEEP)
    wave: Bools = sudden & smooth
    return wave
