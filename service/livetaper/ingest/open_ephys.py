"""Open Ephys' ZMQ Interface, which sends each block of samples as one message per channel."""

import time
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError

from livetaper import limits
from livetaper.errors import InputError
from livetaper.ingest.producer import ProducerSource
from livetaper.ingest.wire import Message
from livetaper.validation import describe_faults

_Name = Annotated[str, Field(max_length=limits.NAME_CHARACTERS)]
_CENTURY_SECONDS = 100 * 365 * 86_400


class OpenEphysSource(ProducerSource):
    part_bytes: ClassVar[int] = 128 * 1024
    """A message is one channel's block: a few kB, thousands of times a second."""

    type: Literal["open-ephys"]
    unit: _Name | None = "uV"
    """The messages carry none; Open Ephys gives electrode channels in microvolts."""

    def decoder(self) -> "OpenEphysDecoder":
        return OpenEphysDecoder(self)


class _Content(BaseModel):
    stream: str = ""
    channel_num: int = Field(ge=0, lt=limits.CHANNELS)
    channel_name: _Name = ""
    num_samples: int = Field(ge=0)
    sample_num: int = Field(ge=0, le=2**52)
    sample_rate: float = Field(gt=0, le=limits.SAMPLE_RATE)


class _DataHeader(BaseModel):
    message_num: int
    content: _Content
    timestamp: Annotated[float, Field(ge=0, lt=2**47)] | None = None
    """Unix milliseconds, as the message was sent."""


@dataclass
class _Block:
    first_sample: int
    length: int
    columns: dict[int, NDArray[np.float32]] = field(default_factory=dict)


class OpenEphysDecoder:
    """Nothing says how many channels there are, and we may join in the middle of a block.

    So the first two blocks are held back to learn them. After that a block goes on as soon as it
    is whole, or when the next one begins, with NaN for the channels that it lacks.
    """

    def __init__(self, source: OpenEphysSource) -> None:
        self._source = source
        self._last: _DataHeader | None = None
        self._start_time = 0.0
        self._names: dict[int, str] = {}
        self._held: list[_Block] = []
        self._learning = True

    def decode(self, parts: list[bytes]) -> list[Message]:
        if parts and parts[0].rstrip(b"\0") == b"EVENT":
            return []
        header, column = _parse(parts)
        content, last = header.content, self._last
        if not content.num_samples:  # it shares its number with the block that follows
            return []
        if 4 * content.num_samples * (len(self._names) + 1) > limits.MESSAGE_BYTES:
            raise InputError(f"a block is over the limit of {limits.MESSAGE_BYTES} bytes")

        messages, is_late = [], False
        if last is None or _acquisition_restarted(last, header):
            messages = self._release(end=True)
            sent = time.time() if header.timestamp is None else header.timestamp / 1000
            self._start_time = sent - (content.sample_num + len(column)) / content.sample_rate
            self._names, self._learning = {}, True
        elif content.sample_num == last.content.sample_num:
            if content.num_samples != last.content.num_samples:
                raise InputError("the channels of one block differ in length")
            is_late = not self._held
        elif not self._learning or len(self._held) == 2:
            messages, self._learning = self._release(), False
        self._last = header

        self._names.setdefault(content.channel_num, content.channel_name)
        if is_late:  # a newly selected channel, whose block looked whole and has gone
            return []
        if not self._held or self._held[-1].first_sample != content.sample_num:
            self._held.append(_Block(content.sample_num, len(column)))
        self._held[-1].columns[content.channel_num] = column
        if not self._learning and len(self._held[-1].columns) == len(self._names):
            messages += self._release()
        return messages

    def _release(self, end: bool = False) -> list[Message]:
        if self._last is None:
            return []
        blocks, self._held = self._held, []
        content = self._last.content
        closing = _Block(content.sample_num + content.num_samples, 0)
        numbers = sorted(self._names)
        messages = []
        for block in [*blocks, closing] if end else blocks:
            samples = np.full((block.length, len(numbers)), np.nan, np.float32)
            for position, number in enumerate(numbers):
                if number in block.columns:
                    samples[:, position] = block.columns[number]
            header = self._source.header(
                sample_rate=content.sample_rate,
                channels=tuple(self._names[number] or f"CH{number + 1}" for number in numbers),
                first_sample=block.first_sample,
                start_time=self._start_time,
                end=block is closing,
            )
            messages.append(Message(self._source.stream, header, samples))
        return messages


def _acquisition_restarted(last: _DataHeader, header: _DataHeader) -> bool:
    before, now = last.content, header.content
    return (
        header.message_num <= last.message_num
        or now.sample_num < before.sample_num
        or (now.stream, now.sample_rate) != (before.stream, before.sample_rate)
    )


def _parse(parts: list[bytes]) -> tuple[_DataHeader, NDArray[np.float32]]:
    if len(parts) != 3 or parts[0].rstrip(b"\0") != b"DATA":
        raise InputError("not an Open Ephys message, whose 3 parts are DATA, a header and samples")
    if len(parts[1]) > limits.HEADER_BYTES:
        raise InputError(f"the header is over the limit of {limits.HEADER_BYTES} bytes")
    try:
        header = _DataHeader.model_validate_json(parts[1])
    except ValidationError as error:
        raise InputError(f"Open Ephys header: {describe_faults(error):.300}") from None
    content = header.content
    if len(parts[2]) != 4 * content.num_samples:
        raise InputError(f"{len(parts[2])} bytes are not {content.num_samples} float32 samples")
    # Refused here, since a run with an impossible start time could never be released.
    if content.sample_num + content.num_samples > content.sample_rate * _CENTURY_SECONDS:
        raise InputError(f"sample_num {content.sample_num} is over a century into the recording")
    return header, np.frombuffer(parts[2], "<f4")
