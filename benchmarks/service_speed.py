"""The service's start-up, latency and capacity, each beside its baseline. Linux only.

python -m benchmarks.service_speed [start] [latency] [clients] [capacity] [held] [--against TREE]

TREE is the root of another copy of the source, to which `latency` and `held` give the same load.
"""

import argparse
import asyncio
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from statistics import median
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import zmq
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import tables
from benchmarks.service_load import (
    RATE,
    WINDOW,
    eeg_noise,
    listening,
    make_beds,
    open_websocket,
    play,
)
from livetaper import Monitor
from tests.running import RunningService, wait_for

REPEATS = 3
TRIALS = 8
REFIT_EVERY = 16


def row(work, measured, baseline="", target=""):
    tables.row(work, measured, baseline, target)


@contextmanager
def fresh_service(tree=None):
    env = tree and {"PYTHONPATH": os.pathsep.join([f"{tree}/service", f"{tree}/clients/python"])}
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, env=env) as service:
        yield service


@contextmanager
def bare_relay():
    command = [sys.executable, "-m", "benchmarks.bare_relay"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        ws_url, endpoint = process.stdout.readline().split()
        try:
            yield SimpleNamespace(ws_url=ws_url, endpoint=endpoint)
        finally:
            process.kill()


def metrics(service):
    """Each metric's values, one for each stream that has it."""
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {family.name: [sample.value for sample in family.samples] for family in families}


def counters(service, name):
    return [
        stream["counters"][name] for stream in service.http.get("/v1/streams").json()["streams"]
    ]


def wait_until_analysed(service, beds):
    wait_for(
        lambda: (
            time.sleep(0.2) or sum(counters(service, "samples")) == sum(bed.samples for bed in beds)
        )
    )


def spread(arrivals):
    middle, high = 1000 * np.percentile([late for _, late in arrivals], [50, 99])
    return f"median {middle:.1f} ms, 99th percentile {high:.1f} ms"


def start():
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory() as empty_cache,
    ):
        began = time.perf_counter()
        with RunningService(folder, env={"NUMBA_CACHE_DIR": empty_cache}):
            row(
                "The first `serve`, which compiles",
                f"{time.perf_counter() - began:.1f} s",
                "",
                "≤ 25 s",
            )
    ours, imports = [], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        with fresh_service() as service:
            service.http.get("/readyz").raise_for_status()
            ours.append(time.perf_counter() - began)
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", "import fastapi, uvicorn, numba, scipy.fft"], check=True
        )
        imports.append(time.perf_counter() - began)
    baseline = f"importing FastAPI, uvicorn, Numba and scipy.fft: {median(imports):.2f} s"
    row("`serve` until ready", f"{median(ours):.2f} s", baseline, "≤ 4 s")


def latency(against=None):
    async def measure(server, beds):
        async with listening(server.ws_url, beds) as arrivals:
            await play(beds, seconds=8)
        return arrivals

    with ExitStack() as stack:
        servers = [stack.enter_context(fresh_service())]
        servers += [stack.enter_context(fresh_service(against))] if against else []
        loads = {server: make_beds(server.endpoint, 100, 21) for server in servers}
        for server in servers:
            wait_until_analysed(server, loads[server])
        relay = stack.enter_context(bare_relay())
        turns = [*loads.items(), (relay, make_beds(relay.endpoint, 100, 21))]
        results = [[] for _ in turns]
        for _ in range(REPEATS):
            for arrivals, turn in zip(results, turns, strict=True):
                arrivals += asyncio.run(measure(*turn))
    assert all(len(each) == REPEATS * 400 for each in results), list(map(len, results))
    ours, *others, relayed = results
    work = "Last sample to filtered frame, 100 streams of 21 channels"
    row(work, spread(ours), f"bare relay: {spread(relayed)}", "≤ 5 ms, ≤ 25 ms")
    for theirs in others:
        ratio = median(late for _, late in ours) / median(late for _, late in theirs)
        row("The same, against the other tree", f"{ratio:.2f} of its median", spread(theirs))
    refits = [arrival for arrival in ours if (arrival[0] + 1) % REFIT_EVERY == 0]
    row(f"The same, the {len(refits)} windows with a refit", spread(refits), "", "99th ≤ 25 ms")


def clients():
    seconds, speed = 10, 10

    async def measure(server):
        [bed] = make_beds(server.endpoint, 1, 21)
        await asyncio.sleep(1)
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        narrow.connect(("127.0.0.1", int(server.ws_url.rpartition(":")[2])))
        async with (
            open_websocket(server.ws_url, bed, "format=json", sock=narrow, max_queue=1),
            listening(server.ws_url, [bed] * 199) as arrivals,
        ):
            await play([bed], seconds, speed)
        missed = 199 * seconds * speed * RATE // WINDOW - len(arrivals)
        return f"{missed} frames missed; {spread(arrivals)}"

    with fresh_service() as service, bare_relay() as relay:
        ours, relayed = asyncio.run(measure(service)), asyncio.run(measure(relay))
    work = f"200 clients, one stalled, on 21 channels at {speed} times real time"
    row(work, ours, f"bare relay: {relayed}", "none missed")


