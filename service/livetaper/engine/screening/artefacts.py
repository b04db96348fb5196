"""EEG artefacts, told from the brain's own events by their form.

Seizures and bursts are as large and as sudden as artefacts, so a rise alone flags nothing. Each
rule is a function of one window's band levels, in dB, and of what they are compared with: the
channel's baseline, the other channels, or what a scalp can give. Where that is unknown it is NaN,
and the comparison is false.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import (
    Bools,
    BoolVector,
    Floats,
    Ints,
    IntVector,
    Matrix,
    Matrix32,
    Vector,
)
from livetaper.engine.compiled import kernel, step
from livetaper.engine.layout import Layout
from livetaper.engine.numerics import median
from livetaper.engine.screening.bands import (
    BANDS,
    BETA,
    FLOOR,
    GAMMA,
    MIDDLE,
    SLOW,
    CoarseSpectrum,
)
from livetaper.engine.screening.baseline import SLOT_SECONDS, Baseline
from livetaper.engine.screening.faults import (
    ARTEFACT,
    CLIPPED,
    HEAVILY_CLIPPED,
    NO_SIGNAL,
    REJECTED,
    SWAMPED,
)
from livetaper.engine.screening.pops import find_pops, most_jumps
from livetaper.engine.screening.wander import WanderCheck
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

_MOST_FLOOR_DENSITY = 100.0
"""What a scalp can give, in µV²/Hz."""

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


class _Limits(NamedTuple):
    raised: float
    """dB over a baseline."""
    most_floor: float
    """dB re 1 unit²/Hz."""
    longest: int
    """Windows that muscle or clipping can cost in a row."""
    slot: int
    """Windows from one that the baseline may remember to the next."""
    rejects: bool


class ArtefactCheck:
    def __init__(self, layout: Layout) -> None:
        hop_seconds, microvolt = layout.hop / layout.sample_rate, 1 / microvolts_per(layout.unit)
        self._limits = _Limits(
            # Short windows give noisier levels, which must not pass for a change.
            raised=_RAISED * max(1.0, (2 / layout.window_seconds) ** 0.3),
            most_floor=10 * math.log10(_MOST_FLOOR_DENSITY * microvolt**2),
            longest=math.ceil((_LONGEST_SECONDS + layout.window_seconds) / hop_seconds),
            slot=max(1, round(SLOT_SECONDS / hop_seconds)),
            rejects=layout.settings.reject_artefacts,
        )
        self._is_eeg, self._most_jumps = layout.montage.is_eeg, most_jumps(layout.sample_rate)
        self._wander = WanderCheck(layout)
        self._scratch = np.empty(max(layout.window, len(layout.channels)))
        self._changes = np.empty((2, BANDS))

    def judge(
        self, state: ArtefactState, coarse: CoarseSpectrum, faults: Ints, dead: Bools
    ) -> None:
        """Adds to `faults`, and learns from the window."""
        baseline, levels = state.baseline, coarse.levels
        popped, ordinary = np.empty(len(faults), dtype=bool), np.zeros(len(faults), dtype=bool)
        samples, energy = coarse.hum_free, coarse.energy
        find_pops(samples, energy, state.energy, self._most_jumps, self._scratch, popped)
        wanders = self._wander.wanders(state.wandering, coarse)
        _judge(
            samples,
            energy,
            levels,
            coarse.confined,
            baseline.usual,
            baseline.recent,
            self._is_eeg,
            dead,
            popped,
            wanders,
            self._limits,
            self._scratch,
            self._changes,
            state.streak,
            state.energy,
            faults,
            ordinary,
        )
        if state.windows % self._limits.slot == 0:
            baseline.remember(levels, ordinary)
        state.windows += 1


@kernel
def _judge(
    samples: Matrix,
    energy: Vector,
    levels: Matrix,
    confined: BoolVector,
    usual: Matrix32,
    recent: Matrix32,
    is_eeg: BoolVector,
    dead: BoolVector,
    popped: BoolVector,
    wanders: BoolVector,
    limits: _Limits,
    scratch: Vector,
    changes: Matrix,
    streaks: IntVector,
    last_energy: Vector,
    faults: IntVector,
    ordinary: BoolVector,
) -> None:
    """A rise is over the usual level, and a surge over the recent one. Updates the last four
    arguments; `ordinary` is whether the baseline should learn from a channel."""
    count = 0
    for channel in range(len(faults)):
        if _is_judged(is_eeg[channel], dead[channel], faults[channel]):
            scratch[count] = levels[channel, FLOOR]
            count += 1
    typical_floor = median(scratch[:count]) if count >= _FEWEST_TO_COMPARE else math.nan

    rise, surge = changes[0], changes[1]
    for channel in range(len(faults)):
        level, pop = levels[channel], popped[channel]
        for band in range(BANDS):
            rise[band] = level[band] - usual[channel, band]
            surge[band] = level[band] - recent[channel, band]
        broadband = _is_broadband(level)
        noisy = broadband & _is_noise(level, rise, limits.raised)
        too_high = (level[FLOOR] > limits.most_floor) | (level[FLOOR] > typical_floor + _SWAMPING)
        drowned = (broadband & too_high) | (noisy & (rise[GAMMA] >= _SWAMPING))
        swamped = drowned | wanders[channel]
        last_energy[channel] = 0.0 if pop | swamped else energy[channel]
        if not _is_judged(is_eeg[channel], dead[channel], faults[channel]):
            continue

        found = faults[channel]
        streak = streaks[channel] = streaks[channel] + 1 if noisy or found & CLIPPED else 0
        brief = streak <= limits.longest
        rejected = pop | (brief & (found & HEAVILY_CLIPPED > 0))
        rejected |= noisy & _is_only_noise(level, rise, confined[channel]) & (brief | drowned)
        lurched = _is_slow_wave(level, surge, limits.raised) and _is_peaked(
            samples[channel], energy[channel]
        )
        found |= ARTEFACT * (noisy | swamped | pop | lurched) | SWAMPED * swamped
        faults[channel] = found | REJECTED * (rejected & limits.rejects)

        due = not noisy or streak // limits.slot % _LASTING_SLOTS == _LASTING_SLOTS - 1
        ordinary[channel] = due and not (swamped | pop)


@step
def _is_judged(is_eeg: bool, dead: bool, faults: int) -> bool:
    return is_eeg & (not dead) & (faults & NO_SIGNAL == 0)


@step
def _is_broadband(level: Vector) -> bool:
    """Gamma is neither far below the slower bands, as the brain's is, nor held in a rhythm."""
    gamma = level[GAMMA]
    shallow = (gamma >= level[MIDDLE] - _STEEP) & (gamma >= level[BETA] - _STEEP)
    return bool(shallow & (level[FLOOR] >= gamma - _RAISED))


