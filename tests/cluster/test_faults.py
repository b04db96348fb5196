"""Three brokers, two nodes and 20 streams. `make test-cluster` runs the long ones too."""

import os

import numpy as np
import pytest

from livetaper.cluster.local_brokers import LocalBrokers
from livetaper_client import Publisher, UnreachableError
from tests.cluster.ward import is_ready, open_ward
from tests.publishing import assert_analysed, noise
from tests.running import PATIENCE, RunningService, cluster_flags, stream_path, wait_for

long = pytest.mark.skipif(not os.environ.get("TEST_CLUSTER"), reason="`make test-cluster` runs it")


def test_a_frozen_node_costs_no_frame(tmp_path):
    with open_ward(tmp_path) as ward:
        ward.freeze_a_node()
        ward.check()


@long
@pytest.mark.timeout(900)
def test_no_fault_costs_a_frame(tmp_path):
    with open_ward(tmp_path) as ward:
        ward.kill_a_node()
        ward.freeze_a_node()
        ward.cut_a_node_off()
        for number in range(3):
            ward.kill_a_broker(number)
        ward.add_a_node()
        ward.restart_everything()
        ward.check()


@long
def test_with_no_quorum_nothing_is_confirmed_and_nothing_is_lost(tmp_path):
    samples = noise(4000).astype(np.float32)
    with (
        LocalBrokers(tmp_path / "brokers") as brokers,
        RunningService(tmp_path, *cluster_flags(brokers.urls, tmp_path)) as node,
    ):
        publisher = Publisher("bed", 100, to=node.endpoint, timeout=8)
        publisher.send(samples[:2000])
        publisher.flush()
        brokers.kill(1, 2)
        publisher.send(samples[2000:])
        with pytest.raises(UnreachableError):
            publisher.flush()
        wait_for(lambda: not is_ready(node))
        assert node.http.put(stream_path("other"), json={}).status_code == 503
        brokers.start(1)
        wait_for(lambda: is_ready(node), PATIENCE)
        publisher.close()
        assert publisher.dropped == 0
        assert_analysed(node, "bed", samples, 100)
