"""A cluster under load: real brokers and nodes, with a publisher and a client for each bed."""

import asyncio
import json
import re
import signal
import struct
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

from livetaper.cluster.local_brokers import LocalBrokers
from livetaper_client import Publisher
from tests.proxy import Proxy
from tests.running import PATIENCE, RunningService, cluster_flags, wait_for

RATE, BLOCK, WINDOW, CHANNELS = 256, 32, 256, 21
PARTITIONS = 4
START = 1_700_000_000.0


def partitions_of(node):
    """Those that it owns, by its log."""
    last = dict(x[::-1] for x in re.findall(r"(Took|Lost|Let|Gave up) partition (\d+)", node.log))
    return [number for number, verb in last.items() if verb == "Took"]


def header_of(frame):
    return json.loads(frame[4 : 4 + struct.unpack_from("<I", frame)[0]])


def is_ready(node):
    return node.http.get("/readyz").status_code == 200


class Bed:
    def __init__(self, number, nodes):
        self.name, self.nodes = f"bed {number}", nodes[number % 2 :] + nodes[: number % 2]
        self.noise = np.random.default_rng(number).normal(0, 20, (61 * WINDOW, CHANNELS))
        self.publisher = self.publish([node.endpoint for node in self.nodes])
        self.sent_at, self.frames, self.delays, self.skipped = [], [], [], []
        self.watched = None

    def publish(self, to):
        options = {"unit": "uV", "start_time": START, "timeout": PATIENCE}
        return Publisher(self.name, RATE, CHANNELS, to=to, **options)

    def samples(self, first, count):
        return self.noise.take(range(first, first + count), axis=0, mode="wrap").astype("float32")

    def send_block(self):
        first = self.publisher.next_sample
        if (first + BLOCK) % WINDOW == 0:
            self.sent_at.append(time.monotonic())
        self.publisher.send(self.samples(first, BLOCK))

    async def watch(self):
        """It keeps whatever comes, so that a repeat or a hole shows."""
        options = {"proxy": None, "ping_interval": 1, "ping_timeout": 3, "close_timeout": 0.1}
        while True:
            for node in self.nodes:
                since = header_of(self.frames[-1])["index"] + 1 if self.frames else 0
                path = f"{self.name.replace(' ', '%20')}/ws?kind=filtered&format=binary"
                address = f"{node.ws_url}/v1/streams/{path}&since={since}"
                with suppress(OSError, WebSocketException):
                    async with connect(address, open_timeout=3, **options) as websocket:
                        self.watched = node
                        async for message in websocket:
                            self._note(message)
                await asyncio.sleep(0.1)

    def _note(self, message):
        if isinstance(message, bytes):
            self.delays.append(time.monotonic() - self.sent_at[header_of(message)["index"]])
            self.frames.append(message)
        elif json.loads(message)["type"] == "skipped":
            self.skipped.append(message)


