"""Where a recording's track lies in a reference, and whether chance could explain it.

What is compared is how the frequency changes over some seconds. A recorder's constant clock error
drops out of that, and unlike the frequency itself it soon forgets its past, so that two unrelated
slow ramps don't pass for a match.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal, stats

from livetaper.engine.arrays import Bools, Floats
from livetaper.errors import InputError
from livetaper.matching.track import Track

_MEAN_SECONDS = 5
_CHANGE_SECONDS = 10
_FEWEST_CHANGES = 15
_WILD_STEPS, _WILD_HZ = 6, 0.005
_BEST_SCORE = 0.999  # no two measurements agree better than this, except with themselves
# The odds of chance that are let through. True matches mostly score high, and lucky ones low.
_GOOD_SCORE, _ODDS_IF_GOOD, _ODDS_IF_POOR = 0.9, 1e-2, 1e-4
_LEAST_LEAD = 1.8  # standard deviations over the next best
_MEMORY_SECONDS = 30  # changes further apart are taken to be independent


@dataclass(frozen=True)
class Candidate:
    offset: float
    """The reference's time at the recording's time 0."""
    score: float
    """1 where the two change alike, and about 0 where they are unrelated."""


@dataclass(frozen=True)
class Alignment:
    best: Candidate
    next_best: Candidate | None
    stands_out: bool
    seconds_compared: int
    bias: float
    """Hz by which the recording lies above the reference."""
    scatter: float
    """The standard deviation of their difference, Hz."""


def align(recording: Track, reference: Track) -> Alignment:
    if recording.mains != reference.mains:
        raise InputError(
            f"no match: the recording is from a {recording.mains} Hz grid and the reference from a "
            f"{reference.mains} Hz one; give a reference from the recording's grid"
        )
    ours, theirs = _changes(recording, "recording"), _changes(reference, "reference")
    # One event, such as a power station tripping, must not decide the match alone.
    limit = 2 * np.nanpercentile(np.abs(ours), 80)
    ours, theirs = np.clip(ours, -limit, limit), np.clip(theirs, -limit, limit)
    scores, counts = _scores(ours, theirs)
    peaks = (
        signal.find_peaks(np.pad(scores, 1, constant_values=-1), distance=_CHANGE_SECONDS)[0] - 1
    )
    if not len(peaks):
        raise InputError("the two have too few seconds in common at any offset; fill their gaps")
    ranked = peaks[np.argsort(-scores[peaks], kind="stable")[:2]]
    first_offset = reference.start - recording.start - (len(ours) - 1)
    best, *others = (
        Candidate(first_offset + _summit(scores, peak), float(scores[peak])) for peak in ranked
    )
    next_best = others[0] if others else None
    independent = counts[ranked[0]] / _redundancy(ours, theirs)
    difference = _difference(recording, reference, best.offset)
    return Alignment(
        best=best,
        next_best=next_best,
        stands_out=_stands_out(best, next_best, independent, tries=len(peaks)),
        seconds_compared=len(difference),
        bias=float(difference.mean()),
        scatter=float(difference.std()),
    )


def _changes(track: Track, role: str) -> Floats:
    known = np.isfinite(track.frequency)
    known[known] = ~_is_wild(track.frequency[known])
    box = np.ones(_MEAN_SECONDS)
    count = np.convolve(known, box)
    total = np.convolve(np.where(known, track.frequency - track.mains, 0), box)
    mean = total / np.where(count > _MEAN_SECONDS / 2, count, np.nan)
    changes: Floats = mean[_CHANGE_SECONDS:] - mean[:-_CHANGE_SECONDS]
    if np.isfinite(changes).sum() < _FEWEST_CHANGES:
        raise InputError(
            f"the {role} gives the frequency for {track.seconds_known} s, too little in one "
            "stretch to match; give a minute or more"
        )
    return changes


def _is_wild(frequency: Floats) -> Bools:
    """Points that leap away from their neighbours, as other tools' tracks do in a bang."""
    step = np.median(np.abs(np.diff(frequency, prepend=frequency[0])))
    leap = np.abs(frequency - ndimage.median_filter(frequency, 7, mode="nearest"))
    wild: Bools = leap > _WILD_STEPS * step + _WILD_HZ
    return wild


def _scores(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """Lin's concordance at each shift, or -1 where too little overlaps; and how much does."""
    here, there = np.isfinite(ours) * 1.0, np.isfinite(theirs) * 1.0
    ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)

    def sums(of_theirs: Floats, of_ours: Floats) -> Floats:
        summed: Floats = signal.oaconvolve(of_theirs, of_ours[::-1])
        return summed

    counts = sums(there, here).round()
    chance = sums(there, ours) * sums(theirs, here) / np.maximum(counts, 1)
    energy = sums(theirs**2, here) + sums(there, ours**2) - 2 * chance
    floor = 1e-10 * np.maximum(counts, 1)  # so that two constant tracks score 0
    scores = 2 * (sums(theirs, ours) - chance) / (energy + floor)
    enough = counts >= max(float(counts.max()) / 2, _FEWEST_CHANGES)
    return np.where(enough, scores, -1), counts


def _summit(scores: Floats, peak: int) -> float:
    """The top of a parabola through the peak and its neighbours."""
    near = scores[max(peak - 1, 0) : peak + 2]
    if len(near) < 3 or near.min() == -1 or np.ptp(near) == 0:
        return float(peak)
    return float(peak + (near[0] - near[2]) / (2 * (near[0] - 2 * near[1] + near[2])))


def _redundancy(ours: Floats, theirs: Floats) -> float:
    """Seconds per independent comparison, by Bartlett's formula."""
    product = _autocorrelation(ours) * _autocorrelation(theirs)
    return max(float(2 * product.sum() - 1), _MEAN_SECONDS)


def _autocorrelation(changes: Floats) -> Floats:
    centred = np.pad(np.nan_to_num(changes - np.nanmean(changes)), (0, _MEMORY_SECONDS))
    sums = np.correlate(centred, centred[:-_MEMORY_SECONDS])
    correlation: Floats = sums / sums[0] if sums[0] else np.ones_like(sums)
    return correlation


def _stands_out(best: Candidate, rival: Candidate | None, independent: float, tries: int) -> bool:
    """Whether the best of so many tries is beyond both chance and its rival."""
    if (freedom := independent - 2) < 1:
        return False
    first, second = np.clip([best.score, rival.score if rival else 0], 0, _BEST_SCORE)
    chance = tries * stats.t.sf(first * np.sqrt(freedom / (1 - first**2)), freedom)
    lead = (np.arctanh(first) - np.arctanh(second)) * np.sqrt(freedom)
    odds = _ODDS_IF_GOOD if first > _GOOD_SCORE else _ODDS_IF_POOR
    return bool(chance < odds and lead > _LEAST_LEAD)


def _difference(recording: Track, reference: Track, offset: float) -> Floats:
    places = np.arange(len(recording.frequency)) + recording.start + offset - reference.start
    theirs = np.interp(
        places, np.arange(len(reference.frequency)), reference.frequency, np.nan, np.nan
    )
    difference = recording.frequency - theirs
    common: Floats = difference[np.isfinite(difference)]
    return common
