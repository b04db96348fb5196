"""Where a file's sound really lies.

libsndfile believes the first header that it meets. So files are split where they were joined, and
a part whose header is wrong or absent is given one that is right.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import BinaryIO, Literal, NamedTuple

UNKNOWN_SIZE = 0x7F000000
"""A program that writes to a pipe can't know the size, and puts nearly 2 or 4 GB."""

_SEARCH_BYTES = 1 << 16
_LONGEST_MATCH = 8
_LARGEST_PART = 1 << 30
_FLAC_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")
_TAGS = (b"LIST", b"id3 ", b"ID3", b"TAG", b"APETAGEX")


class Part(NamedTuple):
    start: int
    stop: int
    header: bytes = b""
    """Goes before the bytes from `start` to `stop`."""


@dataclass
class Layout:
    parts: list[Part] = field(default_factory=list)
    is_stale: bool = False
    """Whether there is more sound than a header says."""
    is_damaged: bool = False
    has_unread_end: bool = False


def read_at(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def search(file: BinaryIO, pattern: re.Pattern[bytes], start: int = 0) -> Iterator[int]:
    """Where each match begins."""
    while data := read_at(file, start, _SEARCH_BYTES + _LONGEST_MATCH):
        yield from (start + m.start() for m in pattern.finditer(data) if m.start() < _SEARCH_BYTES)
        start += _SEARCH_BYTES


def flac_layout(file: BinaryIO, size: int) -> Layout:
    return Layout([Part(*ends) for ends in pairwise([*search(file, _FLAC_START), size])])


def au_layout(file: BinaryIO, size: int) -> Layout:
    first, declared = int.from_bytes(read_at(file, 4, 4)), int.from_bytes(file.read(4))
    is_damaged = size - first < declared < UNKNOWN_SIZE
    return Layout(
        [Part(0, size)],
        is_damaged=is_damaged,
        has_unread_end=declared + 1 < min(size - first, 2**32),
    )


def caf_layout(file: BinaryIO, size: int) -> Layout:
    position = 8
    while len(chunk := read_at(file, position, 12)) == 12:
        if (length := int.from_bytes(chunk[4:], signed=True)) < 0:  # up to the file's end
            break
        if chunk.startswith(b"data") and position + 12 + length > size:
            header = read_at(file, 0, position + 4) + (size - position - 12).to_bytes(8)
            return Layout([Part(position + 12, size, header)], is_damaged=True)
        position += 12 + length
    return Layout([Part(0, size)])


def nist_layout(file: BinaryIO, size: int) -> Layout:
    counts = re.findall(
        rb"(?:sample_count|channel_count|sample_n_bytes) -i (\d+)", read_at(file, 0, 1024)
    )
    return Layout([Part(0, size)], is_damaged=1024 + math.prod(map(int, counts)) > size)


def ogg_layout(file: BinaryIO, size: int) -> Layout:
    layout, starts, position, was_opening = Layout(), [], 0, False
    next_page: dict[bytes, int] = {}  # by the serial number of each stream that hasn't ended
    while len(page := read_at(file, position, 27)) == 27:
        if not page.startswith(b"OggS"):
            position = next(search(file, re.compile(b"OggS"), position), size)
            continue
        serial, number = page[14:18], int.from_bytes(page[18:22], "little")
        is_opening, is_closing = bool(page[5] & 2), page[5] & 4
        if is_opening and not was_opening:
            starts.append(position)
        layout.is_damaged |= next_page.pop(serial, number) != number
        if not is_closing:
            next_page[serial] = number + 1
        position, was_opening = position + 27 + page[26] + sum(file.read(page[26])), is_opening
    layout.is_damaged |= bool(next_page) or position > size
    layout.parts = [Part(*ends) for ends in pairwise([*starts, size])]
    return layout


def chunked_layout(file: BinaryIO, size: int) -> Layout:
    """WAV and AIFF: a series of chunks, each a name and a size, of which one holds the sound."""
    layout, start = Layout(), 0
    while (mark := read_at(file, start, 4)) in (b"RIFF", b"RIFX", b"FORM"):
        order: Literal["little", "big"] = "little" if mark == b"RIFF" else "big"
        end = start + 8 + int.from_bytes(file.read(4), order)
        position, frame_bytes = start + 12, 0
        while len(chunk := read_at(file, position, 8)) == 8 and chunk[:4] not in (b"data", b"SSND"):
            if chunk.startswith(b"fmt "):
                frame_bytes = int.from_bytes(file.read(14)[12:], order)
            length = int.from_bytes(chunk[4:], order)
            position += 8 + length + length % 2
        first, declared = position + 8, int.from_bytes(chunk[4:], order)
        stop = first + declared + declared % 2
        if stop >= size or not _is_sound(file, stop, size, order):
            layout.is_damaged |= first + declared > size and declared < UNKNOWN_SIZE
            following = read_at(file, max(end, stop), 5).find(mark)
            layout.parts.append(Part(start, size if following < 0 else max(end, stop) + following))
            start = layout.parts[-1].stop
            continue
        layout.is_stale = True
        header = read_at(file, start, first - start)
        # A size has 32 bits, which days of sound outgrow.
        step = _LARGEST_PART - _LARGEST_PART % frame_bytes if frame_bytes else 2**32 - 1
        for a, b in pairwise([*range(first, size, step), size]):
            whole = min(len(header) + b - a - 8, 2**32 - 1).to_bytes(4, order)
            layout.parts.append(
                Part(a, b, mark + whole + header[8:-4] + (b - a).to_bytes(4, order))
            )
        break
    return layout


def _is_sound(file: BinaryIO, position: int, size: int, order: Literal["little", "big"]) -> bool:
    """Whether what follows the declared sound is more of it, and not chunks, tags or padding."""
    for start in (position, position - 1):  # some writers don't pad a chunk to an even size
        chunk = read_at(file, start, 8)
        fits = start + 8 + int.from_bytes(chunk[4:], order) <= size
        if chunk.startswith(_TAGS) or (fits and re.match(rb"[\w (][\w )]{3}", chunk)):
            return False
    if read_at(file, position, 4) in (b"RIFF", b"RIFX", b"FORM"):
        return False
    return next(search(file, re.compile(rb"[^\0]"), position), None) is not None
