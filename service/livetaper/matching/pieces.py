"""The stretches between a recording's edits, each dated where it is long enough.

The recording is divided wherever its offset changes or its phase is cut. Each part is searched for
by itself, so that none borrows another's date, and the divisions that nothing bears out are undone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from livetaper.matching.chance import stands_out
from livetaper.matching.phase import clear_breaks
from livetaper.matching.search import Peak, Probe, best_distinct, search, search_near
from livetaper.matching.segments import NEAR_SECONDS, NEAREST_SECONDS, segments
from livetaper.matching.track import Reference, Track

LONGEST_SECONDS = 12 * 3600
_SAME_SECONDS = 2.0  # a recorder's clock drifts, so offsets this close are one
_SHORTEST_SECONDS = 5
_LONGEST_DISTURBANCE = 20


@dataclass(frozen=True)
class Piece:
    start: float
    end: float
    """In the recording's seconds."""
    probe: Probe | None
    """The search that dated it, if one did."""

    @property
    def peak(self) -> Peak | None:
        return self.probe.peaks[0] if self.probe else None


class _Part(NamedTuple):
    start: float
    fits: list[Peak]
    """Its offsets, which creep in a long recording and may fit by luck. Empty where none fits."""
    has_jump: bool
    """Whether the hum changes at its start."""


def find_pieces(track: Track, references: Sequence[Reference], whole: Probe) -> list[Piece]:
    """`whole` is the finished search for all of the recording."""
    pieces = unedited = [Piece(*track.extent, whole if stands_out(whole) else None)]
    if len(track.frequency) <= LONGEST_SECONDS:
        parts = _divide(track, whole.peaks[:1])
        if len(parts) > 1 or not stands_out(whole):
            windows = Probe.windows(track, 120, most=12)
            search(windows, references)
            anchors = [each.peaks[0] for each in windows if stands_out(each, len(windows))]
            if len(places := best_distinct([*anchors, whole.peaks[0]])) > 1:
                parts = _divide(track, places)
            anchors += whole.peaks[:1] if stands_out(whole) else []
            if len(parts) > 1:
                jumps = {part.start for part in parts if part.has_jump}
                pieces = _joined(_dated(track, references, parts, anchors), jumps)
    if len(pieces) == 1 and stands_out(whole):
        return unedited
    if any(piece.probe for piece in pieces):
        return pieces
    return [Piece(*span, None) for span in pairwise(_edges(track, clear_breaks(track)))]


def _divide(track: Track, anchors: list[Peak]) -> list[_Part]:
    found, jumps = segments(track, anchors)
    before = track.start - 0.5
    cuts = [*clear_breaks(track), *(before + jump.second for jump in jumps if jump.is_cut)]
    changes = [before + jump.second for jump in jumps]
    spans = list(pairwise(_edges(track, [*cuts, *(before + each.start for each in found[1:])])))
    parts: list[_Part] = []
    for start, end in spans:
        is_inner = bool(parts) and end < track.extent[1]
        is_disturbance = (
            end - start < _LONGEST_DISTURBANCE and start not in cuts and end not in cuts
        )
        if is_disturbance and (is_inner or start in changes or end in changes):
            continue
        middle = (start + end) / 2 - before
        fit = next((each for each in found if each.stop > middle), found[-1]).peak
        if fit and parts and start not in cuts and _is_among(fit, parts[-1].fits[-1:]):
            parts[-1].fits.append(fit)
        else:
            start = start if parts else track.extent[0]
            parts.append(_Part(start, [fit] if fit else [], start in cuts or start in changes))
    return parts or [_Part(track.extent[0], [], False)]


def _edges(track: Track, times: list[float]) -> list[float]:
    """The recording's ends and these times. Of two that are close, the one given first stays."""
    edges = list(track.extent)
    for time in times:
        if all(abs(time - edge) >= _SHORTEST_SECONDS for edge in edges):
            edges.append(time)
    return sorted(edges)


def _dated(
    track: Track, references: Sequence[Reference], parts: list[_Part], anchors: list[Peak]
) -> list[Piece]:
    spans = list(pairwise([*(part.start for part in parts), track.extent[1]]))
    probes = [Probe.between(track, *span) for span in spans]
    search(probes, references)
    count = len(track.frequency)
    found = [each if stands_out(each, 2 * count / each.seconds) else None for each in probes]
    anchors = best_distinct([*anchors, *(each.peaks[0] for each in found if each)])
    return [
        Piece(*span, probe or _dated_nearby(track, span, part.fits, anchors))
        for span, part, probe in zip(spans, parts, found, strict=True)
    ]


def _dated_nearby(
    track: Track, span: tuple[float, float], fits: list[Peak], anchors: list[Peak]
) -> Probe | None:
    """Too short for the whole reference, a part may still stand out beside another's place."""
    for seconds in (NEAR_SECONDS, NEAREST_SECONDS):
        search_near([probe := Probe.between(track, *span)], anchors, seconds)
        if stands_out(probe) and _is_among(probe.peaks[0], fits):
            return probe
    return None


def _joined(found: list[Piece], jumps: set[float]) -> list[Piece]:
    """Without the divisions that neither two dates nor a jump in the hum bear out."""
    pieces: list[Piece] = []
    for piece in found:
        # A misfit amid one offset is a disturbance, unless it lasts and has a jump at each end.
        if len(pieces) > 1 and not pieces[-1].peak and _has_one_date(pieces[-2], piece):
            start, end = pieces[-1].start, piece.start
            if end - start < _LONGEST_DISTURBANCE or not {start, end} <= jumps:
                pieces.pop()
        if pieces and _runs_on(pieces[-1], piece, piece.start in jumps):
            earlier = pieces.pop()
            piece = Piece(earlier.start, piece.end, earlier.probe or piece.probe)
        pieces.append(piece)
    return pieces


def _runs_on(earlier: Piece, later: Piece, has_jump: bool) -> bool:
    if earlier.peak and later.peak:
        return _has_one_date(earlier, later)
    if has_jump or not (peak := earlier.peak or later.peak):
        return not has_jump
    # Where the reference has a gap or has ended, nothing speaks against the neighbour's date.
    undated = later if earlier.peak else earlier
    theirs = peak.reference.at(np.arange(undated.start, undated.end) + peak.offset)
    return bool(np.isfinite(theirs).sum() < min(_LONGEST_DISTURBANCE, len(theirs) / 2))


def _has_one_date(earlier: Piece, later: Piece) -> bool:
    return bool(earlier.peak and later.peak and _is_among(earlier.peak, [later.peak]))


def _is_among(peak: Peak, others: list[Peak]) -> bool:
    return any(peak.is_within(_SAME_SECONDS, other) for other in others)
