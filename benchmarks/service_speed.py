"""The service's start-up, latency and capacity, each beside its baseline. Linux only.

python -m benchmarks.service_speed [start] [latency] [clients] [capacity] [ceiling]
"""

import asyncio
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import tables
from benchmarks.service_load import (
    BLOCKS_PER_WINDOW,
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
REFIT_EVERY = 16


def row(work, measured, baseline="", target=""):
    tables.row(work, measured, baseline, target)


@contextmanager
def fresh_service():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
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
    ours, imports = [], []
    for _ in range(REPEATS):
        began = time.perf_counter()
        with fresh_service() as service:
            service.http.get("/readyz").raise_for_status()
            ours.append(time.perf_counter() - began)
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import fastapi, uvicorn, scipy.fft"], check=True)
        imports.append(time.perf_counter() - began)
    baseline = f"importing FastAPI, uvicorn and scipy.fft: {median(imports):.2f} s"
    row("`serve` until ready", f"{median(ours):.2f} s", baseline, "≤ 3 s")


def latency():
    async def measure(server, beds):
        async with listening(server.ws_url, beds) as arrivals:
            await play(beds, seconds=8)
        return arrivals

    with fresh_service() as service, bare_relay() as relay:
        beds, relayed_beds = (make_beds(server.endpoint, 100, 21) for server in (service, relay))
        wait_until_analysed(service, beds)
        ours, relayed = [], []
        for _ in range(REPEATS):
            ours += asyncio.run(measure(service, beds))
            relayed += asyncio.run(measure(relay, relayed_beds))
    assert len(ours) == len(relayed) == REPEATS * 400, (len(ours), len(relayed))
    work = "Last sample to filtered frame, 100 streams of 21 channels"
    row(work, spread(ours), f"bare relay: {spread(relayed)}", "≤ 5 ms, ≤ 25 ms")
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


def ceiling():
    """The engine's one thread gives out first, so its CPU time sets the most that can be held."""
    windows, count = 64, 12
    for channels in (21, 64):
        with fresh_service() as service:
            beds = make_beds(service.endpoint, count, channels)
            wait_until_analysed(service, beds)
            before, began = thread_seconds(service), time.perf_counter()
            for _ in range(windows * BLOCKS_PER_WINDOW):
                for bed in beds:
                    bed.send()
            wait_until_analysed(service, beds)
            took, spent = time.perf_counter() - began, spent_since(service, before)
        channel_seconds = count * channels * windows * WINDOW / RATE
        row(
            f"Streams of {channels} channels, messages of 0.1 s as fast as they are taken",
            f"{channel_seconds / took:,.0f} channels; {channel_seconds / max(spent):,.0f} "
            "by the CPU time of the engine's thread",
            f"`Monitor.push` alone: {engine_capacity(channels):,.0f} channels",
        )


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
    tables.heading("The service", "Work", "Measured", "Baseline", "Target")
    for part in (start, latency, clients, capacity, ceiling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
