"""Faults that show in a lead's raw samples: holes, garbage, flat stretches and clipping."""

import numpy as np

from livetaper.engine.arrays import Floats, Ints
from livetaper.engine.layout import Layout
from livetaper.engine.montage import LARGEST_SAMPLE
from livetaper.engine.screening.bridging import bridge
from livetaper.engine.screening.faults import (
    BRIDGED,
    CLIPPED,
    FLAT,
    GAP,
    HEAVILY_CLIPPED,
    NO_SIGNAL,
)

_LONGEST_HOLE, _TOO_MANY_MISSING = 0.05, 0.15
"""Shares of a window. A fill has less power than the noise it replaces: 0.7 dB at this many."""

_PROBES = 16
_MOST_GARBAGE = 0.1
_WILD, _TAME = 1e6, 1e3
"""Distances from the median, in interquartile ranges. Garbage has nothing between the two."""

_FEWEST_CLIPPED, _CLIPPED_SHARE, _HEAVILY_CLIPPED_SHARE = 5, 0.005, 0.05
_PILE_UP = 4.5
"""A rounded sinusoid's top level holds up to 3 times the mean of the next three levels."""
_SAME_LEVEL = 2e-6
"""Of the window's span: rounding errors split a tone's levels by less."""
_CREST_MARGIN = 0.1
"""About a tone's crest factor, √2."""

_STUCK_SECONDS, _FEWEST_STUCK = 0.1, 8
_DROPOUT_SECONDS, _DROPOUT_SHARE = 0.4, 0.4
_NEARLY_ZERO = 1e-3
"""Of the offset. A file's scaling can move a stored 0 by half a step."""

_NO_ROWS = np.empty(0, dtype=np.intp)


