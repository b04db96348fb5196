"""The logs in files, folders and archives, each as a stream of bytes."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from livetaper.errors import InputError

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log", ".json", ".jsonl", ".ndjson")
_UNPACKERS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
_DEEPEST = 4
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad seek.
DAMAGE = (
    OSError,
    EOFError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    RuntimeError,
    ValueError,
)


def is_log(path: PurePath) -> bool:
    return path.suffix.lower() in (*_TEXT_SUFFIXES, *_UNPACKERS, ".zip")


def logs_in(folder: Path) -> list[Path]:
    found = [path for path in folder.rglob("*") if _is_wanted(path.relative_to(folder))]
    if not (files := sorted(path for path in found if path.is_file())):
        raise InputError(f"{folder}: it holds no CSV, JSON, zip or gz file; give a folder of logs")
    return files


def members(name: str, file: IO[bytes], depth: int = 0) -> Iterator[tuple[str, IO[bytes]]]:
    """Each log in a file, with its name. Nothing is unpacked to disk."""
    suffix = PurePath(name).suffix.lower()
    if depth > _DEEPEST:
        raise InputError("its archives lie too deep in each other; unpack it first")
    if suffix in _UNPACKERS:
        with _UNPACKERS[suffix](file) as inner:
            yield name, inner
    elif suffix == ".zip":
        with zipfile.ZipFile(file) as archive:
            for member in sorted(archive.namelist()):
                if _is_wanted(PurePath(member)):
                    with archive.open(member) as inner:
                        yield from members(f"{name}/{member}", inner, depth + 1)
    else:
        yield name, file


def _is_wanted(path: PurePath) -> bool:
    return is_log(path) and not any(part.startswith((".", "__MACOSX")) for part in path.parts)
