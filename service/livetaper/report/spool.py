"""An array that grows on disk, so that a long recording takes no more memory than a short one."""

import math
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from livetaper.engine.arrays import Floats

_CHUNK_VALUES = 1 << 18


class Spool:
    """Rows of one shape. All are appended before any is read."""

    def __init__(self, file: IO[bytes], *row_shape: int) -> None:
        self._file = file
        self._row_shape = row_shape
        self._rows = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._rows, *self._row_shape)

    def append(self, row: ArrayLike) -> None:
        self._file.write(np.asarray(row, dtype="<f8").reshape(self._row_shape).tobytes())
        self._rows += 1

    def chunks(self) -> Iterator[Floats]:
        """The rows, some at a time."""
        size = math.prod(self._row_shape)
        step = 1 + _CHUNK_VALUES // size
        for start in range(0, self._rows, step):
            self._file.seek(8 * size * start)
            data = self._file.read(8 * size * step)
            yield np.frombuffer(data, "<f8").reshape(-1, *self._row_shape)

    def rows(self) -> Iterator[Floats]:
        for chunk in self.chunks():
            yield from chunk

    def column(self, index: int) -> Floats:
        """`array[:, index]`, in memory."""
        empty = np.empty((0, *self._row_shape[1:]))
        return np.concatenate([empty, *(chunk[:, index].copy() for chunk in self.chunks())])
