"""The three-part ZeroMQ message: stream name, JSON header, samples."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic_core import from_json

from livetaper import limits
from livetaper.errors import InputError, LivetaperError
from livetaper.validation import describe_faults

Samples = NDArray[np.floating[Any]]

_DTYPES = {x: np.dtype(x).newbyteorder("<") for x in ("float32", "float64", "int16", "int32")}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_YEAR_10000 = 253_402_300_800
_RECEIPT_CHARACTERS = 64

UnixTime = Annotated[float, Field(gt=-_YEAR_10000, lt=_YEAR_10000)]
_Token = Annotated[str, Field(max_length=_RECEIPT_CHARACTERS)]


class HeaderMarker(BaseModel):
    model_config = ConfigDict(frozen=True)

    sample: Annotated[int, Field(ge=-(2**53), le=2**53)]
    text: str

    @field_validator("text")
    @classmethod
    def _shorten(cls, text: str) -> str:
        """A long note is no reason to refuse the samples that came with it."""
        most = limits.MARKER_CHARACTERS
        return text if len(text) <= most else text[: most - 1] + "…"


@lru_cache(maxsize=256)  # a publisher repeats itself, so this runs once for each
def _check_rate(rate: float) -> float:
    if rate > limits.SAMPLE_RATE:
        raise ValueError(f"over the limit of {limits.SAMPLE_RATE} Hz")
    return rate


@lru_cache(maxsize=256)
def _check_channels(channels: int | tuple[str, ...]) -> int | tuple[str, ...]:
    count = channels if isinstance(channels, int) else len(channels)
    if count < 1:
        raise ValueError("there must be at least one")
    if count > limits.CHANNELS:
        raise ValueError(f"over the limit of {limits.CHANNELS} channels")
    if not isinstance(channels, int) and max(map(len, channels)) > limits.NAME_CHARACTERS:
        raise ValueError(f"a name is over the limit of {limits.NAME_CHARACTERS} characters")
    return channels


_Channels = Annotated[
    tuple[str, ...] | int, Field(union_mode="left_to_right"), AfterValidator(_check_channels)
]


class Header(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    v: Literal[1] = 1
    sample_rate: Annotated[float, Field(gt=0), AfterValidator(_check_rate)]
    channels: _Channels = 1
    dtype: Literal["float32", "float64", "int16", "int32"] = "float32"
    scale: float = 1.0
    first_sample: Annotated[int, Field(ge=0, le=2**53)] | None = None
    start_time: UnixTime | None = None
    block_time: UnixTime | None = None
    unit: Annotated[str, Field(max_length=limits.NAME_CHARACTERS)] | None = None
    preset: Literal["general", "eeg", "enf"] | None = None
    markers: tuple[HeaderMarker, ...] | None = None
    end: bool = False
    receipt: _Token | None = None
    publisher: _Token | None = None

    @property
    def channel_count(self) -> int:
        return self.channels if isinstance(self.channels, int) else len(self.channels)


_validate_header: Callable[[bytes], Header] = Header.__pydantic_validator__.validate_json


class Message(NamedTuple):
    stream: str
    header: Header
    samples: Samples
    """(samples, channels), already scaled."""

    def after(self, count: int) -> "Message":
        """The same message without its first `count` samples."""
        first = self.header.first_sample
        moved = {"first_sample": None if first is None else first + count, "block_time": None}
        header = self.header.model_copy(update=moved)
        return Message(self.stream, header, self.samples[count:])


def check_name(name: str) -> str:
    """Any text that a URL's path and a line of a log can carry."""
    if not 0 < len(name) <= limits.NAME_CHARACTERS:
        raise InputError(
            f"a stream name needs 1 character at least; the limit is {limits.NAME_CHARACTERS}"
        )
    if name in (".", ".."):
        raise InputError(f"{name!r} can't be a stream name, because a URL can't hold it")
    if _CONTROL.search(name):
        raise InputError(f"the stream name {name!r} holds a control character; leave it out")
    return name


@lru_cache(maxsize=4096)
def _stream_name(topic: bytes) -> str:
    try:
        return check_name(topic.decode())
    except UnicodeDecodeError:
        raise InputError(f"the stream name {topic!r:.60} is not UTF-8") from None


def parse(parts: Sequence[bytes]) -> Message:
    """Raises `InputError` with the reason where the message is malformed or past a limit."""
    if len(parts) != 3:
        raise InputError(f"a message has 3 parts (stream name, header, samples), not {len(parts)}")
    topic, text, data = parts
    name = _stream_name(topic)
    if len(text) > limits.HEADER_BYTES:
        raise InputError(f"the header is over the limit of {limits.HEADER_BYTES} bytes")
    if len(data) > limits.MESSAGE_BYTES:
        raise InputError(
            f"the message is over the limit of {limits.MESSAGE_BYTES} bytes; send shorter blocks"
        )
    try:
        header = _validate_header(text)
    except ValidationError as error:
        raise InputError(f"header: {describe_faults(error):.300}") from None
    if text.find(b"true") >= 0 or text.find(b"false") >= 0:
        _refuse_truth_values(text)
    return Message(name, header, _read_samples(header, data))


def _refuse_truth_values(text: bytes) -> None:
    """pydantic takes them for 0 and 1."""
    given = from_json(text)
    for name in ("sample_rate", "channels", "scale", "first_sample"):
        if isinstance(given.get(name), bool):
            raise InputError(f"header: {name}: must be a number (got {given[name]})")


def reason_for(error: Exception) -> str:
    """Why a message is refused, whatever it raised."""
    is_known = isinstance(error, LivetaperError)
    return str(error) if is_known else f"it could not be read ({error!r:.200})"


def salvage(parts: Sequence[bytes]) -> tuple[str | None, str | None]:
    """The stream's name and the receipt of a malformed message, where they can be read."""
    name = receipt = None
    with suppress(InputError):
        name = _stream_name(parts[0])
    if len(parts) > 1 and len(parts[1]) <= 4 * limits.HEADER_BYTES:
        with suppress(ValueError, TypeError, KeyError):
            receipt = str(orjson.loads(parts[1])["receipt"])[:_RECEIPT_CHARACTERS]
    return name, receipt


def _read_samples(header: Header, data: bytes) -> Samples:
    dtype, channels = _DTYPES[header.dtype], header.channel_count
    count, excess = divmod(len(data), dtype.itemsize * channels)
    if excess:
        raise InputError(
            f"{len(data)} bytes are not whole samples of {channels} channels of {header.dtype}"
        )
    raw: Samples = np.ndarray((count, channels), dtype, data)
    if header.scale != 1:
        with np.errstate(over="ignore", invalid="ignore"):  # the engine flags what isn't finite
            return raw.astype(np.float64) * header.scale
    return raw if dtype.kind == "f" else raw.astype(np.promote_types(dtype, np.float32))
