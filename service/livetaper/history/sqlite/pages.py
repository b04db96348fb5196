"""Repairs to a damaged file's pages, so that SQLite can reach the whole ones behind them.

The layout is at https://www.sqlite.org/fileformat.html. No connection may have the file open.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from livetaper.history.sqlite.database import PAGE_BYTES

_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_KINDS = {"index": (_INDEX_INTERIOR, _INDEX_LEAF), "table": (_TABLE_INTERIOR, _TABLE_LEAF)}
_POINTER = struct.Struct(">BI")  # in a pointer map: a page's role, and its parent
_CHILD = 5
_POINTERS = PAGE_BYTES // _POINTER.size


def forget_length(path: Path, first_page: bytes = b"") -> None:
    """Make SQLite take the file as long as it is, and perhaps give it another first page."""
    with path.open("r+b") as file:
        file.write(first_page)
        file.seek(28)
        file.write(bytes(4))


def fit_of_roots(path: Path, roots: Iterable[tuple[str, int]]) -> int:
    """How many of these pages are of their type, `table` or `index`, less how many aren't."""
    with path.open("rb") as file:
        return sum(1 if _read(file, page)[0] in _KINDS[kind] else -1 for kind, page in roots)


def rebuild_branches(path: Path) -> None:
    """A table's interior page only points to others, and the pointer maps say to which."""
    count, children = path.stat().st_size // PAGE_BYTES, defaultdict(list)
    with path.open("r+b") as file:
        for map_page in range(2, count + 1, _POINTERS + 1):
            pointers = _read(file, map_page)[: _POINTERS * _POINTER.size]
            for page, (role, parent) in enumerate(_POINTER.iter_unpack(pointers), map_page + 1):
                if role == _CHILD and page <= count and 2 < parent <= count:
                    children[parent].append(page)
        for parent, pages in children.items():
            kind = _read(file, parent)[0]
            # A garbled pointer map could name any page as a parent, but hardly twice.
            if len(pages) > 1 and kind not in (_INDEX_INTERIOR, _TABLE_INTERIOR):
                with suppress(ValueError, IndexError, struct.error):  # an index, or more damage
                    branch = _branch(sorted((_last_id(file, page), page) for page in pages))
                    file.seek((parent - 1) * PAGE_BYTES)
                    file.write(branch)


def _read(file: BinaryIO, page: int) -> bytes:
    with suppress(OSError):
        file.seek((page - 1) * PAGE_BYTES)
        return file.read(PAGE_BYTES).ljust(PAGE_BYTES, b"\0")
    return bytes(PAGE_BYTES)


def _last_id(file: BinaryIO, page: int) -> int:
    data = _read(file, page)
    for _ in range(20):  # the deepest that a tree can be
        if data[0] == _TABLE_INTERIOR:
            data = _read(file, int.from_bytes(data[8:12]))
    if data[0] != _TABLE_LEAF:
        raise ValueError("not a table's page")
    (cell,) = struct.unpack_from(">H", data, 6 + 2 * int.from_bytes(data[3:5]))
    _, after_length = _read_varint(data, cell)
    return _read_varint(data, after_length)[0]


def _branch(children: list[tuple[int, int]]) -> bytes:
    cells = [page.to_bytes(4) + _varint(last_id) for last_id, page in children[:-1]]
    offset = start = PAGE_BYTES - sum(map(len, cells))
    head = struct.pack(">BHHHBI", _TABLE_INTERIOR, 0, len(cells), start, 0, children[-1][1])
    for cell in cells:
        head += offset.to_bytes(2)
        offset += len(cell)
    return head + bytes(start - len(head)) + b"".join(cells)


def _read_varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    while True:
        value, offset = value << 7 | data[offset] & 0x7F, offset + 1
        if data[offset - 1] < 0x80:
            return value, offset


def _varint(value: int) -> bytes:
    digits = [value & 0x7F]
    while value := value >> 7:
        digits.insert(0, value & 0x7F | 0x80)
    return bytes(digits)
