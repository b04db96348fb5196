import pytest

from livetaper_client import Client
from tests.playing import nodes, playing  # noqa: F401
from tests.publishing import shared_service  # noqa: F401


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected
