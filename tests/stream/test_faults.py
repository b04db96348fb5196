"""Kills of either side, hung links, full disks and restarts, in a seeded order.

`FAULTS=300 make test ARGS='tests/stream/test_faults.py -s -n0'` is a long run, with a tally.
"""

import os
import subprocess
import sys
import time
from collections import Counter

import numpy as np
import pytest

import livetaper
from tests.proxy import Proxy
from tests.running import PATIENCE, RunningService, stream_path, wait_for
from tests.stream import faulty_device
from tests.stream.faulty_device import RATE, START, WINDOW, window

FAULTS = int(os.environ.get("FAULTS", 7))
SETTINGS = {"estimator": "multitaper", "window": WINDOW / RATE, "lag": 3}


class Ward:
    """A service and a publisher, and the ways to harm them."""

    def __init__(self, service, proxy, random):
        self.service, self.proxy, self.random = service, proxy, random
        self.confirmations = service.folder / "confirmed"
        self._command = [sys.executable, faulty_device.__file__, proxy.endpoint]
        self._command.append(str(time.monotonic()))
        self._start_publisher()

    def _start_publisher(self):
        with self.confirmations.open("ab") as log:
            self.publisher = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=log)

    def wait_for_progress(self):
        size = self.confirmations.stat().st_size
        wait_for(lambda: self.confirmations.stat().st_size > size)

    def pause(self):
        time.sleep(self.random.uniform(0, 1))

    def limit_files(self, size=-1):
        import resource

        resource.prlimit(self.service.process.pid, resource.RLIMIT_FSIZE, (size, -1))

    def kill_service(self):
        self.service.kill()
        self.service.start()

    def restart_service(self):
        self.service.restart()

    def kill_publisher(self):
        self.publisher.kill()
        self.publisher.communicate()
        self._start_publisher()

    def hang_link(self):
        self.proxy.hang()
        time.sleep(self.random.uniform(0, 2))
        self.proxy.resume(old_links=self.random.random() < 0.5)

    def cut_link(self):
        self.proxy.cut()

    def fill_disk(self):
        self.limit_files(50_000)
        self.pause()
        self.limit_files()

    def fill_disk_and_kill(self):
        self.limit_files(50_000)
        self.pause()
        self.kill_service()


KINDS = [
    Ward.kill_service,
    Ward.restart_service,
    Ward.kill_publisher,
    Ward.hang_link,
    Ward.cut_link,
    Ward.fill_disk,
    Ward.fill_disk_and_kill,
]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
@pytest.mark.timeout(240 + 10 * FAULTS)
def test_every_sample_is_analysed_once_or_counted_as_lost(tmp_path):
    random = np.random.default_rng(12)
    with RunningService(tmp_path) as service, Proxy(service.endpoint) as proxy:
        service.http.put(stream_path("bed"), json=SETTINGS).raise_for_status()
        ward = Ward(service, proxy, random)
        try:
            ward.wait_for_progress()
            for kind in random.permutation(np.arange(FAULTS) % len(KINDS)):
                KINDS[kind](ward)
                if random.random() < 0.6:  # otherwise the next fault strikes during recovery
                    ward.wait_for_progress()
                    ward.pause()
            wait_for(lambda: service.http.get("/readyz").status_code == 200)
            ward.publisher.communicate(timeout=PATIENCE)
        finally:
            ward.publisher.kill()
        stream = service.wait_until_ended("bed")
        frames, smoothed = (
            service.history("bed", kind=kind, arrays="multitaper", limit=5000)
            for kind in ("filtered", "smoothed")
        )

    ranges = np.loadtxt(ward.confirmations, int)
    first, last = ranges.min(), ranges.max()
    counters, given = stream["counters"], stream["next_index"]["filtered"]
    assert (counters["failures"], counters["rejects"]) == (0, 0)
    assert counters["samples"] + counters["gap_samples"] == (last - first) * WINDOW

    signal = np.concatenate([window(number) for number in range(last)])
    oracle = livetaper.analyze(signal, RATE, **SETTINGS).filtered
    numbers = [round((frame["time"] - START) * RATE / WINDOW - 0.5) for frame in frames]
    assert numbers == sorted(set(numbers))
    whole = {n for n, frame in zip(numbers, frames, strict=True) if not frame["flags"][0]}
    for number, frame in zip(numbers, frames, strict=True):
        if number in whole:
            np.testing.assert_allclose(frame["multitaper"], oracle[number], rtol=1e-5)

    # What history lacks was sent live while the disk was full, or never reached the service.
    unstored = given - len(frames)
    assert unstored <= counters["unstored"]
    assert len(whole) * WINDOW <= counters["samples"]
    assert (
        last - first - len(whole) <= unstored + counters["gap_samples"] / WINDOW + counters["gaps"]
    )
    confirmed = {n for start, end in dict(ranges.tolist()).items() for n in range(start, end)}
    assert len(confirmed - whole) <= unstored
    once = Counter(frame["index"] for frame in smoothed)
    assert set(once.values()) == {1}
    assert sum(frame["index"] not in once for frame in frames) <= counters["unstored"] - unstored
    print(f"\n{FAULTS} faults, {(last - first) * WINDOW} samples, {stream['run'] + 1} runs")
    print({name: counters[name] for name in ("samples", "gap_samples", "unstored", "duplicates")})
