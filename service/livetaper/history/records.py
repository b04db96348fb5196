"""What a stream gives out, in the one form that is both stored and sent."""

import struct
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import orjson
from numpy.typing import NDArray

from livetaper.engine.arrays import Floats
from livetaper.engine.events import Frame, Kind

Series = Literal["filtered", "smoothed", "enf_filtered", "enf_smoothed", "alerts"]
"""A stream's sequences. Each has its own index, which counts on across runs."""
SERIES: tuple[Series, ...] = get_args(Series)
KINDS: tuple[Kind, ...] = get_args(Kind)
ENF_SERIES: dict[Kind, Series] = {"filtered": "enf_filtered", "smoothed": "enf_smoothed"}

SPECTRA = ("psd", "lower", "upper", "multitaper")

_LENGTH = struct.Struct("<I")


@dataclass(frozen=True, eq=False)
class RunInfo:
    """What a run's records mean. It needs no engine, so history outlives any change there."""

    number: int
    sample_rate: float
    channels: list[str]
    unit: str | None
    window: int
    first_bin: int
    bins: int
    settings: dict[str, Any]

    @cached_property
    def freqs(self) -> Floats:
        return (self.first_bin + np.arange(self.bins)) * self.sample_rate / self.window

    def has_layout_of(self, other: "RunInfo") -> bool:
        return self is other or (
            (self.channels, self.unit) == (other.channels, other.unit)
            and np.array_equal(self.freqs, other.freqs)
        )


@dataclass(frozen=True, eq=False, slots=True)
class Record:
    """A frame as `write_frame` gives it, or the JSON of an ENF point or an alert."""

    run: RunInfo
    series: Series
    index: int
    time: float
    data: bytes
    order: int = 0
    """Its place among all stored records, where it was read from history."""


class FrameData(NamedTuple):
    flags: list[list[str]]
    feature_names: list[str]
    features: NDArray[np.float32]
    """(features, channels)"""
    spectra: NDArray[np.float32]
    """(SPECTRA, channels, bins)"""


def write_frame(frame: Frame) -> bytes:
    """The header's length, a JSON header, then the features and the spectra as float32."""
    header = orjson.dumps({"flags": frame.flags, "features": list(frame.features)})
    header += b" " * (-len(header) % 4)
    with np.errstate(over="ignore"):
        features = np.array(list(frame.features.values()), "<f4")
        spectra = np.array([getattr(frame, name) for name in SPECTRA], "<f4")
    return b"".join([_LENGTH.pack(len(header)), header, features.tobytes(), spectra.data])


def read_frame(record: Record) -> FrameData:
    end = _LENGTH.size + _LENGTH.unpack_from(record.data)[0]
    header = orjson.loads(record.data[_LENGTH.size : end])
    names, channels = header["features"], len(record.run.channels)
    values = np.frombuffer(record.data, "<f4", offset=end)
    split = len(names) * channels
    return FrameData(
        header["flags"],
        names,
        values[:split].reshape(len(names), channels),
        values[split:].reshape(len(SPECTRA), channels, record.run.bins),
    )
