"""How well a stretch of a recording fits at each offset of the references, a block at a time.

What is compared is how the frequency changes over some seconds. A recorder's constant clock error
drops out of that, and unlike the frequency itself it soon forgets its past, so that two unrelated
slow ramps don't pass for a match.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage
from tqdm import tqdm

from livetaper.engine.arrays import Floats
from livetaper.matching.peaks import peaks
from livetaper.matching.track import Reference, Track

Singles = NDArray[np.float32]

MEAN_SECONDS = 5
CHANGE_SECONDS = 10
FEWEST_CHANGES = 15
_LEAD = MEAN_SECONDS + CHANGE_SECONDS - 1
_WILD_STEPS, _WILD_HZ = 6, 0.005
_BLOCK_SECONDS = 1 << 17
_RIVAL_SECONDS = 10  # nearer offsets are the same answer
_KEPT = 42
_PROFILE_POINTS = 2000


@dataclass(frozen=True)
class Peak:
    offset: float
    """The reference's time at the recording's time 0."""
    score: float
    """1 where the two change alike, and about 0 where they are unrelated."""
    seconds: int
    """How many were compared."""
    reference: Reference

    def is_within(self, seconds: float, other: "Peak") -> bool:
        """Regions of one grid agree on a date, which is one answer."""
        both_dated = bool(self.reference.date and other.reference.date)
        is_near = abs(self.offset - other.offset) < seconds
        return is_near and (both_dated or self.reference is other.reference)


@dataclass(eq=False)
class Probe:
    """A stretch of the recording, and what a search has found for it."""

    start: float
    changes: Floats
    peaks: list[Peak] = field(default_factory=list)
    """The best first."""
    profile: list[Floats] = field(default_factory=list)
    """Pairs of an offset and the best score near it, for the picture."""

    @classmethod
    def of(cls, track: Track, start: int = 0, stop: int | None = None) -> "Probe":
        return cls(track.start + start, changes(track.frequency[start:stop]))

    @classmethod
    def between(cls, track: Track, start: float, end: float) -> "Probe":
        """By the recording's seconds."""
        return cls.of(track, *np.searchsorted(track.times, [start, end + 1e-6]).tolist())

    @classmethod
    def windows(cls, track: Track, seconds: int, most: int) -> list["Probe"]:
        """Overlapping by half or more, and longer where more than `most` would be needed."""
        count = len(track.frequency)
        seconds = max(seconds, 2 * count // most)
        if count <= seconds:
            return []
        starts = np.linspace(0, count - seconds, min(most, 3 * count // seconds)).astype(int)
        return [cls.of(track, start, start + seconds) for start in starts]

    @property
    def seconds(self) -> int:
        return len(self.changes) + _LEAD

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.changes).sum() >= FEWEST_CHANGES)


def changes(frequency: Floats) -> Floats:
    """One for each second but the last `_LEAD`."""
    if len(frequency) <= _LEAD:
        return np.empty(0)
    frequency = without_wild(frequency)
    known = np.isfinite(frequency)
    values, size = np.where(known, frequency, 0), len(frequency) - MEAN_SECONDS + 1
    count, total = np.zeros((2, size))
    for shift in range(MEAN_SECONDS):
        count += known[shift : shift + size]
        total += values[shift : shift + size]
    mean = total / np.where(count > MEAN_SECONDS / 2, count, np.nan)
    change: Floats = mean[CHANGE_SECONDS:] - mean[:-CHANGE_SECONDS]
    return change


def without_wild(frequency: Floats) -> Floats:
    """NaN for points that leap away from their neighbours, as other tools' tracks do in a bang."""
    known = np.flatnonzero(np.isfinite(frequency))
    if len(known) < 2:
        return frequency
    values = frequency[known]
    steps = np.abs(np.diff(values))
    limit = _WILD_STEPS * np.median(steps[:: 1 + len(steps) // 2000]) + _WILD_HZ
    if steps.max() < limit / 2:
        return frequency
    tame = frequency.copy()
    tame[known[np.abs(values - ndimage.median_filter(values, 7, mode="nearest")) > limit]] = np.nan
    return tame


def search(probes: Sequence[Probe], references: Sequence[Reference]) -> None:
    """Adds to each probe's peaks and profile."""
    reach = max((probe.seconds for probe in probes), default=0)
    _search(probes, [(each, *block) for each in references for block in _blocks(each, reach)])


def search_near(probes: Sequence[Probe], anchors: Sequence[Peak], seconds: int) -> None:
    """Likewise, at the offsets within so many seconds of each anchor's."""
    starts = [probe.start for probe in probes]
    blocks = []
    for anchor in anchors:
        index = anchor.offset - anchor.reference.start
        first, last = round(index + min(starts)), round(index + max(starts))
        blocks.append((anchor.reference, first - seconds, last + seconds))
    _search(probes, blocks)


def _search(probes: Sequence[Probe], blocks: list[tuple[Reference, int, int]]) -> None:
    if not (probes := [probe for probe in probes if probe.is_usable]):
        return
    reach = max(probe.seconds for probe in probes)
    seconds = sum(stop - start for _, start, stop in blocks)
    for reference, start, stop in tqdm(blocks, "Searching", disable=None, leave=False, delay=1):
        first = start - _RIVAL_SECONDS
        theirs = changes(reference.window(first, stop + _RIVAL_SECONDS + reach))
        for probe in probes:
            scores, counts = _scores(probe.changes, theirs, reference.seconds)
            zero = reference.start + first - probe.start
            found = peaks(scores[: stop - first + _RIVAL_SECONDS], _RIVAL_SECONDS)
            found = found[(found >= _RIVAL_SECONDS) & (found < stop - first) & (scores[found] > -1)]
            probe.peaks += [
                Peak(zero + _summit(scores, at), float(scores[at]), int(counts[at]), reference)
                for at in found[np.argsort(-scores[found], kind="stable")[:_KEPT]]
            ]
            probe.peaks = best_distinct(probe.peaks)
            edges = np.arange(0, stop - first, 1 + seconds // _PROFILE_POINTS)
            best = np.maximum.reduceat(scores[: stop - first], edges)
            probe.profile.append(np.column_stack([zero + edges, np.where(best > -1, best, np.nan)]))


def _blocks(reference: Reference, reach: int) -> Iterator[tuple[int, int]]:
    """The indices at which a probe could start, skipping the reference's long gaps."""
    spans: list[list[int]] = []
    for start, stop in sorted(reference.bounds.tolist()):
        if spans and start - reach <= spans[-1][1]:
            spans[-1][1] = max(spans[-1][1], stop)
        else:
            spans.append([start - reach, stop])
    size = max(_BLOCK_SECONDS, reach)
    for start, stop in spans:
        yield from ((first, min(first + size, stop)) for first in range(start, stop, size))


def _scores(ours: Floats, theirs: Floats, known: int) -> tuple[Singles, Singles]:
    """Lin's concordance at each shift, or -1 where too little overlaps; and how much does."""
    # One event, such as a power station tripping, must not decide the match alone.
    limit = max(2 * float(np.nanpercentile(np.abs(ours), 80)), 1e-5)
    size = fft.next_fast_len(min(max(4 * len(ours), 4096), len(theirs)), real=True)
    hop, shifts = size - len(ours) + 1, len(theirs) - len(ours) + 1

    def spectra(values: Floats, length: int) -> list[NDArray[np.complex64]]:
        scaled = np.full(length, np.nan, np.float32)
        scaled[: len(values)] = np.clip(values / limit, -1, 1)
        is_known = np.isfinite(scaled)
        scaled[~is_known] = 0
        powers = (is_known.astype(np.float32), scaled, scaled**2)
        return [fft.rfft(sliding_window_view(each, size)[::hop]) for each in powers]

    def sums(spectrum: NDArray[np.complex64]) -> Singles:
        summed: Singles = fft.irfft(spectrum, size)[:, :hop].ravel()[:shifts]
        return summed

    here, our, our_square = (each.conj() for each in spectra(ours, size))
    there, their, their_square = spectra(theirs, (shifts - 1) // hop * hop + size)
    counts = np.maximum(sums(there * here).round(), 1)
    chance = sums(there * our) * sums(their * here) / counts
    energy = sums(their_square * here + there * our_square) - 2 * chance
    floor = 1e-4 * counts  # above rounding, so that two constant tracks score 0
    scores = 2 * (sums(their * our) - chance) / (np.maximum(energy, 0) + floor)
    enough = counts >= max(min(np.isfinite(ours).sum(), known) / 2, FEWEST_CHANGES)
    return np.where(enough, scores, np.float32(-1)), counts


def _summit(scores: Singles, peak: int) -> float:
    """The top of a parabola through the peak and its neighbours."""
    before, top, after = scores[peak - 1 : peak + 2].tolist()
    if min(before, after) == -1:
        return float(peak)
    return float(peak + (before - after) / (2 * (before - 2 * top + after)))


def best_distinct(found: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.score):
        if len(kept) < _KEPT and not any(peak.is_within(_RIVAL_SECONDS, each) for each in kept):
            kept.append(peak)
    return kept
