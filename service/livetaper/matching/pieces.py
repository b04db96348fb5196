"""The stretches between a recording's edits, each dated where it is long enough.

Short windows of the recording suggest offsets. The recording is divided among those, each part is
searched for by itself, and the recording is divided again among the offsets that stood out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.matching.chance import stands_out
from livetaper.matching.phase import likeliest_cut
from livetaper.matching.search import Peak, Probe, best_distinct, search, search_near
from livetaper.matching.segments import CLEAR_BREAK, residuals, segments
from livetaper.matching.track import Reference, Track

LONGEST_SECONDS = 12 * 3600
_NEAR_SECONDS, _NEAREST_SECONDS = 900, 30
_SAME_SECONDS = 2.0  # a recorder's clock drifts, so offsets this close are one
_LEAST_NOISE_HZ = 5e-4
_SHORTEST_SECONDS = 5
_EDGE_SECONDS = 40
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


def find_pieces(track: Track, references: Sequence[Reference], whole: Probe) -> list[Piece]:
    """`whole` is the finished search for all of the recording."""
    count = len(track.frequency)
    unedited = [Piece(0, count, whole if stands_out(whole) else None)]
    pieces = unedited
    if count <= LONGEST_SECONDS:
        anchors = [whole.peaks[0]] if stands_out(whole) else []
        parts, noise = _divide(track, whole.peaks[:1])
        if not anchors or len(parts) > 1:
            windows = _windows(track, 120, most=12)
            search(windows, references)
            anchors += [each.peaks[0] for each in windows if stands_out(each, len(windows))]
            parts, noise = _divide(track, best_distinct([*anchors, whole.peaks[0]]))
        if len(parts) > 1:
            pieces = _dated(track, references, parts, anchors, noise)
            if len(pieces) == 1 and unedited[0].probe:
                pieces = unedited
    return _in_seconds(track, pieces)


@dataclass(frozen=True)
class _Part:
    start: int
    stop: int
    peaks: list[Peak]
    """Its offsets, which creep in a long recording. Empty where none fits."""


def _windows(track: Track, seconds: int, most: int) -> list[Probe]:
    """Overlapping by half or more, and longer where more than `most` would be needed."""
    count = len(track.frequency)
    seconds = max(seconds, 2 * count // most)
    if count <= seconds:
        return []
    starts = np.linspace(0, count - seconds, min(most, 3 * count // seconds)).astype(int)
    return [Probe.of(track, start, start + seconds) for start in starts]


def _divide(track: Track, anchors: list[Peak]) -> tuple[list[_Part], Floats]:
    """The parts, and the standard deviation of each point about the reference."""
    count = len(track.frequency)
    windows = _windows(track, 50, most=100) or [Probe.of(track)]
    search_near(windows, anchors, _NEAR_SECONDS)
    windows = sorted((each for each in windows if each.peaks), key=lambda it: -it.peaks[0].score)
    if not windows:
        return [_Part(0, count, [])], np.ones(count)
    bias, noise = _bias_and_noise(track, windows[: 1 + len(windows) // 2])
    shifted = [replace(anchors[0], offset=anchors[0].offset + shift) for shift in range(-10, 11)]
    suggested = [*shifted, *(window.peaks[0] for window in windows), *anchors]
    peaks = list({(each.reference, round(2 * each.offset)): each for each in suggested}.values())
    parts: list[_Part] = []
    for start, stop, choice in segments(
        track, [(residuals(track, it) - bias) / noise for it in peaks]
    ):
        own = [] if choice is None else [peaks[choice]]
        if own and parts and parts[-1].peaks and _is_same(parts[-1].peaks[-1], own[0]):
            earlier = parts.pop()
            start, own = earlier.start, earlier.peaks + own
        parts.append(_Part(start, stop, own))
    return parts, noise


def _bias_and_noise(track: Track, windows: list[Probe]) -> tuple[float, Floats]:
    """From the windows that fit best. The tracker's intervals show where the hum is weaker."""
    shape = np.ones(len(track.frequency))
    if track.margin is not None:
        shape = np.fmax(track.margin / np.nanmedian(track.margin), 1)
    biases, scatters = [], []
    for window in windows:
        own = slice(first := round(window.start - track.start), first + window.seconds)
        differences = residuals(track, window.peaks[0])[own]
        if np.isfinite(differences).any():
            biases.append(np.nanmedian(differences))
            scatters.append(np.nanstd((differences - biases[-1]) / shape[own]))
    if not biases:
        return 0, shape
    return float(np.median(biases)), np.hypot(np.median(scatters), _LEAST_NOISE_HZ) * shape


def _dated(
    track: Track,
    references: Sequence[Reference],
    parts: list[_Part],
    anchors: list[Peak],
    noise: Floats,
) -> list[Piece]:
    count = len(track.frequency)
    probes = [Probe.of(track, part.start, part.stop) for part in parts]
    search(probes, references)
    found = [each if stands_out(each, 2 * count / each.seconds) else None for each in probes]
    anchors = best_distinct([*anchors, *(each.peaks[0] for each in found if each)])
    found = [
        it or _dated_nearby(track, part, anchors) for part, it in zip(parts, found, strict=True)
    ]
    if not any(found):
        return [Piece(0, count, None)]
    pieces = [Piece(part.start, part.stop, it) for part, it in zip(parts, found, strict=True)]
    return _joined(track, pieces if all(found) else _divided_again(track, parts, found, noise))


