"""A text table's rows, a batch at a time."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.sources.files.request import Request
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.dialect import (
    WHITESPACE,
    detect_dialect,
    is_comment,
    is_prose,
    split,
)
from livetaper.sources.files.table.packed import open_contents
from livetaper.sources.files.text_encoding import detect_encoding

_OPENING_BYTES = 1 << 21
_OPENING_LINES = 4096
_BATCH_CELLS = 1 << 17


class Batch(NamedTuple):
    lines: Sequence[int]
    """Each row's line in the file, from 1."""
    columns: list[tuple[str, ...]]


class Table:
    def __init__(self, request: Request) -> None:
        self._request = request
        with open_contents(request.path) as contents:
            start = io.BufferedReader(contents).read(_OPENING_BYTES)
        self._encoding = request.encoding or detect_encoding(start)
        self.notes: list[str] = []
        self._transposed: list[str] | None = None
        opening = self._opening()
        self.dialect = detect_dialect(opening, request.decimal)
        rows = len(opening) - len(self.dialect.preamble)
        if len(self.dialect.kinds) > 64:  # the opening may be a small part of a wide table
            rows = sum(1 for _ in islice(self._lines(), len(self.dialect.kinds)))
        if request.is_transposed(rows, len(self.dialect.kinds), self.notes):
            self._transpose()
            opening = self._opening()
            self.dialect = detect_dialect(opening, request.decimal)
        self.width = max(len(self.dialect.kinds), len(self.dialect.names or ()))
        self._double_spaced = not any(map(str.strip, opening[len(self.dialect.preamble) + 1 :: 2]))

    @cached_property
    def head(self) -> Batch:
        """The first rows, from which the columns' roles are worked out."""
        return self._batch(list(islice(self._rows(timed=True, notes=[]), _OPENING_LINES)))

    def first_cell(self, column: int) -> str:
        return next((cell for cell in self.head.columns[column] if not cells.is_missing(cell)), "")

    def batches(self, timed: bool, notes: list[str]) -> Iterator[Batch]:
        """Every row. `timed` says that a column shows where samples are missing."""
        rows = self._rows(timed, notes)
        while batch := list(islice(rows, 1 + _BATCH_CELLS // (self.width + 4))):
            yield self._batch(batch)

    def number_reader(self, column: int) -> Callable[[Batch], Floats]:
        decimal = self._request.decimal or self._decimal_mark(column)
        if "point" in self._marks[column] and self._marks[column] != {"point", "comma"}:
            decimal = "point"  # a time column often keeps its points among decimal commas

        def read(batch: Batch) -> Floats:
            try:
                return cells.numbers(batch.columns[column], decimal)
            except ValueError:
                return _each(lambda cell: cells.number(cell, decimal), batch, column, "a number")

        return read

    def stamp_reader(self, column: int) -> Callable[[Batch], Floats]:
        """Seconds. Unless the year comes first, the time of day: 01/02 has two readings."""
        is_dated = cells.starts_with_year(self.first_cell(column))
        convert = cells.calendar_seconds if is_dated else cells.time_of_day
        return lambda batch: _each(convert, batch, column, "a date or time")

    @cached_property
    def _marks(self) -> list[set[cells.Decimal]]:
        step = 1 + len(self.head.lines) * self.width // 20_000
        return [cells.decimal_marks(column[::step]) for column in self.head.columns]

    def _decimal_mark(self, column: int) -> cells.Decimal:
        texts = self.head.columns[column]
        marks = self._marks[column] or cells.decimal_marks(texts) or set().union(*self._marks)
        if len(marks) == 1:
            return next(iter(marks))
        commas = [cell for cell in texts if "," in cell]
        if not commas:
            return "point"
        if self._marks[column]:
            return "comma" if 2 * len(commas) > len(texts) else "point"
        raise InputError(
            f"the comma in {commas[0].strip()!r} could mark decimals or thousands; "
            "pass --decimal comma or --decimal point"
        )

    def _lines(self) -> Iterator[str]:
        if self._transposed is not None:
            yield from self._transposed
            return
        try:
            with open_contents(self._request.path) as contents:
                for line in io.TextIOWrapper(
                    io.BufferedReader(contents), self._encoding, "replace"
                ):
                    yield line.strip("\n\0\x1a\ufeff")
        except UnicodeError:
            raise InputError(f"it is not {self._encoding}; pass another --encoding") from None

    def _opening(self) -> list[str]:
        opening, size = [], 0
        for line in islice(self._lines(), _OPENING_LINES):
            opening.append(line)
            if (size := size + len(line)) > _OPENING_BYTES and len(opening) > 3:
                break
        return opening

    def _transpose(self) -> None:
        above, delimiter = self.dialect.preamble, self.dialect.delimiter
        rows = [
            split(line, delimiter)
            for line in islice(self._lines(), len(above), None)
            if line.strip() and not is_comment(line)
        ]
        turned = [
            "\t".join(column) if any(column) else "nan"
            for column in zip_longest(*rows, fillvalue="")
        ]
        self._transposed = [line for line in above if len(line) < 200] + turned

    def _batch(self, rows: list[tuple[int, list[str]]]) -> Batch:
        columns = list(zip_longest(*(row for _, row in rows), fillvalue=""))
        columns += [("",) * len(rows)] * (self.width - len(columns))
        return Batch([line for line, _ in rows], columns[: self.width])

    def _rows(self, timed: bool, notes: list[str]) -> Iterator[tuple[int, list[str]]]:
        dialect, told = self.dialect, self._request.blank_rows
        usual, above = len(dialect.kinds), len(dialect.preamble)
        # Blank rows, prose and a ragged row are harmless at the end, so they wait for a next row.
        blanks: list[int] = []
        fault = doubt = ""
        filled_in = 0
        lines = pairwise(chain(self._lines(), [None]))
        for number, (line, following) in islice(enumerate(lines, 1), above, None):
            assert line is not None
            row = split(line, dialect.delimiter)
            if len(row) != usual or not _is_plain_number(row[0]):
                if not any(map(str.strip, row)):
                    has_cells = bool(line.strip(" "))
                    if timed:
                        pass
                    elif told == "missing" or (has_cells and not told):
                        blanks.append(number)
                    elif self.width == 1 and not told and not self._double_spaced:
                        doubt = doubt or f"blank line {number} could be a missing sample"
                    continue
                if is_comment(line) or line in dialect.preamble:
                    continue
                if problem := self._problem(row, is_last=following is None):
                    fault = fault or f"line {number} {problem} ({line.strip()[:60]!r})"
                    continue
            if fault:
                raise InputError(f"{fault}; mend it, or start it with # to skip it")
            if doubt:
                raise InputError(f"{doubt}; pass --blank-rows missing or --blank-rows skip")
            if blanks:
                yield from ((blank, [""]) for blank in blanks)
                filled_in, blanks = filled_in + len(blanks), []
            yield number, row
        if fault:
            notes.append(f"Warning: the end of the file is left out, since {fault}.")
        if filled_in and not told:
            notes.append(
                f"Rows of empty cells, read as missing samples: {filled_in}. "
                "--blank-rows skip passes over them."
            )

    def _problem(self, row: list[str], is_last: bool) -> str | None:
        kinds = self.dialect.kinds
        if is_prose(row, kinds):
            return "is not a row of samples"
        # With no delimiter to hold its place, nothing shows which cell is the empty one. And a
        # last row that is short may have been cut in the middle of a number.
        is_short = len(row) < len(kinds) and (is_last or self.dialect.delimiter == WHITESPACE)
        if is_short or any(map(str.strip, row[self.width :])):
            return f"has {len(row)} cells, not {len(kinds)}"
        return None


def _is_plain_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _each(convert: Callable[[str], float], batch: Batch, column: int, wanted: str) -> Floats:
    values = np.empty(len(batch.lines))
    for row, cell in enumerate(batch.columns[column]):
        try:
            values[row] = convert(cell)
        except (ValueError, OverflowError):
            raise InputError(
                f"line {batch.lines[row]}, column {column + 1}: {cell.strip()[:40]!r} is not "
                f"{wanted}; mend it, or empty the cell to mark it as missing"
            ) from None
    return values
