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

Series = Literal[
    "filtered",
    "smoothed",
    "enf_filtered",
    "enf_smoothed",
    "alerts",
    "acknowledgements",
    "markers",
    "samples",
    "summary_12",
    "summary_60",
    "summary_300",
    "summary_1800",
    "enf_summary_12",
    "enf_summary_60",
    "enf_summary_300",
    "enf_summary_1800",
]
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

    @property
    def freqs(self) -> Floats:
        return self._freqs

    @cached_property
    def _freqs(self) -> Floats:
        """Private, so that orjson leaves it out of a stream's row."""
        return (self.first_bin + np.arange(self.bins)) * self.sample_rate / self.window

    def has_layout_of(self, other: "RunInfo") -> bool:
        return self is other or (
            (self.channels, self.unit) == (other.channels, other.unit)
            and np.array_equal(self.freqs, other.freqs)
        )


NO_RUN = RunInfo(-1, 1.0, [], None, 1, 0, 0, {})
"""The run of a record that belongs to none, like a marker. Stores know it without storing it."""


@dataclass(frozen=True, eq=False, slots=True)
class Record:
    """A frame, a summary or a block of samples, or the JSON of an ENF point, alert or marker."""

    run: RunInfo
    series: Series
    index: int
    time: float
    data: bytes
    order: int = 0
    """Its place among all stored records, where it was read from history."""

    @property
    def run_number(self) -> int | None:
        return None if self.run is NO_RUN else self.run.number


class FrameData(NamedTuple):
    flags: list[list[str]]
    feature_names: list[str]
    features: NDArray[np.float32]
    """(features, channels)"""
    spectra: NDArray[np.float32]
    """(SPECTRA, channels, bins)"""


def with_header(header: dict[str, Any], *parts: bytes | memoryview) -> bytes:
    """The header's length, its JSON padded to a multiple of four bytes, then the parts."""
    text = orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY)
    text += b" " * (-len(text) % 4)
    return b"".join([_LENGTH.pack(len(text)), text, *parts])


def split_header(data: bytes) -> tuple[dict[str, Any], memoryview]:
    end = _LENGTH.size + _LENGTH.unpack_from(data)[0]
    return orjson.loads(data[_LENGTH.size : end]), memoryview(data)[end:]


def write_frame(frame: Frame) -> bytes:
    """A header, then the features and the spectra as float32."""
    spectra = [getattr(frame, name).ravel() for name in SPECTRA]
    with np.errstate(over="ignore"):
        values = np.concatenate([*frame.features.values(), *spectra], dtype="<f4")
    return with_header({"flags": frame.flags, "features": list(frame.features)}, values.data)


def read_frame(record: Record) -> FrameData:
    header, body = split_header(record.data)
    names, channels = header["features"], len(record.run.channels)
    values = np.frombuffer(body, "<f4")
    split = len(names) * channels
    return FrameData(
        header["flags"],
        names,
        values[:split].reshape(len(names), channels),
        values[split:].reshape(len(SPECTRA), channels, record.run.bins),
    )
