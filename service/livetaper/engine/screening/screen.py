"""Screening's steps in order: mend the leads, detrend, derive channels, look for artefacts."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Bools, Floats, Ints
from livetaper.engine.layout import Layout
from livetaper.engine.screening.artefacts import ArtefactCheck, ArtefactState
from livetaper.engine.screening.bands import Glance, ScreeningBands
from livetaper.engine.screening.dead import DeadCheck
from livetaper.engine.screening.faults import (
    ARTEFACT,
    CLIPPED,
    FLAT,
    GAP,
    MAINS,
    NO_SIGNAL,
    SWAMPED,
    UNUSABLE,
    words,
)
from livetaper.engine.screening.leads import LeadCheck

_ROUNDING = 1e-13
"""Relative to its offset and trend, what rounding alone can leave of a straight line."""
_UNDERFLOW = 1e-200
_CHUNK = 16_384  # samples detrended at a time, so that a long window needs no long temporary

_FEWEST_TO_COMPARE, _LOOSE_ELECTRODE = 5, 20.0
"""Among this many leads, one with this many times the median amplitude stays out of the average."""


@dataclass(frozen=True)
class Screened:
    samples: Floats
    """(channels, window), less mean, trend and unwanted hum. Finite, also where unusable."""
    trend: Floats
    """(channels, 2): the mean that was taken out, and the slope per second."""
    usable: Bools
    """(channels,). The estimator predicts through the others, but follows a dead lead."""
    faults: Ints
    """(channels,)"""
    energy: Floats
    """(channels,): the sum of squares of `samples`."""
    glance: Glance | None
    """Under the `eeg` preset."""

    @property
    def measured(self) -> Bools:
        """(channels,): usable, and neither dead nor swamped."""
        measured: Bools = self.faults & (UNUSABLE | SWAMPED) == 0
        return measured

    @property
    def flags(self) -> list[list[str]]:
        return [words(faults) if faults else [] for faults in self.faults.tolist()]


class Screen:
    def __init__(self, layout: Layout) -> None:
        self._montage = layout.montage
        self._leads = LeadCheck(layout)
        seconds = (np.arange(layout.window) - (layout.window - 1) / 2) / layout.sample_rate
        self._line = np.array([np.ones(layout.window), seconds])
        self._line_energy = np.vecdot(self._line, self._line)
        self._dead = DeadCheck(layout)
        self._eeg = None
        if layout.settings.preset == "eeg":
            self._eeg = ScreeningBands(layout), ArtefactCheck(layout)
        self.state = ArtefactState.fresh(len(layout.channels))

    def inspect(self, window: Floats) -> Screened:
        """Screen (inputs, window), which may be overwritten."""
        montage = self._montage
        samples = montage.leads(window)
        faults = self._leads.mend(samples)
        trend = self._detrend(samples)
        if montage.kind == "bipolar":
            silent = self._dead.silent(np.vecdot(samples, samples))
            first, second = montage.first, montage.second
            samples, trend = samples[first] - samples[second], trend[first] - trend[second]
            faults = faults[first] | faults[second]
        energy = self._measure(samples, trend, faults)

        glance = dead = None
        if self._eeg:
            bands, artefacts = self._eeg
            glance = bands.glance(samples, trend, energy)
            dead = self._dead.dead(glance)
            if montage.kind == "bipolar":
                dead |= silent[first] | silent[second]
            faults |= artefacts.judge(self.state, glance, faults, dead)

        # The average comes last, so that a lead's artefact is known and can be kept out of it.
        if montage.kind == "average":
            members = _fit_to_average(np.where(montage.is_eeg, faults, GAP), energy, dead)
            if members.sum() < 2:
                faults[members] |= GAP
            else:
                samples = montage.less_average(samples, members)
                trend = montage.less_average(trend, members)
                energy = self._measure(samples, trend, faults, before=energy)
                glance = bands.glance(samples, trend, energy) if self._eeg else None

        usable = faults & UNUSABLE == 0
        if glance and glance.hum is not None:
            faults[(glance.hum > 0) & (faults & NO_SIGNAL == 0)] |= MAINS
            samples, energy = glance.analysed, np.vecdot(glance.analysed, glance.analysed)
        # A dead lead stays usable: it may be a live one in the wrong unit, whose spectrum is right.
        if dead is not None and np.count_nonzero(dead):
            faults[dead & (faults & NO_SIGNAL == 0)] |= FLAT
        return Screened(samples, trend, usable, faults, energy, glance)

    def _detrend(self, samples: Floats) -> Floats:
        trend: Floats = samples @ self._line.T / self._line_energy
        for start in range(0, samples.shape[1], _CHUNK):
            samples[:, start : start + _CHUNK] -= trend @ self._line[:, start : start + _CHUNK]
        return trend

    def _measure(
        self, samples: Floats, trend: Floats, faults: Ints, before: Floats | float = 0.0
    ) -> Floats:
        """Each row's energy. Marks as flat a row of which only rounding errors are left."""
        energy: Floats = np.vecdot(samples, samples)
        empty = energy <= _ROUNDING**2 * (trend**2 @ self._line_energy + before) + _UNDERFLOW
        if np.count_nonzero(empty):
            faults[empty & (faults & NO_SIGNAL == 0)] |= FLAT
        return energy


def _fit_to_average(faults: Ints, energy: Floats, dead: Bools | None) -> Bools:
    members: Bools = faults & UNUSABLE == 0
    # Where every lead is dead or swamped, the unit is wrong or the reference is at fault.
    if dead is not None and (sound := members & ~dead & (faults & SWAMPED == 0)).any():
        members = sound
    if members.sum() >= _FEWEST_TO_COMPARE:
        members &= energy <= _LOOSE_ELECTRODE**2 * np.median(energy[members])
    clean = members & (faults & (ARTEFACT | CLIPPED) == 0)
    # What most leads share is the reference's doing, and the average is there to take it out.
    return clean if clean.sum() > max(members.sum() / 2, 1) else members
