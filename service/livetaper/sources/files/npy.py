"""NumPy's .npy: one array of real numbers, (samples,) or (samples, channels)."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.notes import cut_short_note
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

_BLOCK_VALUES = 1 << 18


def open_npy(request: Request) -> Signal:
    notes: list[str] = []
    shape = _mapped(request.path, transposed=False).shape
    is_row = shape[0] == 1 and request.transpose is None
    transposed = is_row or request.is_transposed(*shape, notes)
    length, width = shape[::-1] if transposed else shape
    if (promised := math.prod(_header(request.path)[0])) > length * width:
        if transposed or request.is_transposed(promised // width, width, []):
            raise InputError("it is cut short, and stores one channel after another; copy it again")
        rate = request.required_rate()
        notes.append(cut_short_note(length / rate, promised / width / rate))
    chosen = choose_numbered(request.channels, width)
    return Signal(
        sample_rate=request.required_rate(),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, transposed, list(chosen)),
        length=length,
        notes=tuple(notes),
    )


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (ValueError, SyntaxError, OverflowError, TypeError, EOFError, TokenError) as error:
        raise InputError(
            f"it is cut short, damaged or not an array of numbers ({error}); save it again"
        ) from None


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The shape, whether it is stored by columns, the type, and where the values begin."""
    with path.open("rb") as file, _plain_errors():
        is_first_version = npy_format.read_magic(file) == (1, 0)
        read = (
            npy_format.read_array_header_1_0
            if is_first_version
            else npy_format.read_array_header_2_0
        )
        return *read(file), file.tell()


def _mapped(path: Path, transposed: bool) -> np.ndarray[tuple[int, int], Any]:
    """Of a file that is cut short, the whole rows."""
    promised, by_columns, dtype, offset = _header(path)
    row_bytes = dtype.itemsize * math.prod(promised[1:])
    rows = (path.stat().st_size - offset) // row_bytes if row_bytes else 0
    with _plain_errors():
        if promised and 0 < rows < promised[0] and not (by_columns or dtype.hasobject):
            array = np.memmap(path, dtype, "r", offset, (rows, *promised[1:]))
        else:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "fiu":
        raise InputError(f"it holds {array.dtype} values; save an array of real numbers")
    shape = [size for size in array.shape if size != 1 or array.ndim <= 2]
    if not array.size or not 1 <= len(shape) <= 2:
        raise InputError(
            f"its shape is {array.shape}; save it as (samples, channels) or (samples,)"
        )
    columns: np.ndarray[tuple[int, int], Any] = array.reshape(shape[0], -1)
    return columns.T if transposed else columns


def _blocks(path: Path, transposed: bool, columns: list[int]) -> Iterator[Block]:
    length, width = _mapped(path, transposed).shape
    step = 1 + _BLOCK_VALUES // width
    for start in range(0, length, step):
        # Mapped anew each time, so that the pages already read are let go.
        samples = _mapped(path, transposed)[start : start + step, columns]
        yield Block(start, np.array(samples, dtype=np.float64))
