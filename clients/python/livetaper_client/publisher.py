"""Sends samples to the service over ZeroMQ."""

import atexit
import logging
import math
import operator
import sys
import time
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetaper_client._link import KeyFile, Link
from livetaper_client._outbox import Outbox
from livetaper_client._sender import Sender, log
from livetaper_client.errors import ClientError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"

_WIRE_TYPES = ("float32", "float64", "int16", "int32")
# Far below the service's limit, and large enough that the header's cost doesn't show.
_MESSAGE_BYTES = 256 * 1024
_MARKER_CHARACTERS = 1000
_MARKERS_PER_MESSAGE = 16  # so that the longest fit a header

_totals_log = logging.getLogger(f"{__package__}.totals")


class Publisher:
    """One stream's samples. The service may start later, or restart: they wait in a buffer.

    `channels` is a count or names. `start_time` is the Unix time of sample 0; by default the first
    block is taken to end as it is sent. With `bind`, the service connects to `to` instead.
    For a cluster, `to` is a list or has commas, and it moves on to the next when one fails.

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
        to: str | Sequence[str] = DEFAULT_ENDPOINT,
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
        endpoints = [each.strip() for each in (to.split(",") if isinstance(to, str) else to)]
        if len(endpoints) != 1 and (
            bind or not endpoints or not all("://" in x for x in endpoints)
        ):
            raise ClientError(
                f"can't use {to!r}: give endpoints like tcp://127.0.0.1:5555, and only one to bind"
            )

        self.start_time = None if start_time is None else float(start_time)
        self.next_sample = 0
        """Where the next block starts, unless it says otherwise."""
        self._stamps_itself = start_time is None
        self._sample_rate = float(sample_rate)
        header = {"v": 1, "sample_rate": self._sample_rate, "channels": named}
        self._header = header | {k: v for k, v in (("unit", unit), ("preset", preset)) if v}
        self._markers: list[dict[str, Any]] = []
        self._has_sent = False
        self._closed = False

        link = Link(stream, endpoints, bind, server_key, client_key)
        self._sender = Sender(link, Outbox(buffer_bytes), lossless, timeout)
        atexit.register(self._close_at_exit)

    @property
    def lossless(self) -> bool:
        """Whether `send` waits when the buffer is full. It can be changed at any time."""
        return self._sender.lossless

    @lossless.setter
    def lossless(self, lossless: bool) -> None:
        self._sender.lossless = lossless

    @property
    def dropped(self) -> int:
        """Samples given up: pushed out of a full buffer, refused, or unconfirmed at `close`."""
        return self._sender.dropped

    @dropped.setter
    def dropped(self, samples: int) -> None:
        self._sender.dropped = samples

    def send(
        self, block: ArrayLike, first_sample: int | None = None, block_time: float | None = None
    ) -> None:
        """Queues a copy of `block`: (samples, channels) or, for one channel, (samples,).

        `first_sample` counts from `start_time`, and a jump forward is a gap. `block_time` is the
        Unix time of the block's first sample, by which the service follows a device's drift.
        """
        if self._closed:
            raise ValueError("the publisher is closed")
        if block_time is not None and not math.isfinite(block_time):
            raise ValueError(f"block_time must be Unix seconds, not {block_time}")
        samples = _for_the_wire(block, self._width)
        first = self.next_sample if first_sample is None else operator.index(first_sample)
        if first < 0:
            raise ValueError(f"first_sample can't be negative, but is {first}")
        counter_restarted = first == 0 < self.next_sample
        if self.start_time is None or (self._stamps_itself and counter_restarted):
            now = time.time() - len(samples) / self._sample_rate
            began = now if block_time is None else float(block_time)
            self.start_time = began - first / self._sample_rate

        rows = max(1, _MESSAGE_BYTES // (self._width * samples.itemsize))
        for offset in range(0, max(1, len(samples)), rows):
            piece = samples[offset : offset + rows]
            fields: dict[str, Any] = {"first_sample": first + offset, "dtype": piece.dtype.name}
            if block_time is not None:
                fields["block_time"] = float(block_time) + offset / self._sample_rate
            self._post(piece.tobytes(), len(piece), **fields)
            self.next_sample = first + offset + len(piece)

    def mark(self, text: str, sample: int | None = None) -> None:
        """Notes an event at a sample, by default the next. It goes with the next block or flush."""
        if self._closed:
            raise ValueError("the publisher is closed")
        if not isinstance(text, str):
            raise TypeError(f"a marker's text must be a string, not {type(text).__name__}")
        text = text[:_MARKER_CHARACTERS].encode(errors="replace").decode()
        at = self.next_sample if sample is None else operator.index(sample)
        self._markers.append({"sample": at, "text": text})

    def flush(self) -> None:
        """Waits until the service has analysed and stored everything sent so far."""
        if (self._has_sent or self._markers) and not self._closed:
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
            if self._has_sent or self._markers:
                # The end goes alone. Samples sent again after it would make a run of their own.
                self._confirm(end=False)
                if end:
                    self._confirm(end=True)
            delivered = True
        finally:
            self._stop(linger=delivered)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()
            return
        # Without a long wait, and without hiding the first error. Ctrl-C ends the run, but a
        # crash leaves it open, so that the service sees a stall and raises its alert.
        self._sender.shorten_timeout()
        try:
            self.close(end=not issubclass(error_type, Exception))
        except ClientError as error:
            if not issubclass(error_type, ClientError):
                log.warning("The last samples may not have arrived: %s.", error)

    def _stop(self, linger: bool) -> None:
        try:
            self._sender.stop(linger=linger)
        finally:
            if self.dropped:
                seconds = self.dropped / self._sample_rate
                _totals_log.warning("Gave up %d samples (%.1f s) in all.", self.dropped, seconds)

    def _close_at_exit(self) -> None:
        crashed = not hasattr(sys, "ps1") and hasattr(sys, "last_type")
        self.__exit__(sys.last_type if crashed else None)

    def _confirm(self, end: bool) -> None:
        self._post(b"", 0, first_sample=self.next_sample, end=end)
        self._sender.wait_until_delivered()

    def _post(self, payload: bytes, samples: int, **fields: Any) -> None:
        self._has_sent = True
        header = self._header | {"start_time": self.start_time}
        while len(self._markers) > _MARKERS_PER_MESSAGE:
            ahead = {
                "first_sample": fields["first_sample"],
                "markers": self._markers[:_MARKERS_PER_MESSAGE],
            }
            self._sender.post(header | ahead, b"", 0)
            del self._markers[:_MARKERS_PER_MESSAGE]
        if self._markers:
            fields["markers"] = self._markers
        self._sender.post(header | fields, payload, samples)
        self._markers = []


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
