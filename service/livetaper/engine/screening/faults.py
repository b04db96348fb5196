"""What can be wrong with a window, as bits of one integer for each channel."""

from functools import cache

GAP, FLAT, CLIPPED, ARTEFACT, MAINS, BRIDGED = 1, 2, 4, 8, 16, 32
HEAVILY_CLIPPED, REJECTED, SWAMPED = 64, 128, 256
"""These are not reported by name. A swamped window has an artefact that leaves no EEG to see."""

NO_SIGNAL = GAP | FLAT
UNUSABLE = NO_SIGNAL | REJECTED

_WORDS = {
    GAP: "gap",
    FLAT: "flat",
    CLIPPED: "clipped",
    ARTEFACT: "artefact",
    MAINS: "mains",
    BRIDGED: "bridged",
}


@cache
def words(faults: int) -> tuple[str, ...]:
    return tuple(word for bit, word in _WORDS.items() if faults & bit)
