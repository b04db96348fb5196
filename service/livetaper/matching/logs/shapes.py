"""Lines grouped by shape: their text, with every digit written as 0.

A log of millions of lines has few shapes. Each is split and understood once, and the digits of all
its lines then become numbers in a few array operations.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats, Ints

WHITESPACE = " "
_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_LONGEST_CELL = 100
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?=[.,]?0)(?P<whole>00?0?(?P<group>[.,' ])000(?:(?P=group)000)*|0*)"
    r"(?:(?!(?P=group))[.,](?P<fraction>0*))?(?:e(?P<power>[+-]?00?0?))?(?: ?(?:m?hz|s))?",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of the lines that share a shape."""

    shape: str
    digits: NDArray[np.uint8]
    """(digits, lines)"""

    def integer(self, span: tuple[int, int]) -> Floats:
        """What the digits in this part of the shape spell; 0 if there are none."""
        start, stop = (self.shape.count("0", 0, max(each, 0)) for each in span)
        value = np.zeros(self.digits.shape[1])
        for digit in self.digits[start:stop]:
            value *= 10
            value += digit
        return value

    def text(self, line: int) -> str:
        digits = iter(self.digits[:, line])
        return re.sub("0", lambda _: str(next(digits)), self.shape)

    def numbers(self, decimal: str | None = None) -> Floats | None:
        """NaN for a word, which is how logs say "no reading". None for other text."""
        if "0" not in self.shape or self.shape.startswith("#"):
            return np.full(self.digits.shape[1], np.nan)
        if not (parts := _NUMBER.fullmatch(self.shape)):
            return None
        whole, fraction = parts.span("whole"), parts.span("fraction")
        # A lone mark, as in 50,012, is a decimal one unless the user says otherwise.
        marks = {"point": ".", "comma": ",", None: ".,"}[decimal]
        if parts["fraction"] is None and sum(map(parts["whole"].count, marks)) == 1:
            whole, fraction = (whole[0], whole[1] - 4), (whole[1] - 3, whole[1])
        value = self.integer(whole) + self.integer(fraction) / 10.0 ** (fraction[1] - fraction[0])
        if parts["power"]:
            power = np.minimum(self.integer(parts.span("power")), 99)
            value *= 10.0 ** (-power if "-" in parts["power"] else power)
        return -value if parts["sign"] == "-" else value


@dataclass(frozen=True, eq=False)
class Group:
    lines: Ints
    """Their places in the chunk, from 0."""
    shapes: list[str]
    digits: NDArray[np.uint8]

    def cells(self, *columns: int) -> Cells:
        """These columns, joined by spaces."""
        shapes, rows = [], list[int]()
        for column in columns:
            if column < len(self.shapes) and len(shape := self.shapes[column]) <= _LONGEST_CELL:
                first = "".join(self.shapes[:column]).count("0")
                shapes.append(shape)
                rows += range(first, first + shape.count("0"))
        return Cells(" ".join(shapes), self.digits[rows])


def groups(chunk: bytes, delimiter: str) -> Iterator[Group]:
    shapes = chunk.translate(_ZEROED).split(b"\n")
    numbering: dict[bytes, int] = defaultdict(count().__next__)
    kinds = np.fromiter(map(numbering.__getitem__, shapes), np.int32, len(shapes))
    lengths = np.array([len(shape) + 1 for shape in numbering])[kinds]
    starts, data = np.cumsum(lengths) - lengths, np.frombuffer(chunk, np.uint8)
    by_kind = np.split(np.argsort(kinds, kind="stable"), np.cumsum(np.bincount(kinds))[:-1])
    for shape, lines in zip(numbering, by_kind, strict=True):
        if b"0" in shape and not is_comment(text := shape.decode(errors="replace")):
            places = np.flatnonzero(np.frombuffer(shape, np.uint8) == ord("0"))
            digits = sliding_window_view(data, len(shape))[starts[lines]].T[places]
            yield Group(lines, split(text, delimiter), digits - np.uint8(ord("0")))


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "%", "//"))


def split(line: str, delimiter: str) -> list[str]:
    cells: Sequence[str] = line.split(None if delimiter == WHITESPACE else delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(
            csv.reader([line.replace("\r", "")], delimiter=delimiter, skipinitialspace=True)
        )
    return [cell.strip().strip("'\0\x1a") for cell in cells]
