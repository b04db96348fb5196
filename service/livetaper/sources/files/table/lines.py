"""A table's lines, a stretch at a time. A quoted cell may run over several."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from livetaper.sources.files.table.cells import kind_of
from livetaper.sources.files.table.text import refuse_losses

PADDING = "\n\0\x1a\ufeff"
"""Around a line, these mean nothing."""
_LONGEST_CELL = 100
"""In lines."""
_OPENS = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')
_CLOSES = re.compile(r'((?:[^"]|"")*+)"(?=[,;\t|\s]|$)')


class Stretch(NamedTuple):
    numbers: Sequence[int]
    """Where each line starts in the file, from 1."""
    lines: list[str]
    """With their line ends."""
    is_last: bool

    def part(self, start: int, stop: int) -> "Stretch":
        is_last = self.is_last and stop >= len(self.lines)
        return Stretch(self.numbers[start:stop], self.lines[start:stop], is_last)


def stretches(lines: Iterator[str], size: int) -> Iterator[Stretch]:
    held: list[str] = []
    first = 1
    while held := held + list(islice(lines, size + _LONGEST_CELL - len(held))):
        taken = held[:size]
        used = len(taken)
        numbers: Sequence[int] = range(first, first + used)
        refuse_losses(text := "".join(taken), first)
        if '"' in text:
            starts, taken, used = [], [], 0
            while used < min(size, len(held)):
                *opening, last = held[used : (end := _end_of_row(held, used))]
                starts.append(first + used)
                taken.append(" ".join([*(line.rstrip("\n") for line in opening), last]))
                used = end
            numbers = starts
        held, first = held[used:] or list(islice(lines, 1)), first + used
        yield Stretch(numbers, taken, is_last=not held)


def _end_of_row(lines: list[str], start: int) -> int:
    """Past the line that closes a quoted cell. A stray quote must swallow no samples."""
    if lines[start].count('"') % 2 == 0 or not _OPENS.search(lines[start]):
        return start + 1
    for at in range(start + 1, min(start + _LONGEST_CELL, len(lines))):
        closing = _CLOSES.match(lines[at])
        if _is_mostly_numbers(closing[1] if closing else lines[at]):
            break
        if closing and not _OPENS.search(lines[at][closing.end() :]):
            return at + 1
    return start + 1


def _is_mostly_numbers(text: str) -> bool:
    kinds = [kind_of(cell) for cell in re.findall(r"[^,;|\s]+", text)]
    return len(kinds) > 1 and 2 * kinds.count("text") < len(kinds)
