"""A cluster's latency and CPU beside a single service's, and its time to fail over. Linux only.

python -m benchmarks.cluster_speed [cost] [failover]
"""

import asyncio
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks import tables
from benchmarks.service_load import listening, make_beds, play
from benchmarks.service_speed import spread, wait_until_analysed
from livetaper.cluster.local_brokers import LocalBrokers
from tests.cluster.ward import PARTITIONS, open_ward, partitions_of
from tests.running import RunningService, cluster_flags, wait_for

SECONDS = 10
MESSAGES_PER_SECOND = 10


def cpu_seconds(processes):
    stats = (Path(f"/proc/{each.pid}/stat").read_text().rpartition(")")[2] for each in processes)
    return sum(int(x) for stat in stats for x in stat.split()[11:13]) / os.sysconf("SC_CLK_TCK")


def measure(name, services, brokers, streams):
    groups = [each.process for each in services], brokers

    async def run():
        async with listening(services[-1].ws_url, beds) as arrivals:
            before, began = list(map(cpu_seconds, groups)), time.monotonic()
            await play(beds, SECONDS)
            used = [cpu_seconds(x) - earlier for x, earlier in zip(groups, before, strict=True)]
            return arrivals, used, time.monotonic() - began

    beds = make_beds(services[0].endpoint, streams, 21)
    wait_until_analysed(services[0], beds)
    arrivals, used, seconds = asyncio.run(run())
    messages = SECONDS * MESSAGES_PER_SECOND * streams
    costs = [f"{1e3 * x / messages:.2f} ms ({x / seconds:.2f} cores)" if x else "" for x in used]
    tables.row(str(streams), name, spread(arrivals), *costs)
    for bed in beds:
        bed.sender.__exit__()


def cost():
    columns = "Streams", "On", "Latency", "CPU per message, livetaper", "The same, NATS"
    tables.heading("A cluster's cost", *columns)
    for streams in (20, 60):
        with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
            folder = Path(name)
            with RunningService(folder / "single") as single:
                measure("One service", [single], [], streams)
            brokers = stack.enter_context(LocalBrokers(folder / "brokers"))
            flags = cluster_flags(brokers.urls, folder, PARTITIONS)
            nodes = [stack.enter_context(RunningService(folder / x, *flags)) for x in "ab"]
            wait_for(lambda nodes=nodes: len(partitions_of(nodes[1])) == PARTITIONS // 2)
            measure("Two nodes", nodes, list(brokers.processes.values()), streams)


def failover():
    tables.heading("Failing over", "Fault", "Longest delay of a frame", "Target")
    with tempfile.TemporaryDirectory() as folder, open_ward(Path(folder)) as ward:
        for fault, delays, target in (
            ("A node killed", lambda: [ward.kill_a_node()], "≤ 10 s"),
            ("A node frozen and thawed", lambda: [ward.freeze_a_node()], "≤ 10 s"),
            ("A node cut off from the brokers", lambda: [ward.cut_a_node_off()], "≤ 10 s"),
            ("Each broker killed in turn", lambda: map(ward.kill_a_broker, range(3)), "≤ 10 s"),
            ("A node added", lambda: [ward.add_a_node()], "≤ 10 s"),
            ("Everything killed and restarted", lambda: [ward.restart_everything()], ""),
        ):
            tables.row(fault, ", ".join(f"{delay:.1f} s" for delay in delays()), target)
        ward.check()


if __name__ == "__main__":
    for part in (cost, failover):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