def cpu_seconds(task):
    """Of a process's or a thread's folder in /proc."""
    ticks = Path(task, "stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def thread_seconds(service):
    """The CPU time of each of its threads."""
    seconds = {}
    for thread in Path(f"/proc/{service.process.pid}/task").iterdir():
        with suppress(OSError):  # it has just ended
            seconds[thread] = cpu_seconds(thread)
    return seconds


def spent_since(service, before):
    return [now - before.get(thread, 0) for thread, now in thread_seconds(service).items()]


def capacity():
    seconds, count, channels = 20, 160, 64
    with fresh_service() as service:
        beds = make_beds(service.endpoint, count, channels)
        wait_until_analysed(service, beds)
        before, began = thread_seconds(service), time.perf_counter()
        asyncio.run(play(beds, seconds))
        took, spent = time.perf_counter() - began, spent_since(service, before)
        behind = max(counters(service, "ingest_lag_seconds")) + max(0, took - seconds)
        after = metrics(service)
    lost = sum(sum(after[f"livetaper_{name}"]) for name in ("dropped", "gaps", "unstored"))
    row(
        f"{count * channels:,} channels at 256 Hz in real time, {count} streams",
        f"{lost:.0f} lost, {behind:.2f} s behind after {seconds} s; {sum(spent) / took:.2f} cores, "
        f"{max(spent) / took:.2f} of them in the engine's thread; "
        f"{after['process_resident_memory_bytes'][0] / 2**20:.0f} MiB",
        target="≥ 10,000, none lost",
    )


def held(against=None):
    """The trees take turns, since the machine's speed drifts. The one that waits is frozen."""
    with ExitStack() as stack:
        trees = [None, against] if against else [None]
        searches = [Search(stack.enter_context(fresh_service(tree))) for tree in trees]
        for _ in range(TRIALS):
            for search in searches:
                search.service.process.send_signal(signal.SIGCONT)
                search.try_once()
                search.service.process.send_signal(signal.SIGSTOP)
    for bed in (bed for search in searches for bed in search.beds):
        bed.sender.socket.close()
    ours, *others = (search.most * Search.channels for search in searches)
    work = "Channels held in real time, in streams of 21"
    row(work, f"{ours:,}", f"`Monitor.push` alone: {engine_capacity(21):,.0f}")
    for theirs in others:
        row("The same, against the other tree", f"{ours / theirs:.2f} times", f"{theirs:,}")


class Search:
    """For the most streams that end a trial on time. After a miss, it tries what was managed."""

    seconds, slack, channels = 6, 0.25, 21

    def __init__(self, service):
        self.service, self.beds = service, []
        self.count, self.growth, self.most = 300, 1.4, 0

    def try_once(self):
        service, beds, count = self.service, self.beds, self.count
        if count > len(beds):
            beds += make_beds(service.endpoint, count - len(beds), self.channels, first=len(beds))
            wait_for_some(service, beds)
            wait_until_analysed(service, beds)
        asyncio.run(play(beds[:count], 2))  # streams that have paused cost more to resume
        wait_for_some(service, beds[:count])
        began = time.perf_counter()
        asyncio.run(play(beds[:count], self.seconds))
        wait_for_some(service, beds[:count])
        behind = time.perf_counter() - began - self.seconds
        print(f"{count} streams: {behind:.2f} s behind", file=sys.stderr)
        if behind < self.slack:
            self.most, self.count = max(self.most, count), round(count * self.growth) + 1
        else:
            self.growth = 1.1
            self.count = max(1, int(count * self.seconds / (self.seconds + behind)))
        wait_until_analysed(service, beds)
        assert not any(counters(service, "unstored"))


def wait_for_some(service, beds):
    """Streams are served in turn, so a few stand for all. Listing all would itself be a load."""
    for bed in beds[:: -max(1, len(beds) // 4)]:
        service.wait_until(bed.name, lambda x, sent=bed.samples: x["counters"]["samples"] == sent)


def engine_capacity(channels):
    monitor, noise = Monitor(RATE, channels, preset="eeg", unit="uV"), eeg_noise(channels)
    blocks = np.array_split(noise, len(noise) * 10 // RATE)
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        for block in blocks:
            monitor.push(block)
        times.append(time.process_time() - began)
    return channels * len(noise) / RATE / median(times)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", type=lambda path: Path(path).resolve(strict=True))
    chosen = parser.parse_args()
    # Each stream has a socket of its own.
    zmq.Context.instance().max_sockets = 10_000
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    tables.heading("The service", "Work", "Measured", "Baseline", "Target")
    for part in (start, latency, clients, capacity, held):
        if part.__name__ in chosen.parts or not chosen.parts:
            part(chosen.against) if part in (latency, held) else part()
