"""Sends samples to the service over ZeroMQ."""

import atexit
import math
import operator
import time
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetaper_client._courier import Courier, log
from livetaper_client._link import KeyFile, Link
from livetaper_client._outbox import Message, Outbox
from livetaper_client.errors import ClientError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"

_WIRE_TYPES = ("float32", "float64", "int16", "int32")
# Far below the service's limit, and large enough that the header's cost doesn't show.
_MESSAGE_BYTES = 256 * 1024
# Sending hours of a slow live signal again would only delay its newest samples.
_LIVE_RESEND_SECONDS = 30.0


class Publisher:
    """One stream's samples. The service may start later, or restart: they wait in a buffer.

    `channels` is a count or names. `start_time` is the Unix time of sample 0; by default the first
    block is taken to end as it is sent. With `bind`, the service connects to `to` instead.

    When `buffer_bytes` are waiting, `send` drops the oldest and counts them in `dropped`, or with
    `lossless` waits for room. Any wait raises `UnreachableError` after `timeout` seconds without
    progress. `server_key` and `client_key` are the files from `livetaper keys`.

    Use it from one thread at a time.
    """

    def __init__(
        self,
        stream: str,
        sample_rate: float,
        channels: int | Sequence[str] = 1,
        *,
        to: str = DEFAULT_ENDPOINT,
        unit: str | None = None,
        preset: str | None = None,
        start_time: float | None = None,
        lossless: bool = False,
        timeout: float = 20.0,
        buffer_bytes: int = 64 * 2**20,
        bind: bool = False,
        server_key: KeyFile | None = None,
        client_key: KeyFile | None = None,
    ) -> None:
        if isinstance(channels, str):
            channels = [channels]
        named = list(channels) if isinstance(channels, Iterable) else operator.index(channels)
        self._width = len(named) if isinstance(named, list) else named
        if not stream or self._width < 1:
            raise ValueError("a stream needs a name and at least one channel")
        for name, value in (("sample_rate", sample_rate), ("timeout", timeout)):
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be a positive number, not {value}")
        if start_time is not None and not math.isfinite(start_time):
            raise ValueError(f"start_time must be Unix seconds, not {start_time}")

        self.start_time = None if start_time is None else float(start_time)
        self.next_sample = 0
        """Where the next block starts, unless it says otherwise."""
        self.dropped = 0
        """Samples pushed out of a full buffer, which the service sees as a gap."""
        self._stamps_itself = start_time is None
        self._sample_rate = float(sample_rate)
        self._lossless = lossless
        header = {"v": 1, "sample_rate": self._sample_rate, "channels": named}
        self._header = header | {k: v for k, v in (("unit", unit), ("preset", preset)) if v}
        self._messages = 0
        self._bytes_since_receipt = 0
        self._dropping = False
        self._closed = False

        link = Link(stream, to, bind, server_key, client_key)
        self._token = link.token
        outbox = Outbox(buffer_bytes, math.inf if lossless else _LIVE_RESEND_SECONDS)
        self._courier = Courier(link, outbox, timeout)
        atexit.register(self.close)

    def send(self, block: ArrayLike, first_sample: int | None = None) -> None:
        """Queues a copy of `block`: (samples, channels) or, for one channel, (samples,).

        `first_sample` counts from `start_time`, and a jump forward is a gap.
        """
        if self._closed:
            raise ValueError("the publisher is closed")
        samples = _for_the_wire(block, self._width)
        first = self.next_sample if first_sample is None else operator.index(first_sample)
        if first < 0:
            raise ValueError(f"first_sample can't be negative, but is {first}")
        counter_restarted = first == 0 < self.next_sample
        if self.start_time is None or (self._stamps_itself and counter_restarted):
            self.start_time = time.time() - (first + len(samples)) / self._sample_rate

        rows = max(1, _MESSAGE_BYTES // (self._width * samples.itemsize))
        for offset in range(0, max(1, len(samples)), rows):
            piece = samples[offset : offset + rows]
            fields = {"first_sample": first + offset, "dtype": piece.dtype.name}
            message = self._message(fields, piece.tobytes())
            self._count_dropped(self._courier.post(message, wait=self._lossless))
            self.next_sample = first + offset + len(piece)

    def flush(self) -> None:
        """Waits until the service is connected and nothing is left in the buffer."""
        self._courier.flush()

    def close(self, *, end: bool = True) -> None:
        """Ends the run, and waits until the service has everything. Raises where it may not.

        With `end=False` the run stays open, for a publisher with the same `start_time` to go on.
        """
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        try:
            if self._messages:
                last = self._message({"first_sample": self.next_sample, "end": end}, b"")
                self._courier.finish(last)
        finally:
            self._courier.abandon()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
            return
        # The run still ends, but without a long wait, and without hiding the first error.
        self._courier.hurry()
        try:
            self.close()
        except ClientError as error:
            if not issubclass(error_type, ClientError):
                log.warning("the last samples may not have arrived: %s", error)

    def _message(self, fields: dict[str, Any], payload: bytes) -> Message:
        header = self._header | {"start_time": self.start_time} | fields
        self._bytes_since_receipt += len(payload)
        # Receipts show that the service accepts the stream, is making progress, and has it all.
        if not self._messages or self._bytes_since_receipt >= _MESSAGE_BYTES or self._closed:
            header["receipt"] = f"{self._token}-{self._messages}"
            self._bytes_since_receipt = 0
        self._messages += 1
        return Message(header, payload)

    def _count_dropped(self, messages: list[Message]) -> None:
        if messages and not self._dropping:
            log.warning("the buffer is full: dropping the oldest samples")
        self._dropping = bool(messages)
        for message in messages:
            row_bytes = self._width * np.dtype(message.header["dtype"]).itemsize
            self.dropped += len(message.payload) // row_bytes


def _for_the_wire(block: ArrayLike, channels: int) -> NDArray[Any]:
    samples = np.asarray(block)
    if samples.dtype.kind not in "biuf":
        raise ValueError(f"samples must be real numbers, not {samples.dtype}")
    if samples.ndim == 1 and (channels == 1 or samples.size == 0):
        samples = samples.reshape(-1, channels)
    if samples.ndim != 2 or samples.shape[1] != channels:
        raise ValueError(f"a block's shape must be (samples, {channels}), not {samples.shape}")
    name = samples.dtype.name if samples.dtype.name in _WIRE_TYPES else "float64"
    return samples.astype(np.dtype(name).newbyteorder("<"), copy=False)
