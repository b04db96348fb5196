"""Stretches in which every line is a full row, parsed in bulk by NumPy.

Anything else is declined, and left to the careful reading in `sieve`, which gives the same values.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.dialect import WHITESPACE, Dialect, is_comment
from livetaper.sources.files.table.lines import PADDING

Spelling = cells.Decimal | Callable[[str], float]
"""A column's decimal mark, or what turns its time stamps into seconds."""
Texts = NDArray[np.bytes_]

_LONGEST_TEXT = 48
_SWAP_MARKS = str.maketrans(",.", ".,")
_ZERO = ord("0")


class PlainParser:
    def __init__(self, dialect: Dialect, wanted: Mapping[int, Spelling]) -> None:
        self._kinds, self._wanted = dialect.kinds, wanted
        self._delimiter = {WHITESPACE: None, "\n": ";"}.get(dialect.delimiter, dialect.delimiter)
        # NumPy knows only points. Swapped, a point among decimal commas is still refused.
        self._swaps = "comma" in wanted.values()
        mark = "comma" if self._swaps else "point"
        # This cell shows whether a line is a row or prose, and the first whether it is a comment.
        self._telling = next(c for c, kind in enumerate(self._kinds) if kind in ("number", "stamp"))
        self._floats = {
            column
            for column, kind in enumerate(self._kinds)
            if kind == "number"
            and wanted.get(column, mark if column == self._telling else None) == mark
        }
        texts = {0, self._telling, *wanted}
        self._row = np.dtype(
            [
                (str(c), "f8" if c in self._floats else f"S{_LONGEST_TEXT}" if c in texts else "U1")
                for c in range(len(self._kinds))
            ]
        )

    def parse(self, lines: list[str]) -> dict[int, Floats] | None:
        """The values of each wanted column, if the lines are plain."""
        try:
            rows = self._split(lines)
            self._check_are_rows(rows)
            return {column: self._values(rows, column) for column in self._wanted}
        except (ValueError, OverflowError):
            return None

    def _split(self, lines: list[str]) -> NDArray[Any]:
        text, delimiter = "".join(lines), self._delimiter
        if text.isspace() or any(each in text for each in PADDING[1:]):
            raise ValueError
        if delimiter == ", " or (delimiter == "," and self._swaps):
            raise ValueError
        # After a space, only the careful reading takes a quote to open a cell.
        if '"' in text and (' "' in text or delimiter is None or len(self._kinds) == 1):
            raise ValueError
        count = len(lines)
        if self._swaps:
            text = text.translate(_SWAP_MARKS)
            lines = text.split("\n")
        try:
            rows = self._load(lines)
        except ValueError:
            # NumPy takes no empty number. A row that starts with one may be wholly empty.
            if delimiter is None or self._telling or '"' in text:
                raise
            for after in (delimiter, delimiter, "\n"):
                text = text.replace(delimiter + after, f"{delimiter}nan{after}")
            rows = self._load(text.split("\n"))
        if len(rows) != count:  # blank lines, or a quote left open
            raise ValueError
        return rows

    def _load(self, lines: list[str]) -> NDArray[Any]:
        return np.loadtxt(lines, self._row, None, self._delimiter, quotechar='"', ndmin=1)

    def _check_are_rows(self, rows: NDArray[Any]) -> None:
        for column in {0, self._telling} - self._floats:
            codes = _codes(rows[str(column)])
            shapes = np.where(codes - _ZERO < 10, _ZERO, codes)
            for cell in set(self._decoded(rows[str(column)][_changes(shapes)])):
                is_prose = column == self._telling and cells.kind_of(cell) != self._kinds[column]
                if is_prose or is_comment(cell):
                    raise ValueError

    def _values(self, rows: NDArray[Any], column: int) -> Floats:
        if column >= len(self._kinds):
            return np.full(len(rows), np.nan)
        if column in self._floats:
            return np.ascontiguousarray(rows[str(column)])
        texts, spelling = rows[str(column)], self._wanted[column]
        if not _codes(texts).any():
            return np.full(len(rows), np.nan)
        if isinstance(spelling, str):
            return cells.numbers(self._decoded(texts), spelling)
        seconds, lengths = np.empty(len(texts)), np.strings.str_len(texts)
        for length in np.unique(lengths):
            seconds[lengths == length] = self._seconds(texts[lengths == length], spelling)
        return seconds

    def _seconds(self, stamps: Texts, convert: Callable[[str], float]) -> Floats:
        """Stamps of one length. Each minute is read once, and its seconds by arithmetic."""
        places = cells.second_digits(self._decoded(stamps[:1])[0])
        codes = _codes(stamps).copy()
        digits = codes[:, places] - _ZERO
        codes[:, places] = _ZERO
        starts = _changes(codes)
        minutes = self._decoded(codes[starts].view(f"S{codes.shape[1]}")[:, 0])
        if not places or digits.max() > 9 or digits[:, 0].max() > 5:
            return np.array([convert(cell) for cell in self._decoded(stamps)])
        if any(cells.second_digits(minute) != places for minute in minutes):
            raise ValueError
        whole = np.repeat([convert(each) for each in minutes], np.diff(starts, append=len(codes)))
        seconds: Floats = whole + (digits * 10.0 ** (1 - np.arange(len(places)))).sum(axis=1)
        return seconds

    def _decoded(self, texts: Texts) -> list[str]:
        text = b"\n".join(texts.tolist()).decode("latin-1")
        return (text.translate(_SWAP_MARKS) if self._swaps else text).split("\n")


def _codes(texts: Texts) -> NDArray[np.uint8]:
    """(texts, characters), padded with zeros."""
    codes = np.ascontiguousarray(texts).view(np.uint8).reshape(len(texts), -1)
    if codes[:, -1].any():  # NumPy has cut it to fit
        raise ValueError
    return codes


def _changes(codes: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The first row, and each that differs from the one before."""
    texts = codes.view(f"S{codes.shape[1]}")[:, 0]
    return np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
