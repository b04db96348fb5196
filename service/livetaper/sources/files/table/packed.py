"""A table's bytes, from a plain file or from inside gz or zip."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from livetaper.errors import InputError
from livetaper.sources.files.channels import listed
from livetaper.sources.files.table.text import is_text

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_SUFFIXES = ((".csv", ".tsv"), (".txt", ".dat", ".asc", ""))
"""The likelier first, since a .txt beside a .csv is its description."""
_PAST_ANY_HEADER = 1 << 17
"""Bytes. EDF starts with text too."""
# zipfile raises RuntimeError for a password or a method that it lacks.
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class Contents(io.RawIOBase):
    """Ends where a packed file was cut short, so that the rows before the cut are kept."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.is_cut_short = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read1(len(buffer))
        except EOFError:
            self.is_cut_short, data = True, b""
        buffer[: len(data)] = data
        return len(data)


def is_packed_table(path: Path) -> bool:
    """Whether this is a gz or a zip of text. A workbook or an npz is not."""
    if not _mark(path).startswith((_GZIP, _ZIP)):
        return False
    try:
        with ExitStack() as stack:
            file = _unpacked(path, stack, first_of_several=True)
            start = io.BufferedReader(Contents(file)).read(_PAST_ANY_HEADER)
    except (InputError, *_DAMAGE):
        return False
    return any(start) and is_text(start)


@contextmanager
def open_contents(path: Path) -> Iterator[Contents]:
    is_packed = _mark(path).startswith((_GZIP, _ZIP))
    with ExitStack() as stack:
        try:
            yield Contents(_unpacked(path, stack))
        except _DAMAGE as error:
            if not is_packed or isinstance(error, InputError | UnicodeError):
                raise
            raise InputError(f"it can't be unpacked ({error}); get another copy") from None


def _mark(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _unpacked(path: Path, stack: ExitStack, first_of_several: bool = False) -> Any:
    if _mark(path).startswith(_GZIP):
        return stack.enter_context(gzip.open(path))
    if _mark(path) != _ZIP:
        return stack.enter_context(path.open("rb"))
    archive = stack.enter_context(zipfile.ZipFile(path))
    tables = _tables_in(archive)
    if not tables:
        raise InputError("it holds no CSV, TSV or TXT file; give one")
    if len(tables) > 1 and not first_of_several:
        names = listed(map(repr, tables))
        raise InputError(f"it holds several tables ({names}); unzip it and give one")
    return stack.enter_context(archive.open(tables[0]))


def _tables_in(archive: zipfile.ZipFile) -> list[str]:
    names = archive.namelist()
    if {"[Content_Types].xml", "mimetype"} & set(names):  # a workbook
        return []
    paths = {name: PurePosixPath(name.lower()) for name in names if not name.endswith("/")}
    # macOS adds a hidden twin of each file.
    shown = [n for n in paths if not paths[n].name.startswith((".", "readme", "licen"))]
    found = ([name for name in shown if paths[name].suffix in each] for each in _SUFFIXES)
    return next(filter(None, found), [])
