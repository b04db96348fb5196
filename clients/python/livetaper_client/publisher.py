"""Sends samples to the service over ZeroMQ."""

import atexit
import math
import operator
import sys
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
# Drops closer together than this are one episode, with one warning.
_QUIET_SECONDS = 60.0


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
        if not 0 < sample_rate < math.inf:
            raise ValueError(f"sample_rate must be a positive number, not {sample_rate}")
        if not timeout > 0:
            raise ValueError(f"timeout must be a positive number or math.inf, not {timeout}")
        if start_time is not None and not math.isfinite(start_time):
            raise ValueError(f"start_time must be Unix seconds, not {start_time}")

        self.start_time = None if start_time is None else float(start_time)
        self.next_sample = 0
        """Where the next block starts, unless it says otherwise."""
        self.dropped = 0
        """Samples pushed out of a full buffer, which the service sees as a gap."""
        self._stamps_itself = start_time is None
        self._sample_rate = float(sample_rate)
        header = {"v": 1, "sample_rate": self._sample_rate, "channels": named}
        self._header = header | {k: v for k, v in (("unit", unit), ("preset", preset)) if v}
        self._has_sent = False
        self._last_drop = -math.inf
        self._closed = False

        link = Link(stream, to, bind, server_key, client_key)
        self._courier = Courier(link, Outbox(buffer_bytes), lossless, timeout)
        atexit.register(self._close_at_exit)

    @property
    def lossless(self) -> bool:
        """Whether `send` waits when the buffer is full. It can be changed at any time."""
        return self._courier.lossless

    @lossless.setter
    def lossless(self, lossless: bool) -> None:
        self._courier.lossless = lossless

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
            self._post(piece.tobytes(), first_sample=first + offset, dtype=piece.dtype.name)
            self.next_sample = first + offset + len(piece)

    def flush(self) -> None:
        """Waits until the service has analysed and stored everything sent so far."""
        if self._has_sent and not self._closed:
            self._confirm(end=False)

    def close(self, *, end: bool = True) -> None:
        """Ends the run, and waits until the service has everything. Raises where it may not.

        With `end=False` the run stays open, for a publisher with the same `start_time` to go on.
        """
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self._close_at_exit)
        delivered = False
        try:
            if self._has_sent:
                # The end goes alone. Samples sent again after it would make a run of their own.
                self._confirm(end=False)
                if end:
                    self._confirm(end=True)
            delivered = True
        finally:
            self._courier.stop(linger=delivered)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
            return
        # Without a long wait, and without hiding the first error. Ctrl-C ends the run, but a
        # crash leaves it open, so that the service sees a stall and raises its alert.
        self._courier.hurry()
        try:
            self.close(end=not issubclass(error_type, Exception))
        except ClientError as error:
            if not issubclass(error_type, ClientError):
                log.warning("The last samples may not have arrived: %s.", error)

    def _close_at_exit(self) -> None:
        crashed = not hasattr(sys, "ps1") and hasattr(sys, "last_type")
        self.__exit__(sys.last_type if crashed else None)

    def _confirm(self, end: bool) -> None:
        self._post(b"", first_sample=self.next_sample, end=end)
        self._courier.wait_until_delivered()

    def _post(self, payload: bytes, **fields: Any) -> None:
        header = self._header | {"start_time": self.start_time} | fields
        self._has_sent = True
        for message in self._courier.post(header, payload, confirm="end" in fields):
            self._count_dropped(message)

    def _count_dropped(self, message: Message) -> None:
        item_bytes = np.dtype(message.header.get("dtype", "float32")).itemsize
        self.dropped += len(message.payload) // (self._width * item_bytes)
        if time.monotonic() - self._last_drop > _QUIET_SECONDS:
            log.warning("The buffer is full: dropping the oldest samples.")
        self._last_drop = time.monotonic()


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