class LeadCheck:
    """Each test has a quick form for all leads at once, and a thorough one for the suspects."""

    def __init__(self, layout: Layout) -> None:
        self._fewest_clipped = max(_FEWEST_CLIPPED, _CLIPPED_SHARE * layout.window)
        self._probe_step = max(1, layout.window // _PROBES)
        # Outside EEG, a silent stretch is ordinary signal.
        self._finds_dropouts = layout.settings.preset == "eeg"
        self._stuck = max(_FEWEST_STUCK, round(_STUCK_SECONDS * layout.sample_rate))
        self._probe_stuck = self._stuck // 3  # so that a stuck stretch holds three probes
        self._dropout = _DROPOUT_SECONDS * layout.sample_rate

    def mend(self, leads: Floats) -> Ints:
        """The faults of (leads, window). Bridges short holes and zeroes leads without signal."""
        if self._finds_dropouts:
            self._mark_lost_zeros(leads)
        highest, lowest = leads.max(axis=1), leads.min(axis=1)
        faults = np.zeros(len(leads), dtype=np.int64)
        if not np.maximum(highest, -lowest).max() < LARGEST_SAMPLE:
            missing = np.isnan(leads).sum(axis=1)
            highest, lowest = np.fmax.reduce(leads, axis=1), np.fmin.reduce(leads, axis=1)
            lost = missing >= _TOO_MANY_MISSING * leads.shape[1]
            lost |= np.maximum(highest, -lowest) >= LARGEST_SAMPLE
            for row in np.flatnonzero(~lost & (missing > _LONGEST_HOLE * leads.shape[1])):
                lost[row] = _longest_hole(leads[row]) > _LONGEST_HOLE * leads.shape[1]
            faults[missing > 0] = BRIDGED
            faults[lost] = GAP
            leads[lost] = highest[lost] = lowest[lost] = 0
        span = highest - lowest
        if np.count_nonzero(span) < len(span):
            faults[(span == 0) & (faults != GAP)] = FLAT

        for row in self._maybe_garbage(leads, span):
            if _holds_garbage(leads[row]):
                faults[row] = GAP
        for row in self._maybe_clipped(leads, highest, lowest):
            if not faults[row] & NO_SIGNAL:
                faults[row] |= self._clipping(leads[row])
        for row in self._maybe_dropped_out(leads):
            if not faults[row] & NO_SIGNAL and self._drops_out(leads[row]):
                faults[row] = faults[row] & CLIPPED | FLAT

        if np.count_nonzero(faults):
            dead = faults & NO_SIGNAL > 0
            leads[dead] = 0
            bridge(leads, np.flatnonzero(~dead & (faults & BRIDGED > 0)))
        return faults

    def _mark_lost_zeros(self, leads: Floats) -> None:
        """Some devices send a lost sample as 0, which shows where the signal rides on an offset."""
        lowest, highest = np.fmin.reduce(leads, axis=1), np.fmax.reduce(leads, axis=1)
        near, far = np.sort(np.abs([lowest, highest]), axis=0)
        for row in np.flatnonzero((near < _NEARLY_ZERO * far) & (far < LARGEST_SAMPLE)):
            sizes = np.abs(leads[row])
            zeros, others = sizes == near[row], sizes[sizes > near[row]]
            brief = zeros.sum() < min(self._dropout, _DROPOUT_SHARE * len(sizes))
            if brief and far[row] / 2 < others.min() < far[row]:
                leads[row, zeros] = np.nan

    def _maybe_garbage(self, leads: Floats, span: Floats) -> Ints:
        probes = np.sort(leads[:, :: self._probe_step], axis=1)
        quarter = probes.shape[1] // 4
        spread = probes[:, -1 - quarter] - probes[:, quarter]
        return (span > _WILD / 10 * spread).nonzero()[0]

    def _maybe_clipped(self, leads: Floats, highest: Floats, lowest: Floats) -> Ints:
        extreme = leads == highest[:, None]
        extreme |= leads == lowest[:, None]
        # Every lead has its highest and its lowest sample.
        if np.count_nonzero(extreme) - 2 * len(leads) < self._fewest_clipped - 1:
            return _NO_ROWS
        return np.flatnonzero(extreme.sum(axis=1) > self._fewest_clipped)

    def _maybe_dropped_out(self, leads: Floats) -> Ints:
        if not self._finds_dropouts:
            return _NO_ROWS
        probes = leads[:, :: self._probe_stuck]
        repeats = probes[:, 1:] == probes[:, :-1]
        if np.count_nonzero(repeats) < 2:
            return _NO_ROWS
        return np.flatnonzero((repeats[:, 1:] & repeats[:, :-1]).any(axis=1))

    def _clipping(self, samples: Floats) -> int:
        known = samples[~np.isnan(samples)]
        clipped = _piled_at_top(known) + _piled_at_top(-known)
        if clipped < self._fewest_clipped:
            return 0
        heavy = clipped >= _HEAVILY_CLIPPED_SHARE * len(samples)
        return CLIPPED | HEAVILY_CLIPPED if heavy else CLIPPED

    def _drops_out(self, samples: Floats) -> bool:
        """A dropout rests on one level. A square or coarsely rounded wave rests on several."""
        samples = samples[~np.isnan(samples)]
        starts = np.flatnonzero(np.diff(samples, prepend=np.nan))
        lengths = np.diff(starts, append=len(samples))
        stuck = lengths >= self._stuck
        if not stuck.any():
            return False
        longest = lengths.argmax()
        resting = samples[starts] == samples[starts[longest]]
        at_rest = lengths[stuck & resting].sum()
        elsewhere = lengths[(lengths >= _FEWEST_STUCK) & ~resting].sum()
        lasting = lengths[longest] >= self._dropout or at_rest >= _DROPOUT_SHARE * len(samples)
        return bool(lasting and elsewhere < at_rest / 4)


def _longest_hole(samples: Floats) -> int:
    known = np.flatnonzero(~np.isnan(samples))
    return int(np.diff(known, prepend=-1, append=len(samples)).max()) - 1


def _piled_at_top(samples: Floats) -> int:
    """Clipping leaves far more samples on the highest level than on the levels just under it."""
    top, bottom = samples.max(), samples.min()
    depths = np.sort(top - samples) / (top - bottom)
    starts = np.flatnonzero(np.diff(depths) > _SAME_LEVEL) + 1
    if len(starts) < 4:  # a square wave, or too coarse to tell
        return 0
    pile, beside = int(starts[0]), (starts[3] - starts[0]) / 3
    # A fast tone can land on its crest once a cycle, but it doesn't linger there.
    at_top = samples == top
    lingers = (at_top[2:] & at_top[1:-1] & at_top[:-2]).any()
    like_a_tone = not lingers and abs(depths.mean() / depths.std() - 2**0.5) < _CREST_MARGIN
    return pile if pile >= _PILE_UP * beside and not like_a_tone else 0


def _holds_garbage(samples: Floats) -> bool:
    """Whether a few samples are wildly unlike all the others, as a corrupt packet's are."""
    if np.fmax.reduce(samples) == np.fmin.reduce(samples):
        return False
    lower, median, upper = np.nanpercentile(samples, [25, 50, 75])
    distance, spread = np.abs(samples - median), upper - lower
    wild = np.count_nonzero(distance > _WILD * spread)
    isolated = wild == np.count_nonzero(distance > _TAME * spread)
    return bool(spread > 0 and isolated and 0 < wild < _MOST_GARBAGE * len(samples))
