"""How a table is written, worked out from its opening lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from livetaper.errors import InputError
from livetaper.sources.files.table.cells import (
    SPREADSHEET_ERROR,
    Decimal,
    Kind,
    decimal_marks,
    is_missing,
    kind_of,
)

WHITESPACE = " "
_NO_DELIMITER = "\n"
# Old OpenBCI software, in a locale with decimal commas, writes `0, 1,25, 2,50`.
_DELIMITERS = ("\t", ";", "|", ",", ", ", WHITESPACE)
_COMMENT = re.compile(rf'\s*"?(?!{SPREADSHEET_ERROR}(?!\w))(#|%|//)+')
_DETAIL = r"=|:[\s,;]"
_SAMPLED_LINES = 200
_SAMPLED_CELLS = 20_000


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    kinds: list[Kind]
    """What each column usually holds."""
    preamble: list[str]
    """The lines above the data."""
    names: list[str] | None
    units: list[str] | None
    """From a second header row."""


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        separator = "\t" if delimiter in (", ", _NO_DELIMITER) else delimiter
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split() if delimiter == WHITESPACE else line.split(delimiter)


def is_prose(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether the first cell that should hold a number or a date holds something else."""
    for cell, usual in zip(cells, kinds, strict=False):
        if usual in ("number", "stamp") and not is_missing(cell):
            return kind_of(cell) != usual
    return False


