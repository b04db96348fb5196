"""What a partition's next owner makes of what the last one left."""

from contextlib import ExitStack

import numpy as np

from livetaper_client import Publisher
from tests.cluster.ward import partitions_of
from tests.publishing import assert_analysed, noise
from tests.receiver import Receiver
from tests.running import stream_path, wait_for

SAMPLES = noise(60_000).astype(np.float32)


def test_a_slow_restore_does_not_start_another_takeover(node):
    options = {"partitions": 1, "module": "tests.cluster.slow_engines"}
    with ExitStack() as stack:
        first = stack.enter_context(node("first", **options))
        wait_for(lambda: partitions_of(first))
        others = [stack.enter_context(node(name, **options)) for name in ("second", "third")]
        with Publisher("bed", 100, to=[x.endpoint for x in (first, *others)], timeout=60) as bed:
            bed.send(SAMPLES[:2000])
            bed.flush()
            first.stop()
            bed.send(SAMPLES[2000:4000])
        assert_analysed(others[0], "bed", SAMPLES[:4000], 100)
        said = "".join(each.log for each in others)
        assert (said.count("Took partition"), said.count("Lost partition")) == (1, 0)


def test_a_kill_repeats_no_sample_revives_no_stream_and_loses_no_alert(node):
    stalled = {"alerts": [{"name": "quiet", "feature": "stalled", "seconds": 0.5}]}
    with Receiver() as receiver, ExitStack() as stack:
        receiver.status = 500
        first = stack.enter_context(node("first", 1, config=receiver.config))
        wait_for(lambda: partitions_of(first))
        second = stack.enter_context(node("second", 1, config=receiver.config))
        sender = stack.enter_context(second.sender())
        second.http.put(stream_path("silent"), json=stalled).raise_for_status()
        sender.send("silent", SAMPLES[:100])
        wait_for(lambda: receiver.refused)
        # One long message with no numbers: only its place in the log says what has been taken.
        sender.send("unnumbered", SAMPLES, end=True)
        sender.send("deleted", SAMPLES[:400])
        second.wait_until("deleted", lambda stream: stream["counters"]["samples"])
        second.http.delete(stream_path("deleted")).raise_for_status()
        assert 0 < second.get("unnumbered")["counters"]["samples"] < len(SAMPLES)
        first.kill()
        receiver.status = 200

        assert second.wait_until_ended("unnumbered")["counters"]["samples"] == len(SAMPLES)
        assert_analysed(second, "unnumbered", SAMPLES, 100)
        assert second.http.get(stream_path("deleted")).status_code == 404
        wait_for(lambda: receiver.taken)
        assert [(x["name"], x["state"]) for x in receiver.taken] == [("quiet", "raised")]
        assert len(second.history("silent", "alerts")) == 1


def test_a_late_copy_from_a_connection_that_was_left_starts_no_run(node):
    header = {"publisher": "it", "start_time": 5.0, "first_sample": 0}
    with node(partitions=1) as running:
        with running.sender() as sender:
            sender.send("bed", SAMPLES[:400], **header, connection=2, end=True)
            running.wait_until_ended("bed")
        running.restart()
        with running.sender() as sender:
            sender.send("bed", SAMPLES[:400], **header, connection=1)
            stream = running.wait_until("bed", lambda now: now["counters"]["duplicates"])
        assert (stream["run"], stream["state"]) == (0, "ended")
