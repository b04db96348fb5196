"""Which lines are rows of samples: not blank, a comment, prose, or cut short."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from livetaper.errors import InputError
from livetaper.sources.files.table.dialect import WHITESPACE, Dialect, is_comment, is_prose, split
from livetaper.sources.files.table.lines import PADDING, Stretch

Row = tuple[int, list[str]]
"""Its line in the file, and its cells."""

_ENOUGH_TO_COMPARE = 100


@dataclass
class Sieve:
    """Blank rows, prose and a ragged row are harmless at the end, so they wait for a next row."""

    dialect: Dialect
    width: int
    opening: Sequence[str]
    """The first lines below the header."""
    timed: bool
    """Whether a column shows where samples are missing."""
    blank_rows: str | None
    _blanks: list[int] = field(default_factory=list)
    _filled_in: int = 0
    _fault: str = ""
    _doubt: str = ""
    _is_unended: bool = False
    _zeros_at: int = 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._blanks or self._fault or self._doubt)

    def rows(self, stretch: Stretch) -> Iterator[Row]:
        dialect, usual = self.dialect, len(self.dialect.kinds)
        last = stretch.numbers[-1] if stretch.is_last else None
        for number, whole in zip(stretch.numbers, stretch.lines, strict=True):
            line = whole.strip(PADDING)
            row = split(line, dialect.delimiter)
            if not self._zeros_at and number != last and "\0" in whole:
                self._zeros_at = number
            if len(row) != usual or number == last or not _is_plain_number(row[0]):
                if not any(map(str.strip, row)):
                    self._blank(number, has_cells=bool(line.strip(" ")))
                    continue
                if is_comment(line) or (line in dialect.preamble and not _is_plain_number(row[0])):
                    continue
                self._is_unended = not whole.endswith("\n")
                if problem := self._problem(row, is_last=number == last):
                    self._fault = self._fault or f"line {number} {problem} ({line.strip()[:60]!r})"
                    continue
            if self._fault:
                raise InputError(f"{self._fault}; mend it, or start it with # to skip it")
            if self._doubt:
                raise InputError(f"{self._doubt}; pass --blank-rows missing or --blank-rows skip")
            if self._blanks:
                yield from ((blank, [""]) for blank in self._blanks)
                self._filled_in, self._blanks = self._filled_in + len(self._blanks), []
            yield number, row

    def notes(self) -> Iterator[str]:
        if self._fault:
            cause = " It may have been cut short." if self._is_unended else ""
            yield f"Warning: the end of the file is left out, since {self._fault}.{cause}"
        elif self._is_unended:
            yield "The last line has no line end, so the file may have been cut short."
        if self._zeros_at and not self.timed:
            yield f"Warning: line {self._zeros_at} has zero bytes (NUL), so rows may be lost there."
        if self._filled_in and not self.blank_rows:
            yield (
                f"Rows of empty cells, read as missing samples: {self._filled_in}. "
                "--blank-rows skip passes over them."
            )

    def _blank(self, number: int, has_cells: bool) -> None:
        if self.timed or self.blank_rows == "skip":
            return
        if self.blank_rows or has_cells:
            self._blanks.append(number)
        elif self.width == 1 and not self._doubt and any(map(str.strip, self.opening[1::2])):
            self._doubt = f"blank line {number} could be a missing sample"

    def _problem(self, row: list[str], is_last: bool) -> str | None:
        kinds = self.dialect.kinds
        if is_prose(row, kinds):
            return "is not a row of samples"
        # With no delimiter to hold its place, nothing shows which cell is the empty one. And a
        # last row that is short may have been cut in the middle of a number.
        is_short = len(row) < len(kinds) and (is_last or self.dialect.delimiter == WHITESPACE)
        if is_short or any(map(str.strip, row[self.width :])):
            return f"has {len(row)} cells, not {len(kinds)}"
        if self._is_unended and kinds[-1] in ("number", "stamp") and self._is_clipped(row):
            return "stops within its last cell"
        return None

    def _is_clipped(self, row: list[str]) -> bool:
        """Whether the last cell is written less fully than any other in its column."""
        column = len(self.dialect.kinds) - 1
        rows = (split(line, self.dialect.delimiter) for line in self.opening[:-1])
        others = [_fullness(each[column]) for each in rows if len(each) > column]
        return len(others) >= _ENOUGH_TO_COMPARE and _fullness(row[column]) < min(others)


def _fullness(cell: str) -> tuple[int, int]:
    """The characters from the decimal mark on; without one, the digits."""
    decimals = re.search(r"[.,][^.,]*$", cell.strip())
    return (len(decimals[0]), 0) if decimals else (0, sum(map(str.isdigit, cell)))


def _is_plain_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
