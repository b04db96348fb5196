"""Plain data as bytes, with no pickle: a checksum, a JSON tree, then its arrays."""

import json
import math
import struct
import zlib
from dataclasses import fields
from typing import Any

import numpy as np
import orjson

_UINT32 = struct.Struct("<I")


def _as_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {field.name: getattr(value, field.name) for field in fields(value)}


_ENCODER = json.JSONEncoder(separators=(",", ":"), default=_as_json, check_circular=False)


def pack(tree: dict[str, Any]) -> bytes:
    """Takes dicts with string keys, lists, strings, numbers, None and arrays."""
    places: list[Any] = []
    buffers: list[bytes] = []
    return _seal(
        _ENCODER.encode([_lift_arrays(tree, (), places, buffers), places]).encode(), buffers
    )


def _lift_arrays(
    value: Any, path: tuple[str | int, ...], places: list[Any], buffers: list[bytes]
) -> Any:
    """Not a closure, whose cycle would hold the buffers until the next collection."""
    if isinstance(value, dict):
        return {key: _lift_arrays(x, (*path, key), places, buffers) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_lift_arrays(x, (*path, n), places, buffers) for n, x in enumerate(value)]
    if not isinstance(value, np.ndarray):
        return value
    # The order in memory is kept, because it decides how NumPy rounds a sum.
    axes = sorted(range(value.ndim), key=lambda axis: -abs(value.strides[axis]))
    places.append([path, value.dtype.str, [value.shape[axis] for axis in axes], axes])
    buffers.append(value.transpose(axes).tobytes())
    return None


def pack_fields(tree: dict[str, Any]) -> bytes:
    """A much quicker `pack` for a tree with no array, NaN or infinity. Dataclasses become dicts."""
    try:
        return _seal(orjson.dumps([tree, []], _as_json), [])
    except orjson.JSONEncodeError:  # an integer past 64 bits, or half of a surrogate pair
        return _seal(_ENCODER.encode([tree, []]).encode(), [])


def _seal(header: bytes, buffers: list[bytes]) -> bytes:
    pieces = [_UINT32.pack(len(header)), header, *buffers]
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return b"".join([_UINT32.pack(checksum), *pieces])


def unpack(data: bytes) -> dict[str, Any]:
    """The arrays are read-only views of `data`. Raises `ValueError` where it is damaged."""
    if len(data) < 8 or _UINT32.unpack_from(data)[0] != zlib.crc32(memoryview(data)[4:]):
        raise ValueError("saved data fails its checksum")
    offset = 8 + _UINT32.unpack_from(data, 4)[0]
    tree, places = json.loads(data[8:offset])
    for (*parents, key), dtype, shape, axes in places:
        array = np.frombuffer(data, dtype, math.prod(shape), offset)
        offset += array.nbytes
        holder = tree
        for parent in parents:
            holder = holder[parent]
        holder[key] = array.reshape(shape).transpose(np.argsort(axes))
    return dict(tree)
