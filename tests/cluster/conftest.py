import pytest

from livetaper.cluster.local_brokers import LocalBrokers
from tests.running import RunningService, cluster_flags


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    with LocalBrokers(tmp_path_factory.mktemp("broker"), count=1) as running:
        yield running


@pytest.fixture
def node(broker, tmp_path):
    """Makes nodes of the test's own cluster, on the shared broker."""

    def make(name="node", partitions=2, **options):
        flags = cluster_flags(broker.urls, tmp_path, partitions)
        return RunningService(tmp_path / name, *flags, **options)

    return make
