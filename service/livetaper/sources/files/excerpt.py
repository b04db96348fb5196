"""A stretch of a file, shown to a library as a file of its own."""

import io
from typing import Any, BinaryIO


class Excerpt(io.RawIOBase):
    """`header`, then the bytes of `file` from `start` to `stop`."""

    def __init__(self, file: BinaryIO, start: int, stop: int, header: bytes = b"") -> None:
        self._file, self._start, self._header = file, start, header
        self._size = len(header) + stop - start
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(0, min(len(buffer), self._size - self._position))
        data = self._header[self._position : self._position + count]
        if len(data) < count:
            self._file.seek(self._start + self._position + len(data) - len(self._header))
            data += self._file.read(count - len(data))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
