"""A text table's rows, a batch at a time."""

import io
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.sources.files.request import Request
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.dialect import detect_dialect, is_comment, split
from livetaper.sources.files.table.lines import PADDING, Stretch, stretches
from livetaper.sources.files.table.packed import open_contents
from livetaper.sources.files.table.plain import PlainParser, Spelling
from livetaper.sources.files.table.sieve import Row, Sieve
from livetaper.sources.files.text_encoding import detect_encoding

_OPENING_BYTES = 1 << 21
_OPENING_LINES = 4096
_BATCH_CELLS = 1 << 17
_FEWEST_IN_BULK = 64
"""Lines."""


class Batch(NamedTuple):
    lines: Sequence[int]
    """Each row's line in the file, from 1."""
    columns: list[tuple[str, ...]]
    parsed: Mapping[int, Floats] = {}
    """In place of `columns`, where the rows were parsed in bulk."""


class Table:
    def __init__(self, request: Request) -> None:
        self._request = request
        with open_contents(request.path) as contents:
            start = io.BufferedReader(contents).read(_OPENING_BYTES)
        self._encoding = request.encoding or detect_encoding(start)
        self.notes: list[str] = []
        self._is_cut_short = False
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
        self._first_lines = opening[len(self.dialect.preamble) :]

    @cached_property
    def head(self) -> Batch:
        """The first rows, from which the columns' roles are worked out."""
        sieve = self._sieve(timed=True)
        rows = chain.from_iterable(map(sieve.rows, self._body()))
        return self._batch(list(islice(rows, min(_OPENING_LINES, 64 + (1 << 20) // self.width))))

    @cached_property
    def kinds(self) -> list[cells.Kind]:
        """What each column holds. One that is mostly empty goes by its first cell."""
        usual = self.dialect.kinds
        return [
            usual[c]
            if c < len(usual) and usual[c] != "empty"
            else cells.kind_of(self.first_cell(c))
            for c in range(self.width)
        ]

    def first_cell(self, column: int) -> str:
        return next((cell for cell in self.head.columns[column] if not cells.is_missing(cell)), "")

    def batches(self, timed: bool, notes: list[str], only: Collection[int] = ()) -> Iterator[Batch]:
        """Every row. `timed` says that a column shows where samples are missing.

        It is much quicker if `only` names the columns that will be read, each through its reader.
        """
        sieve = self._sieve(timed)
        plain = PlainParser(self.dialect, {c: self._spelling(c) for c in only}) if only else None
        for stretch in self._body():
            yield from self._read(stretch, sieve, plain)
        notes += sieve.notes()
        if self._is_cut_short:
            notes.append("Warning: the file is cut short. The rows before the cut are read.")

    def number_reader(self, column: int) -> Callable[[Batch], Floats]:
        decimal = self._decimal(column)

        def read(batch: Batch) -> Floats:
            if batch.parsed:
                return batch.parsed[column]
            try:
                return cells.numbers(batch.columns[column], decimal)
            except ValueError:
                return _each(lambda cell: cells.number(cell, decimal), batch, column, "a number")

        return read

    def stamp_reader(self, column: int) -> Callable[[Batch], Floats]:
        """Seconds. Unless the date has one reading, as 01/02 hasn't, the time of day."""
        convert = self._to_seconds(column)
        return lambda batch: (
            batch.parsed[column]
            if batch.parsed
            else _each(convert, batch, column, "a date or time")
        )

    def _read(self, stretch: Stretch, sieve: Sieve, plain: PlainParser | None) -> Iterator[Batch]:
        """In bulk; failing that in parts, so that one odd line slows only its neighbours."""
        count = len(stretch.lines)
        is_clear = not (sieve.is_waiting or stretch.is_last)
        if plain and is_clear and (parsed := plain.parse(stretch.lines)):
            yield Batch(stretch.numbers, [], parsed)
        elif plain and count >= 2 * _FEWEST_IN_BULK:
            size = max(_FEWEST_IN_BULK, count // 8 + 1)
            for start in range(0, count, size):
                yield from self._read(stretch.part(start, start + size), sieve, plain)
        elif rows := list(sieve.rows(stretch)):
            yield self._batch(rows)

    def _sieve(self, timed: bool) -> Sieve:
        return Sieve(self.dialect, self.width, self._first_lines, timed, self._request.blank_rows)

    def _spelling(self, column: int) -> Spelling:
        return self._to_seconds(column) if self.kinds[column] == "stamp" else self._decimal(column)

    def _to_seconds(self, column: int) -> Callable[[str], float]:
        is_dated = cells.starts_with_year(self.first_cell(column))
        return cells.calendar_seconds if is_dated else cells.time_of_day

    def _decimal(self, column: int) -> cells.Decimal:
        if self._marks[column] == {"point"}:
            return "point"  # a time column often keeps its points among decimal commas
        return self._request.decimal or self._decimal_mark(column)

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

    def _stretches(self, size: int) -> Iterator[Stretch]:
        if self._transposed is not None:
            yield from stretches((line + "\n" for line in self._transposed), size)
            return
        try:
            with open_contents(self._request.path) as contents:
                buffer = io.BufferedReader(contents, 1 << 16)
                yield from stretches(io.TextIOWrapper(buffer, self._encoding, "replace"), size)
                self._is_cut_short = contents.is_cut_short
        except UnicodeError:
            raise InputError(f"it is not {self._encoding}; pass another --encoding") from None

    def _lines(self) -> Iterator[str]:
        return (line.strip(PADDING) for each in self._stretches(64) for line in each.lines)

    def _body(self) -> Iterator[Stretch]:
        above = len(self.dialect.preamble)
        for stretch in self._stretches(1 + _BATCH_CELLS // (self.width + 4)):
            count = len(stretch.lines)
            if above < count:
                yield stretch.part(above, count) if above else stretch
            above = max(0, above - count)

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

    def _batch(self, rows: list[Row]) -> Batch:
        columns = list(zip_longest(*(row for _, row in rows), fillvalue=""))
        columns += [("",) * len(rows)] * (self.width - len(columns))
        return Batch([line for line, _ in rows], columns[: self.width])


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