class Ward:
    """Each fault gives the longest that a frame was delayed, and leaves the cluster whole again."""

    def __init__(self, folder, stack, beds):
        self.folder, self._stack, self.links = folder, stack, {}
        self.config = "".join(
            f'[streams."bed {number}"]\npreset = "eeg"\nwindow = 1.0\n' for number in range(beds)
        )
        self.brokers = stack.enter_context(LocalBrokers(folder / "brokers"))
        self.nodes = []
        self._start_node()
        self._start_node()
        self.beds = [Bed(number, self.nodes) for number in range(beds)]
        self._is_playing = self._is_watching = True
        self._thread = threading.Thread(target=asyncio.run, args=[self._run()], daemon=True)
        self._thread.start()
        stack.callback(self._stop)
        self._settle()

    def _start_node(self):
        number = len(self.nodes)
        urls = self.brokers.urls[number:] + self.brokers.urls[:number]
        links = [self._stack.enter_context(Proxy(url)) for url in urls]
        urls = [link.endpoint.replace("tcp", "nats") for link in links]
        flags = cluster_flags(urls, self.folder, PARTITIONS)
        node = RunningService(self.folder / f"node{number}", *flags, config=self.config)
        self.nodes.append(self._stack.enter_context(node))
        self.links[node] = links

    async def _run(self):
        watchers = [asyncio.create_task(bed.watch()) for bed in self.beds]
        began, count, per_second = time.monotonic(), 0, len(self.beds) * RATE / BLOCK
        while self._is_playing:
            self.beds[count % len(self.beds)].send_block()
            count += 1
            await asyncio.sleep(began + count / per_second - time.monotonic())
        while self._is_watching:
            await asyncio.sleep(0.05)
        for watcher in watchers:
            watcher.cancel()

    def _stop(self):
        self._is_playing = self._is_watching = False
        self._thread.join()
        for bed in self.beds:
            bed.publisher.__exit__(RuntimeError)

    def _catch_up(self):
        """Until every client has a frame that was sent after now."""
        due = [len(bed.sent_at) for bed in self.beds]
        wait_for(lambda: all(len(x.frames) > n for x, n in zip(self.beds, due, strict=True)))

    def _settle(self):
        def is_even():
            counts = [len(partitions_of(node)) for node in self.nodes]
            return sum(counts) == PARTITIONS and max(counts) - min(counts) <= 1

        wait_for(lambda: is_even() and all(map(is_ready, self.nodes)), every=0.2)
        self._catch_up()

    def _through(self, cause, mend=lambda: None):
        before = [len(bed.delays) for bed in self.beds]
        cause()
        self._catch_up()
        mend()
        self._settle()
        return max(max(x.delays[n:]) for x, n in zip(self.beds, before, strict=True))

    def _busiest(self):
        node = Counter(bed.watched for bed in self.beds).most_common(1)[0][0]
        assert partitions_of(node)
        assert node.endpoint in {bed.publisher._sender._link.endpoint for bed in self.beds}
        return node

    def kill_a_node(self):
        node = self._busiest()
        return self._through(node.kill, node.start)

    def freeze_a_node(self):
        node = self._busiest()

        def thaw():
            node.process.send_signal(signal.SIGCONT)
            wait_for(lambda: "Lost partition" in node.log)

        return self._through(lambda: node.process.send_signal(signal.SIGSTOP), thaw)

    def cut_a_node_off(self):
        node = self._busiest()

        def mend():
            wait_for(lambda: not is_ready(node))
            for link in self.links[node]:
                link.resume()  # with all that the node had sent meanwhile

        return self._through(lambda: [link.hang() for link in self.links[node]], mend)

    def kill_a_broker(self, number=0):
        return self._through(lambda: self.brokers.kill(number), lambda: self.brokers.start(number))

    def add_a_node(self):
        return self._through(self._start_node)

    def restart_everything(self):
        def restart():
            for node in self.nodes:
                node.kill()
            self.brokers.kill(0, 1, 2)
            self.brokers.start(0, 1, 2)
            for node in self.nodes:
                node.start()

        return self._through(restart)

    def check(self):
        """Clients got each frame once and in order, and all are a single service's to the byte."""
        self._is_playing = False
        time.sleep(0.2)
        for bed in self.beds:
            bed.publisher.close()
        wait_for(lambda: all(len(bed.frames) >= len(bed.sent_at) for bed in self.beds))
        with RunningService(self.folder / "single", config=self.config) as single:
            for bed in self.beds:
                with bed.publish(single.endpoint) as publisher:
                    publisher.send(bed.samples(0, bed.publisher.next_sample))
                count = len(bed.sent_at)
                assert (bed.skipped, bed.publisher.dropped) == ([], 0)
                assert [header_of(frame)["index"] for frame in bed.frames] == list(range(count))
                assert bed.frames == stored_frames(single, bed.name, "filtered", count)
                smoothed = stored_frames(self.nodes[-1], bed.name, "smoothed", count)
                assert smoothed == stored_frames(single, bed.name, "smoothed", count)
                stream = self.nodes[0].get(bed.name)
                assert (stream["run"], stream["next_index"]["filtered"]) == (0, count)
                assert stream["counters"]["samples"] == bed.publisher.next_sample
        assert not any("Traceback" in node.log for node in self.nodes)


def stored_frames(service, name, kind, count):
    frames = []
    with service.websocket(name, kind=kind, format="binary", since=0) as websocket:
        while len(frames) < count:
            if isinstance(message := websocket.recv(PATIENCE), bytes):
                frames.append(message)
    return frames


@contextmanager
def open_ward(folder, beds=20):
    with ExitStack() as stack:
        yield Ward(folder, stack, beds)
