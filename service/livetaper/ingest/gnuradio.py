"""GNU Radio's ZMQ PUB Sink: an optional key, then bare items, led by a header if it passes tags."""

import struct
import time
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import field_validator, model_validator

from livetaper.errors import InputError
from livetaper.ingest.producer import ProducerSource
from livetaper.ingest.wire import Message
from livetaper.limits import MIB

_ITEMS = {"float": "<f4", "short": "<i2", "int": "<i4"}

_TAG_MAGIC = struct.pack("<HB", 0x5FF0, 1)
_TAG_HEADER = struct.Struct("<3xQQ")  # item offset, tag count
# Tags are stepped over in Python, so their number is bounded to keep other streams moving.
_MAX_TAG_VALUES = 100_000

# Serialised PMT values, by their first byte.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x05: 16, 0x06: 0, 0x0B: 8, 0x0D: 8}
_SYMBOL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)

# A silence this much longer than the samples explain means that the flow graph was stopped.
_STOPPED_SECONDS = 10.0


class GnuRadioSource(ProducerSource):
    part_bytes: ClassVar[int] = 4 * MIB
    """A message is at most a block's buffer, which is 64 KiB by default."""

    type: Literal["gnuradio"]
    sample_rate: float
    item: Literal["float", "short", "int"]
    """Required, since the messages don't say, and the wrong type gives a plausible spectrum."""
    channels: int | tuple[str, ...] = 1
    """The sink's vector length, or a name for each element."""
    scale: float = 1.0
    key: str | None = None
    """Where given, messages under any other key are passed over."""

    @field_validator("item", mode="before")
    @classmethod
    def _refuse_complex(cls, item: Any) -> Any:
        if item == "complex":
            raise ValueError("must be real: put Complex To Real or a demodulator before the sink")
        return item

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        self.decoder()
        return self

    def decoder(self) -> "GnuRadioDecoder":
        return GnuRadioDecoder(self)


class GnuRadioDecoder:
    def __init__(self, source: GnuRadioSource) -> None:
        self._source = source
        self._layout = {"sample_rate": source.sample_rate, "channels": source.channels}
        self._width = source.header(**self._layout).channel_count
        self._start_time: float | None = None
        self._position = 0
        self._last_arrival = 0.0
        self._longest_block = 0

    def decode(self, parts: list[bytes]) -> list[Message]:
        source = self._source
        if len(parts) not in (1, 2):
            raise InputError(f"GNU Radio sends 1 part, or 2 with a key, not {len(parts)}")
        if source.key and parts[:-1] != [source.key.encode()]:
            if len(parts) == 1:
                raise InputError(f"the sink sends no key, but the config asks for {source.key!r}")
            return []
        offset, items = _split_tags(parts[-1])
        dtype = np.dtype(_ITEMS[source.item])
        if len(items) % (dtype.itemsize * self._width):
            raise InputError(
                f"{len(items)} bytes are not whole vectors of {self._width} {source.item} items; "
                "set `item` and `channels` to the sink's type and vector length"
            )
        with np.errstate(over="ignore", invalid="ignore"):  # the engine flags what isn't finite
            samples = np.frombuffer(items, dtype).reshape(-1, self._width).astype(np.float64)
            samples *= source.scale

        first = self._position if offset is None else offset
        now, start_time = time.monotonic(), self._start_time
        self._longest_block = max(self._longest_block, len(samples))
        explained = (first - self._position + self._longest_block) / source.sample_rate
        stopped = now - self._last_arrival > explained + _STOPPED_SECONDS
        if start_time is None or first < self._position or stopped:
            start_time = time.time() - (first + len(samples)) / source.sample_rate
        header = source.header(**self._layout, first_sample=first, start_time=start_time)
        self._start_time, self._position = start_time, first + len(samples)
        self._last_arrival = now
        return [Message(source.stream, header, samples)]


def _split_tags(part: bytes) -> tuple[int | None, bytes]:
    """The first item's number, where the sink passes tags, and the items."""
    if not part.startswith(_TAG_MAGIC) or len(part) < _TAG_HEADER.size:
        return None, part
    offset, tags = _TAG_HEADER.unpack_from(part)
    if tags >> 32:  # samples that happen to begin like the header
        return None, part
    try:
        end = _skip_tags(part, _TAG_HEADER.size, tags)
    except (IndexError, KeyError, struct.error):
        end = None
    if end is None or end > len(part):
        raise InputError("the tags before the samples are damaged or cut short")
    return offset, part[end:]


def _skip_tags(part: bytes, at: int, tags: int) -> int:
    """Each tag is an offset and three values: key, value and source. Nothing gives its length."""
    budget = _MAX_TAG_VALUES
    for _ in range(tags):
        at += 8
        values = 3
        while values:
            at, children = _skip_value(part, at)
            values += children - 1
            budget -= 1
            if budget < 0:
                raise InputError(f"a message is over the limit of {_MAX_TAG_VALUES} tag values")
    return at


def _skip_value(part: bytes, at: int) -> tuple[int, int]:
    """Where a value's own bytes end, and how many values follow as its contents."""
    kind, at = part[at], at + 1
    if kind == _SYMBOL:
        return at + 2 + struct.unpack_from(">H", part, at)[0], 0
    if kind in (_PAIR, _DICT):
        return at, 2
    if kind in (_VECTOR, _TUPLE):
        return at + 4, struct.unpack_from(">I", part, at)[0]
    if kind == _UNIFORM_VECTOR:
        element, length, padding = struct.unpack_from(">BIB", part, at)
        return at + 6 + padding + length * _ELEMENT_BYTES[element & 0x7F], 0
    return at + _FIXED_BYTES[kind], 0