@step
def _is_noise(level: Vector, rise: Vector, raised: float) -> bool:
    """Muscle or interference: a raised floor that has outgrown the slower bands, or is as high."""
    outgrown = (rise[GAMMA] >= rise[MIDDLE] + _MARGIN / 2) & (rise[GAMMA] >= rise[BETA] - _MARGIN)
    fast = min(level[GAMMA], level[FLOOR]) + _MARGIN / 2
    white = (fast >= level[MIDDLE]) & (fast >= level[BETA])
    return bool((rise[FLOOR] >= raised) & (outgrown | white))


@step
def _is_only_noise(level: Vector, rise: Vector, confined: bool) -> bool:
    """Strong new noise that reaches above the EEG, with nothing new standing clear of it."""
    for band in range(GAMMA):
        if (level[band] > level[GAMMA] + _MARGIN) & (rise[band] >= _RAISED):
            return False
    strong = (rise[GAMMA] >= _STRONG) & (rise[GAMMA] >= rise[SLOW] + _MARGIN)
    return bool(strong and not confined)


@step
def _is_slow_wave(level: Vector, surge: Vector, raised: float) -> bool:
    """Sudden and smooth, as a blink or a movement is."""
    sudden = (surge[SLOW] >= raised) & (surge[SLOW] >= surge[MIDDLE] + _MARGIN)
    smooth = (surge[MIDDLE] < _SPARED) & (level[SLOW] >= level[MIDDLE] + _STEEP)
    return bool(sudden & smooth)


@step
def _is_peaked(samples: Vector, energy: float) -> bool:
    limit = _CREST * math.sqrt(energy / len(samples))
    beyond = 0
    for n in range(len(samples)):
        beyond += abs(samples[n]) > limit
    return beyond > 0
