"""Compresses numbers a byte plane at a time, since their high bytes vary far less than the low."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def split_planes(values: NDArray[Any]) -> list[bytes]:
    """The lowest byte of every value, then the next, and so on."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return [plane.tobytes() for plane in planes]


def join_planes(planes: NDArray[np.uint8], dtype: str) -> NDArray[Any]:
    """From (planes, ...)."""
    return np.stack(list(planes), axis=-1).view(dtype)[..., 0]


def deflate(planes: Iterable[bytes]) -> bytes:
    """Each gets a Huffman code of its own. Measurements repeat no strings, so none are sought."""
    packer = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
    blocks = [packer.compress(plane) + packer.flush(zlib.Z_BLOCK) for plane in planes]
    return b"".join(blocks) + packer.flush()


def inflate(data: bytes | memoryview) -> NDArray[np.uint8]:
    return np.frombuffer(zlib.decompress(data, wbits=-15), np.uint8)


def differences(codes: NDArray[np.uint16]) -> NDArray[np.uint16]:
    """Along the last axis, modulo 2¹⁶. The offset keeps small steps either way in the low byte."""
    steps = codes.copy()
    steps[..., 1:] -= codes[..., :-1]
    return steps + np.uint16(128)


def running_sums(steps: NDArray[np.uint16]) -> NDArray[np.uint16]:
    return np.cumsum(steps - np.uint16(128), axis=-1, dtype=np.uint16)