def detect_dialect(lines: Sequence[str], decimal: Decimal | None) -> Dialect:
    filled = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    # The later lines, since the earlier ones may be a title or a header.
    body = filled[len(filled) // 2 :]
    most = min(_SAMPLED_LINES, 1 + 8 * _SAMPLED_CELLS // max(map(len, body), default=1))
    sample = body[:: 1 + len(body) // most]
    delimiter = _detect_delimiter(sample)
    kinds = _usual_kinds(sample, delimiter)
    if "number" not in kinds:
        raise InputError("it holds no rows of numbers; give a recording, or a table of samples")
    dialect = _with_header(lines, delimiter, kinds)
    if delimiter == "," and len(kinds) == 2 and _is_one_column(lines, dialect, decimal):
        return _with_header(lines, _NO_DELIMITER, ["number"])
    return dialect


def _detect_delimiter(sample: Sequence[str]) -> str:
    def share_of_values(delimiter: str) -> float:
        if 2 * sum(delimiter in line.strip(" ") for line in sample) <= len(sample):
            return 0
        found = Counter(kind_of(cell) for line in sample for cell in split(line, delimiter)[:64])
        values = found["number"] + found["stamp"]
        return values / max(1, values + found["text"])

    if all(re.fullmatch(r"\d+(, -?\d+,\d+){2,}(, [\d:.]+)*\s*", line) for line in sample):
        return ", "
    best = max(_DELIMITERS, key=share_of_values)
    return best if share_of_values(best) else _NO_DELIMITER


def _usual_kinds(sample: Sequence[str], delimiter: str) -> list[Kind]:
    rows = [split(line, delimiter) for line in sample]
    width = max(Counter(map(len, reversed(rows))).most_common(1), default=(0, 0))[0]
    kinds: list[Kind] = []
    for column in range(width):
        found = Counter(kind_of(row[column]) for row in reversed(rows) if column < len(row))
        del found["empty"]
        kinds.append(found.most_common(1)[0][0] if found else "empty")
    return kinds


def _with_header(lines: Sequence[str], delimiter: str, kinds: list[Kind]) -> Dialect:
    width = max(column for column, kind in enumerate(kinds) if kind != "empty") + 1
    is_data = (
        not is_comment(line) and _is_data(split(line, delimiter), kinds, width) for line in lines
    )
    start = next((number for number, found in enumerate(is_data) if found), 0)
    start += _is_column_numbers([split(line, delimiter) for line in lines[start : start + 3]])
    while start and _is_empty_cells(lines[start - 1], delimiter):  # missing samples
        start -= 1
    preamble = list(lines[:start])
    headers = [row for line in preamble if (row := _header_cells(line, delimiter, width))]
    names = headers[-1] if headers else None
    units: list[str] | None = None
    if len(headers) > 1 and _is_units_row(headers[-1]):
        names, units = headers[-2], headers[-1]
    if names and len(names) == width - 1:  # R names no column of row names
        names, units = ["", *names], None
    return Dialect(delimiter, kinds, preamble, names, units)


def _is_data(cells: Sequence[str], kinds: Sequence[Kind], width: int) -> bool:
    # A dash is a missing value, but under a header it says that the column has no unit.
    values = [cell for cell in cells if kind_of(cell.strip(" -")) in ("number", "stamp")]
    if 2 * len(cells) <= width or not values:
        return False
    # A row with one mistyped number is no header: channels aren't called 12.5.
    odd = [cell for cell in cells if kind_of(cell) == "text"]
    has_decimals = any(re.search(r"\d[.,]\d", cell) for cell in values)
    return bool(has_decimals and len(odd) == 1 and re.search(r"\d", odd[0])) or not is_prose(
        cells, kinds
    )


def _is_empty_cells(line: str, delimiter: str) -> bool:
    return bool(line.strip(" ")) and not any(map(str.strip, split(line, delimiter)))


def _is_column_numbers(rows: Sequence[Sequence[str]]) -> bool:
    """pandas heads unnamed columns 0, 1, 2, after a blank for its index.

    With no blank, only decimals in the rows below show that these aren't samples.
    """
    if not _numbers_in_order(rows[0]):
        return False
    has_decimals = any(re.search(r"\d[.,]\d", row[-1]) for row in rows[1:] if row)
    return rows[0][0] == "" or (len(rows[0]) > 1 and has_decimals)


def _numbers_in_order(cells: Sequence[str]) -> bool:
    labels = list(cells[1:] if cells[:1] == [""] else cells)
    starts = (0, 1) if len(labels) > 2 else (0,)
    return any(labels == [str(start + n) for n in range(len(labels))] for start in starts)


def _header_cells(line: str, delimiter: str, width: int) -> list[str] | None:
    """The names in a line that could head this many columns."""
    text = _COMMENT.sub("", line, count=1) if is_comment(line) and '"' not in line else line
    if not re.search(r"\w", text) or _numbers_in_order(split(line, delimiter)):
        return None
    if re.search(_DETAIL, text) and not _has_plain_names(line, delimiter):
        return None
    if delimiter == WHITESPACE:
        text = re.sub(r"\s+([(\[])", r"\1", text)  # `Time (s)` is one name
    cells = [cell.strip() for cell in split(text, delimiter)]
    is_prose = len(text.split()) > (2 if is_comment(line) else 3)
    if width == 1 and (is_prose or kind_of(cells[0]) != "text"):
        return None
    if delimiter == WHITESPACE and len(cells) > width:
        return None
    named = sum(map(bool, cells))
    enough = 2 * named > width or (width == 2 and len(cells) > 1 and bool(cells[1]))
    return cells if enough and len(cells) >= width - 1 else None


def _has_plain_names(line: str, delimiter: str) -> bool:
    """Whether a line like `Unnamed: 0,C3,C4` is a header, though a part of it looks like a note."""
    cells = [cell for cell in split(line, delimiter) if cell.strip()]
    is_text = all(kind_of(cell) == "text" for cell in cells)
    has_plain = any(not re.search(_DETAIL, cell + " ") for cell in cells)
    return is_text and has_plain and delimiter != WHITESPACE and not is_comment(line)


def _is_units_row(cells: Sequence[str]) -> bool:
    unit = (
        r"[(\['\"]?((?i:[munµμ]?(v|volts?|s|sec|seconds?)|(micro|milli)(volt|second)s?))[)\]'\"]?"
    )
    filled = [cell for cell in cells if cell.strip("-")]
    return 2 * sum(bool(re.fullmatch(unit, cell)) for cell in filled) >= len(filled)


def _is_one_column(lines: Sequence[str], dialect: Dialect, decimal: Decimal | None) -> bool:
    """Whether rows like `12,5` are one number with a decimal comma, not two whole numbers."""
    body = [line.strip() for line in lines[len(dialect.preamble) :] if not is_comment(line)]
    pairs = [line.split(",") for line in body if "," in line.strip(",")]
    spelled = r"[+−-]?\d+(\.\d{3})*,\d+([eE][+-]?\d+)?"
    if decimal == "point" or not all(re.fullmatch(spelled, ",".join(pair)) for pair in pairs):
        return False
    if any("." in whole for whole, _ in pairs) and "point" in decimal_marks(a for a, _ in pairs):
        return False
    if decimal or any(a == "-0" or re.match(r"0\d|\d+[eE]", b) for a, b in pairs):
        return True
    above = [line for line in dialect.preamble[-1:] if not is_comment(line) and "," not in line]
    has_one_name = any(_header_cells(line, _NO_DELIMITER, 1) for line in above)
    if has_one_name and all(len(digits) == 1 for _, digits in pairs):
        return True
    firsts = [float(whole.replace("−", "-")) for whole, _ in pairs]
    if dialect.names or all(a < b for a, b in pairwise(firsts)):
        return False
    raise InputError(
        f"{','.join(pairs[0])!r} could be one number or two; "
        "pass --decimal comma for one column, or --decimal point for two"
    )
