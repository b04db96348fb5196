"""A file's annotations, as markers."""

from collections.abc import Iterable
from typing import NamedTuple

from livetaper.sources.files.channels import listed
from livetaper.sources.signal import Marker


class Annotation(NamedTuple):
    onset: float
    """In samples from the first, gaps included."""
    text: str
    duration: float = 0.0
    """In samples."""


def as_markers(
    annotations: Iterable[Annotation], length: int, notes: list[str]
) -> tuple[Marker, ...]:
    """What a marker can't hold is told in `notes`."""
    inside: list[Annotation] = []
    outside: list[Annotation] = []
    for each in annotations:
        if each.text.strip():
            (inside if -1 < each.onset < length + 1 else outside).append(each)
    if outside:
        texts = listed(f"{each.text!r:.40}" for each in outside)
        notes.append(f"Warning: annotations outside the recording are left out: {texts}.")
    if lasting := sum(each.duration > 1.5 for each in inside):
        notes.append(f"Annotations with a duration, marked at their onsets only: {lasting}.")
    inside.sort(key=lambda each: each.onset)
    return tuple(Marker(min(max(round(each.onset), 0), length - 1), each.text) for each in inside)
