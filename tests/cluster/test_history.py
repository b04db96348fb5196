"""History in the logs, against the same history in SQLite."""

import itertools
import subprocess
from contextlib import closing
from functools import partial

import numpy as np

from livetaper.cluster.broker import Broker
from livetaper.cluster.history import LogHistory, wait_a_while
from livetaper.cluster.partition import open_partitions
from livetaper.config import load_config
from livetaper.history.reader import Span
from livetaper.history.retention import Retention
from livetaper.history.sqlite.store import SqliteStore
from livetaper_client import Publisher
from tests.publishing import assert_analysed, noise
from tests.running import LIVETAPER, RunningService, cluster_flags, stream_path, wait_for

SAMPLES = noise(20_000).astype(np.float32)


def test_a_copied_folder_reads_the_same_and_its_run_goes_on(broker, node, tmp_path):
    with RunningService(tmp_path / "single") as single:
        for start in (9000.0, 1000.0, 1100.0):  # time goes back, and runs overlap
            with Publisher("nights", 100, to=single.endpoint, start_time=start) as publisher:
                for block in np.split(SAMPLES, 10):
                    publisher.mark(f"at {start}")
                    publisher.send(block)
        publisher = Publisher("open", 100, to=single.endpoint, start_time=0)
        publisher.send(SAMPLES[:3050])
        publisher.close(end=False)
        markers = single.get("nights", "markers")
        single.stop()

    flags = cluster_flags(broker.urls, tmp_path, partitions=1)
    copy = [*LIVETAPER, "copy", str(single.data_dir), *map(str, flags)]
    assert subprocess.check_output(copy, text=True).count("Copied") == 2
    assert subprocess.check_output(copy, text=True).count("Skipped") == 2

    with node(partitions=1) as running:
        assert running.get("nights", "markers") == markers
        with Publisher("open", 100, to=running.endpoint, start_time=0) as publisher:
            publisher.send(SAMPLES[3050:6000], first_sample=3050)
        assert_analysed(running, "open", SAMPLES[:6000], 100)

    config = load_config(None, {"cluster": flags[1], "cluster_name": flags[3]})
    with closing(SqliteStore(single.data_dir, Retention())) as store, closing(Broker(config)) as to:
        [key] = [each.key for each in store.saved_streams if each.name == "nights"]
        [partition] = to.run(open_partitions(to, config))
        ours, theirs = LogHistory(partition, key, partial(wait_a_while, to)), store.history(key)
        assert [vars(run) for run in ours.runs()] == [vars(run) for run in theirs.runs()]
        for series, since, (start, end), step, (first, last) in itertools.product(
            ("smoothed", "markers", "summary_10"),
            (0, 17, 250),
            ((-np.inf, np.inf), (1150, 1160), (9190, 1e6)),
            (1, 40),
            ((-1, 9), (1, 1)),
        ):
            span = Span(since, start, end, step, first, last)
            found = [
                [(x.index, x.data) for x in each.read(series, span)] for each in (ours, theirs)
            ]
            assert found[0] == found[1], (series, span)
            assert ours.places(series, span).tolist() == theirs.places(series, span).tolist()
        for run, time in itertools.product(range(4), (0, 1150, 1e6)):
            assert ours.first_from("smoothed", run, time) == theirs.first_from(
                "smoothed", run, time
            )


def test_the_largest_stream_loses_its_frames_first(node):
    config = "[retention]\ngigabytes = 0.006\n[streams.large]\nkeep_samples = true"
    with node(partitions=1, config=config) as running:
        for name, samples in ("small", SAMPLES[:2000]), ("large", noise(16_000, 32)):
            with Publisher(name, 100, samples.shape[1], to=running.endpoint) as publisher:
                publisher.send(samples)
        running.wait_until("large", lambda now: now["first_index"]["filtered"])
        # The size is told every few seconds, so one from before the samples came may still show.
        wait_for(lambda: 5e6 < history_bytes(running) < 6e6, every=0.3)
        stream = running.get("large")
        assert history_bytes(running) > 5e6
        assert stream["reach"]["samples"] is not None
        assert stream["first_index"]["smoothed"] < stream["first_index"]["filtered"]
        assert_analysed(running, "small", SAMPLES[:2000], 100)


def test_old_records_go_and_settings_stay(node):
    with node(partitions=1, config=f"[retention]\ndays = {1 / 86_400}") as running:
        running.http.put(stream_path("bed"), json={"lag": 3})
        with Publisher("bed", 100, to=running.endpoint) as publisher:
            publisher.send(SAMPLES[:2000])
        running.wait_until("bed", lambda now: now["first_index"]["smoothed"] == 10)
        assert running.history("bed") == []
        stream = running.restart().get("bed")
        assert (stream["settings"]["lag"], stream["next_index"]["smoothed"]) == (3, 10)


def history_bytes(service):
    lines = service.http.get("/metrics").text.splitlines()
    return next(float(x.split()[1]) for x in lines if x.startswith("livetaper_history_bytes"))
