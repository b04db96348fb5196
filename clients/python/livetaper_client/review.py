"""Summaries and samples as NumPy arrays, from the service's binary form."""

import json
import math
import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from livetaper_client.frame import Json

Values = NDArray[np.float32]


class Spread(NamedTuple):
    """A feature within each column. Each is (columns, channels)."""

    min: Values
    mean: Values
    max: Values


@dataclass(frozen=True, eq=False)
class Summary:
    """A span as columns. Arrays start with (columns, channels), and are NaN where none is held."""

    times: NDArray[np.float64]
    """Each column's centre, in Unix seconds."""
    seconds: float
    channels: tuple[str, ...]
    unit: str | None
    freqs: NDArray[np.float64]
    psd: Values
    features: dict[str, Spread]
    windows: Values
    """How many are in the column. The rest are shares of these."""
    usable: Values
    flagged: Values
    flags: dict[str, Values]

    @classmethod
    def from_binary(cls, data: bytes) -> Self:
        offset = 4 + struct.unpack_from("<I", data)[0]
        head, arrays = json.loads(data[4:offset]), {}
        for name, shape in zip(head["arrays"], head["shapes"], strict=True):
            arrays[name] = (
                np.frombuffer(data, "<f4", math.prod(shape), offset).reshape(shape).copy()
            )
            offset += arrays[name].nbytes
        spreads = map(Spread, *(arrays[name] for name in Spread._fields))
        return cls(
            times=np.array(head["times"], np.float64),
            seconds=head["seconds"],
            channels=tuple(head["channels"]),
            unit=head["unit"],
            freqs=np.array(head["freqs"], np.float64),
            features=dict(zip(head["feature_names"], spreads, strict=True)),
            flags=dict(zip(head["flag_names"], arrays["flags"], strict=True)),
            **{name: arrays[name] for name in ("psd", "windows", "usable", "flagged")},
        )


@dataclass(frozen=True, eq=False)
class Trace:
    """The signal as it was received, before any montage."""

    start_time: float | None
    """Unix seconds at the first sample. None where there are none."""
    sample_rate: float | None
    channels: tuple[str, ...]
    unit: str | None
    samples: NDArray[np.float64]
    """(channels, samples). NaN is missing."""

    @classmethod
    def from_json(cls, reply: Json) -> Self:
        channels = tuple(reply["channels"])
        samples = np.array(reply["samples"], np.float64) if channels else np.empty((0, 0))
        return cls(reply["start_time"], reply["sample_rate"], channels, reply["unit"], samples)
