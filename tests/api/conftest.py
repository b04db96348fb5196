"""With TEST_CLUSTER=1, as `make test-cluster` sets it, these tests run against a cluster."""

import os
from contextlib import ExitStack

import pytest

from livetaper.cluster.local_brokers import LocalBrokers
from tests.running import RunningService, cluster_flags, wait_for

CONFIG = """
stall_seconds = 0.5

[streams.configured]
preset = "general"
window = 1.0
lag = 2
"""


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    if not os.environ.get("TEST_CLUSTER"):
        yield None
        return
    with LocalBrokers(tmp_path_factory.mktemp("brokers")) as running:
        yield running.urls


@pytest.fixture(scope="module", autouse=True)
def back_end(brokers):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunningService, "brokers", brokers)
        yield


@pytest.fixture(scope="session")
def service(tmp_path_factory, brokers):
    """In a cluster, samples go to one node, requests to another, and each owns a partition."""
    folder = tmp_path_factory.mktemp("service")
    flags = cluster_flags(brokers, folder) if brokers else []
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(RunningService(folder / name, *flags, config=CONFIG))
            for name in ("first", "second")[: 2 if brokers else 1]
        ]
        if brokers:
            wait_for(lambda: "Took partition" in nodes[1].log)
        nodes[0].endpoint = nodes[-1].endpoint
        yield nodes[0]
        assert not any("Traceback" in node.log for node in nodes)


@pytest.fixture
def sender(service):
    with service.sender() as raw:
        yield raw


@pytest.fixture
def name(request):
    """A stream of the test's own, in the shared service."""
    return request.node.name
