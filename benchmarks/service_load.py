"""EEG publishers and websocket clients for the service's benchmark, on one event loop."""

import asyncio
import json
import struct
import time
from contextlib import AsyncExitStack, asynccontextmanager

import numpy as np
import zmq
from websockets.asyncio.client import connect

from tests.running import RawSender

RATE, WINDOW = 256, 512
BLOCKS_PER_WINDOW = 20  # ten messages a second
_EDGES = np.linspace(0, WINDOW, BLOCKS_PER_WINDOW + 1).astype(int).tolist()
_MORE = int(zmq.SNDMORE)


class Bed:
    """One stream, with a socket of its own."""

    def __init__(self, name, endpoint, noise):
        self.name, self._noise = name, noise
        self.sender = RawSender(endpoint, sndhwm=50).__enter__()
        channels = [f"EEG {number}" for number in range(noise.shape[1])]
        fixed = {"sample_rate": RATE, "channels": channels, "preset": "eeg", "unit": "uV"}
        # The load shares the service's cores, so it does as little as it can for each message.
        self._header = json.dumps(fixed).encode()[:-1] + b', "first_sample": %d}'
        self.blocks = 0
        self.window_sent = {}
        """When each window's last sample was sent."""

    def send(self, blocks=1):
        first = _position(self.blocks)
        self.blocks += blocks
        last = _position(self.blocks)
        start = first % len(self._noise)
        samples = self._noise[start : start + last - first]
        if len(samples) < last - first:
            samples = self._noise.take(np.arange(first, last), axis=0, mode="wrap")
        if last % WINDOW == 0:
            self.window_sent[last // WINDOW - 1] = time.perf_counter()
        send = self.sender.socket.send
        send(self.name.encode(), _MORE)
        send(self._header % first, _MORE)
        send(samples.tobytes())

    @property
    def samples(self):
        return _position(self.blocks)


def _position(blocks):
    windows, rest = divmod(blocks, BLOCKS_PER_WINDOW)
    return windows * WINDOW + _EDGES[rest]


def eeg_noise(channels):
    return np.random.default_rng(0).normal(0, 20, (61 * WINDOW, channels)).astype(np.float32)


def make_beds(endpoint, count, channels, first=0):
    """Their windows end at different times, and they are warm: smoothing and refits are due."""
    noise = eeg_noise(channels)
    beds = [Bed(f"bed-{channels}-{first + number}", endpoint, noise) for number in range(count)]
    for number, bed in enumerate(beds, first):
        windows = 9 + number * 7 % 16
        bed.send(windows * BLOCKS_PER_WINDOW + number % BLOCKS_PER_WINDOW)
    return beds


async def play(beds, seconds, speed=1):
    """Each bed's blocks at their pace, spread evenly."""
    began, per_second = time.perf_counter(), 10 * speed * len(beds)
    for count in range(int(seconds * per_second)):
        if (wait := began + count / per_second - time.perf_counter()) > 0:
            await asyncio.sleep(wait)
        beds[count % len(beds)].send()


@asynccontextmanager
async def listening(url, beds):
    """A binary client for each bed. Gives (index, seconds late) for each filtered frame."""
    arrivals = []

    async def listen(websocket, bed):
        async for message in websocket:
            now = time.perf_counter()
            if isinstance(message, bytes):
                header = json.loads(message[4 : 4 + struct.unpack_from("<I", message)[0]])
                if header["kind"] == "filtered":
                    arrivals.append((header["index"], now - bed.window_sent[header["index"]]))

    async with AsyncExitStack() as stack:
        listeners = []
        for bed in beds:
            websocket = await stack.enter_async_context(open_websocket(url, bed, "format=binary"))
            listeners.append(asyncio.create_task(listen(websocket, bed)))
        await asyncio.sleep(0.2)
        before = _windows(beds)
        yield arrivals
        deadline = time.monotonic() + 10
        while len(arrivals) < _windows(beds) - before and time.monotonic() < deadline:
            await asyncio.sleep(0.05)
        for listener in listeners:
            if listener.done():
                listener.result()
            listener.cancel()


def _windows(beds):
    return sum(bed.samples // WINDOW for bed in beds)


def open_websocket(url, bed, query, **options):
    address = f"{url}/v1/streams/{bed.name}/ws?{query}"
    return connect(address, proxy=None, max_size=None, close_timeout=0.1, **options)
