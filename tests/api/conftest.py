import pytest

from tests.running import RunningService

CONFIG = """
stall_seconds = 0.5

[streams.configured]
preset = "general"
window = 1.0
lag = 2
"""


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service"), config=CONFIG) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture
def sender(service):
    with service.sender() as raw:
        yield raw


@pytest.fixture
def name(request):
    """A stream of the test's own, in the shared service."""
    return request.node.name