def _divided_again(
    track: Track, parts: list[_Part], probes: list[Probe | None], noise: Floats
) -> list[Piece]:
    """An undated part's offset may be luck, so it must fit clearly better than the dated ones."""
    choices: list[Probe | None] = []
    errors: list[Floats] = []
    for part, probe in sorted(zip(parts, probes, strict=True), key=lambda pair: not pair[1]):
        for peak in [*(probe.peaks[:1] if probe else []), *part.peaks]:
            differences = residuals(track, peak)
            if not np.isfinite(own := differences[part.start : part.stop]).any():
                continue
            error = (differences - np.nanmedian(own)) / noise
            if not probe:
                if part.stop - part.start < _NEAREST_SECONDS:
                    continue
                # Few offsets lie right beside a dated one, so luck has little to choose from.
                is_near = any(peak.is_within(_NEAREST_SECONDS, it.peaks[0]) for it in probes if it)
                dated = [each for each, choice in zip(errors, choices, strict=True) if choice]
                error = np.where(np.isnan(dated).any(axis=0), np.inf, np.hypot(error, not is_near))
            if not probe or _is_same(peak, probe.peaks[0]):
                errors.append(error)
                choices.append(probe)
    return [
        Piece(start, stop, None if choice is None else choices[choice])
        for start, stop, choice in segments(track, errors)
    ]


def _dated_nearby(track: Track, part: _Part, anchors: list[Peak]) -> Probe | None:
    """Too short for the whole reference, a part may still stand out beside another's place."""
    for seconds in (_NEAR_SECONDS, _NEAREST_SECONDS) if part.peaks else ():
        probe = Probe.of(track, part.start, part.stop)
        search_near([probe], anchors, seconds)
        if stands_out(probe) and any(_is_same(probe.peaks[0], peak) for peak in part.peaks):
            return probe
    return None


def _joined(track: Track, found: list[Piece]) -> list[Piece]:
    """Without the divisions that noise can explain."""
    pieces: list[Piece] = []
    for piece in found:
        start, stop = piece.start, piece.end
        # A brief misfit amid one offset is a disturbance, unless the phase breaks.
        if len(pieces) > 1 and not pieces[-1].probe and _continues(pieces[-2], piece):
            edges = track.start + np.array([pieces[-1].start, start])
            if np.ptp(edges) < _LONGEST_DISTURBANCE and not any(
                np.abs(edges - time).min() < _SHORTEST_SECONDS for time in clear_breaks(track)
            ):
                pieces.pop()
        is_more = pieces and (
            _continues(pieces[-1], piece) or not (pieces[-1].probe or piece.probe)
        )
        if pieces and (is_more or stop - start < _SHORTEST_SECONDS):
            pieces[-1] = replace(pieces[-1], end=stop)
        elif pieces and pieces[-1].end < _SHORTEST_SECONDS:
            pieces[-1] = replace(piece, start=0)
        else:
            pieces.append(piece)
    return [each if _is_searched(track, each) else replace(each, probe=None) for each in pieces]


def _is_searched(track: Track, piece: Piece) -> bool:
    """A flat stretch fits any offset, and must not borrow the date of a piece elsewhere."""
    if not piece.probe:
        return False
    first = piece.probe.start - track.start
    return piece.start < first + piece.probe.seconds and first < piece.end


def clear_breaks(track: Track) -> list[float]:
    return [time for time, size in track.breaks.items() if size > CLEAR_BREAK]


def _in_seconds(track: Track, pieces: list[Piece]) -> list[Piece]:
    """From indices. Where no reference vouches for a piece, its clear breaks divide it too."""
    breaks = clear_breaks(track)
    edges = [_edge(track, *pair) for pair in pairwise(pieces)]
    divided = []
    for piece, (start, end) in zip(
        pieces, pairwise([track.extent[0], *edges, track.extent[1]]), strict=True
    ):
        inner = [
            each for each in breaks if start + _SHORTEST_SECONDS < each < end - _SHORTEST_SECONDS
        ]
        spans = pairwise([start, *([] if piece.probe else inner), end])
        divided += [Piece(*span, piece.probe) for span in spans]
    return divided


def _edge(track: Track, earlier: Piece, later: Piece) -> float:
    """The track places a short cut only roughly, so the phase has the last word."""
    edge = track.start + later.start - 0.5
    if near := [time for time in clear_breaks(track) if abs(time - edge) < _SHORTEST_SECONDS / 2]:
        return near[0]
    if track.phasors is None or not earlier.peak or not later.peak:
        return edge

    def path(piece: Piece, peak: Peak) -> Callable[[Floats], Floats]:
        bias = np.nanmedian(residuals(track, peak)[int(piece.start) : int(piece.end)])
        return lambda times: peak.reference.at(times + peak.offset) + bias - track.mains

    start = edge - min(_EDGE_SECONDS, (earlier.end - earlier.start) / 2)
    end = edge + min(_EDGE_SECONDS, (later.end - later.start) / 2)
    paths = path(earlier, earlier.peak), path(later, later.peak)
    return likeliest_cut(track.phasors, start, end, *paths) or edge


def _continues(earlier: Piece, later: Piece) -> bool:
    return bool(earlier.peak and later.peak and _is_same(earlier.peak, later.peak))


def _is_same(one: Peak, other: Peak) -> bool:
    return one.is_within(_SAME_SECONDS, other)
