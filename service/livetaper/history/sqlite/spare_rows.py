"""Room set aside for the streams' rows, for when the disk is full.

Two files of zeros are overwritten in place. Rows are appended to one, and when it is full the
newest of each stream go to the other, so a kill in mid-write spoils only the row being written.
"""

import os
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_HEADER = struct.Struct("<qqI")  # key, serial, length
_CHECKSUM = struct.Struct("<I")
_LEAST_BYTES = 32 * 1024


class SpareRow(NamedTuple):
    serial: int
    """Rises with each write of a row, here or in the database."""
    entry: bytes

    @property
    def row(self) -> bytes:
        return zlib.decompress(self.entry[_CHECKSUM.size + _HEADER.size :])


class SpareRows:
    """Faults are `OSError`."""

    def __init__(self, folder: Path) -> None:
        self._paths = [folder / "spare-rows-a", folder / "spare-rows-b"]
        found = [list(_read(path)) for path in self._paths]
        everything = sorted(found[0] + found[1], key=lambda pair: pair[1].serial)
        self.rows = dict(everything)
        # A kill during a move leaves rows that only one file has. That file is the one to keep.
        if len(set(found[1]) & self.rows.items()) > len(set(found[0]) & self.rows.items()):
            self._paths.reverse()
        self._end: int | None = None
        self._room = 0
        self._sizes: dict[int, int] = {}
        self._needed = 0

    def keep_newer(self, serials: Mapping[int, int]) -> None:
        """Only those that are newer than a stream's row in the database."""
        self.rows = {
            key: row for key, row in self.rows.items() if row.serial > serials.get(key, row.serial)
        }

    def reserve(self, rows: Iterable[tuple[int, bytes]]) -> None:
        """Compression leaves slack for appending. A full disk makes do with what there is."""
        for key, row in rows:
            self._needed += len(row) - self._sizes.get(key, 0)
            self._sizes[key] = len(row)
        if max(self._needed, _LEAST_BYTES) > self._room:
            room = max(2 * self._needed, _LEAST_BYTES)
            with suppress(OSError):
                for path in self._paths:
                    with path.open("ab") as file:
                        file.write(bytes(max(0, room - file.tell())))
                self._room = room

    def hold(self, rows: Iterable[tuple[int, bytes]], serial: int) -> None:
        added = {key: SpareRow(serial, _entry(key, serial, row)) for key, row in rows}
        self.rows |= added
        data = b"".join(row.entry for row in added.values())
        end, self._end = self._end, None
        if end is not None and end + len(data) <= self._paths[0].stat().st_size:
            with suppress(OSError):
                _overwrite(self._paths[0], end, data)
                self._end = end + len(data)
                return
        self._move()

    def erase(self, key: int) -> None:
        """Its row, and every outdated one."""
        self.rows.pop(key, None)
        self._needed -= self._sizes.pop(key, 0)
        for _ in self._paths:
            end = self._move()
            old = self._paths[0].read_bytes()[end:].rstrip(b"\0")
            _overwrite(self._paths[0], end, bytes(len(old)))

    def _move(self) -> int:
        data = b"".join(row.entry for row in self.rows.values())
        _overwrite(self._paths[1], 0, data)
        self._paths.reverse()
        self._end = len(data)
        return self._end


def _entry(key: int, serial: int, row: bytes) -> bytes:
    squeezed = zlib.compress(row, 1)
    body = _HEADER.pack(key, serial, len(squeezed)) + squeezed
    return _CHECKSUM.pack(zlib.crc32(body)) + body


def _read(path: Path) -> Iterator[tuple[int, SpareRow]]:
    data, start = b"", 0
    with suppress(OSError):
        data = path.read_bytes()
    while (body := start + _CHECKSUM.size) + _HEADER.size <= len(data):
        key, serial, length = _HEADER.unpack_from(data, body)
        end = body + _HEADER.size + length
        if _CHECKSUM.unpack_from(data, start)[0] != zlib.crc32(data[body:end]):
            return
        yield key, SpareRow(serial, data[start:end])
        start = end


def _overwrite(path: Path, offset: int, data: bytes) -> None:
    with open(
        path, "r+b", opener=lambda name, flags: os.open(name, flags | os.O_CREAT, 0o644)
    ) as file:
        file.seek(offset)
        file.write(data)
