"""NumPy's .npy: one array of real numbers, (samples,) or (samples, channels)."""

from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.files.channels import choose_numbered
from livetaper.sources.files.request import Request
from livetaper.sources.signal import Block, Signal

_BLOCK_VALUES = 1 << 18


def open_npy(request: Request) -> Signal:
    notes: list[str] = []
    shape = _mapped(request.path, transposed=False).shape
    is_row = shape[0] == 1 and request.transpose is None
    transposed = is_row or request.is_transposed(*shape, notes)
    length, width = shape[::-1] if transposed else shape
    chosen = choose_numbered(request.channels, width)
    return Signal(
        sample_rate=request.required_rate(),
        channels=tuple(chosen.values()),
        blocks=_blocks(request.path, transposed, list(chosen)),
        length=length,
        notes=tuple(notes),
    )


def _mapped(path: Path, transposed: bool) -> np.ndarray[tuple[int, int], Any]:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, SyntaxError, OverflowError, TypeError, EOFError, TokenError) as error:
        raise InputError(
            f"it is cut short, damaged or not an array of numbers ({error}); save it again"
        ) from None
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
