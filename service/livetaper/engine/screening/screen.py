"""Screening's steps in order: repair the leads, detrend, derive channels, look for artefacts."""

from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Bools, BoolVector, Floats, Ints, IntVector, Vector
from livetaper.engine.compiled import kernel
from livetaper.engine.layout import Layout
from livetaper.engine.screening.artefacts import ArtefactCheck, ArtefactState
from livetaper.engine.screening.average import fit_to_average, subtract_average
from livetaper.engine.screening.bands import CoarseSpectrum, ScreeningBands
from livetaper.engine.screening.dead import DeadCheck
from livetaper.engine.screening.faults import FLAT, GAP, MAINS, NO_SIGNAL, UNUSABLE
from livetaper.engine.screening.leads import LeadCheck
from livetaper.engine.screening.trend import Detrender


class Screened(NamedTuple):
    samples: Floats
    """(channels, window), less mean, trend and unwanted hum. Finite, also where unusable."""
    trend: Floats
    """(channels, 2): the mean that was taken out, and the slope per second."""
    usable: Bools
    """(channels,). The estimator predicts through the others, but follows a dead lead."""
    live: Bools
    """(channels,): usable and not flat. A dead lead has a spectrum, but not the patient's."""
    faults: Ints
    """(channels,)"""
    energy: Floats
    """(channels,): the sum of squares of `samples`."""
    coarse: CoarseSpectrum | None
    """Under the `eeg` preset."""


class Screen:
    def __init__(self, layout: Layout) -> None:
        self._montage = layout.montage
        self._leads, self._detrender = LeadCheck(layout), Detrender(layout)
        self._dead = DeadCheck(layout)
        self._no_hum = np.zeros(len(layout.channels))
        self._eeg = None
        if layout.settings.preset == "eeg":
            self._eeg = ScreeningBands(layout), ArtefactCheck(layout)
        self.state = ArtefactState.fresh(len(layout.channels))

    def inspect(self, window: Floats) -> Screened:
        """Screen (inputs, window), which is C-contiguous float64 and may be overwritten."""
        montage, detrender = self._montage, self._detrender
        samples = montage.leads(window)
        faults = self._leads.repair(samples)
        trend = detrender.detrend(samples)
        if montage.kind == "bipolar":
            silent = self._dead.silent(np.vecdot(samples, samples))
            first, second = montage.first, montage.second
            samples, trend = samples[first] - samples[second], trend[first] - trend[second]
            faults = faults[first] | faults[second]
        energy = detrender.measure(samples, trend, faults)

        coarse = None
        if self._eeg:
            bands, artefacts = self._eeg
            coarse = bands.measure(samples, trend, energy)
            dead = self._dead.dead(coarse)
            if montage.kind == "bipolar":
                dead |= silent[first] | silent[second]
            artefacts.judge(self.state, coarse, faults, dead)
        else:
            dead = np.zeros(len(faults), dtype=bool)

        # The average comes last, so that a lead's artefact is known and can be kept out of it.
        if montage.kind == "average":
            members = fit_to_average(montage.is_eeg, faults, energy, dead)
            if np.count_nonzero(members) < 2:
                faults[members] |= GAP
            else:
                subtract_average(samples, members, montage.is_eeg)
                subtract_average(trend, members, montage.is_eeg)
                energy = detrender.measure(samples, trend, faults, before=energy)
                coarse = bands.measure(samples, trend, energy) if self._eeg else None

        usable, live = np.empty(len(faults), bool), np.empty(len(faults), bool)
        _conclude(coarse.hum if coarse else self._no_hum, dead, faults, usable, live)
        if coarse:
            samples = coarse.analysed
            energy = coarse.energy if samples is coarse.hum_free else np.vecdot(samples, samples)
        return Screened(samples, trend, usable, live, faults, energy, coarse)


@kernel
def _conclude(
    hum: Vector, dead: BoolVector, faults: IntVector, usable: BoolVector, live: BoolVector
) -> None:
    """A dead lead stays usable: it may be a live one in the wrong unit, whose spectrum is right."""
    for channel in range(len(faults)):
        usable[channel] = not faults[channel] & UNUSABLE
        live[channel] = usable[channel] and not dead[channel]
        if not faults[channel] & NO_SIGNAL:
            faults[channel] |= MAINS * (hum[channel] > 0) | FLAT * dead[channel]
