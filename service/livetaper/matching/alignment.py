"""Where a recording lies in the references, whether chance could explain it, and its edits."""

from dataclasses import dataclass

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.matching.chance import false_match_chance
from livetaper.matching.pieces import Piece, find_pieces
from livetaper.matching.search import Peak, Probe, search
from livetaper.matching.track import Reference, Track

_CANDIDATES = 5


@dataclass(frozen=True)
class Alignment:
    candidates: list[Peak]
    """The best first: for the first piece that is dated, or else for the whole recording."""
    chance: float
    """That an unrelated recording would find a best candidate so far ahead of the rest."""
    pieces: list[Piece]
    profile: Floats
    """Pairs of an offset and the whole recording's best score near it."""
    seconds_compared: int
    bias: float
    """Hz by which the recording lies above the reference."""
    scatter: float
    """The standard deviation of their difference, Hz."""

    @property
    def best(self) -> Peak:
        return self.candidates[0]

    @property
    def next_best(self) -> Peak | None:
        return self.candidates[1] if len(self.candidates) > 1 else None

    @property
    def stands_out(self) -> bool:
        """Whether the recording's start is dated."""
        return self.pieces[0].peak is not None


def align(recording: Track, *references: Track | Reference) -> Alignment:
    packed = [Reference.of(each) if isinstance(each, Track) else each for each in references]
    if not (alike := [each for each in packed if each.mains == recording.mains]):
        raise InputError(
            f"no match: the recording is from a {recording.mains} Hz grid and the reference from a "
            f"{packed[0].mains} Hz one; check any --mains, "
            "or give a reference from the recording's grid"
        )
    whole = Probe.of(recording)
    if not whole.is_usable:
        raise InputError(
            f"the recording gives the frequency for {recording.seconds_known} s, too little in one "
            "stretch to match; give a minute or more"
        )
    search([whole], alike)
    if not whole.peaks:
        raise InputError(
            "the two have too few seconds in common at any offset; "
            "give a longer reference, or fill its gaps"
        )
    pieces = find_pieces(recording, alike, whole)
    leading = next((piece.probe for piece in pieces if piece.probe), whole)
    dated = [piece for piece in pieces if piece.probe] or [Piece(*recording.extent, whole)]
    difference = recording.frequency - reference_along(recording, dated)
    difference = difference[np.isfinite(difference)]
    return Alignment(
        candidates=leading.peaks[:_CANDIDATES],
        chance=false_match_chance(leading),
        pieces=pieces,
        profile=np.concatenate(whole.profile),
        seconds_compared=len(difference),
        bias=float(difference.mean()),
        scatter=float(difference.std()),
    )


def reference_along(recording: Track, pieces: list[Piece]) -> Floats:
    """The reference at each of the recording's points; NaN outside the dated pieces."""
    times, frequency = recording.times, np.full(len(recording.frequency), np.nan)
    for piece in pieces:
        if piece.peak and (own := (times >= piece.start) & (times <= piece.end)).any():
            frequency[own] = piece.peak.reference.at(times[own] + piece.peak.offset)
    return frequency
