"""A publisher with several addresses. Moving on from a node that fails is in `test_faults.py`."""

import numpy as np
import pytest

from livetaper_client import ClientError, Publisher
from tests.publishing import assert_analysed, deaf_port, noise, publish, shared_service  # noqa: F401


def test_publish_moves_past_an_address_where_nothing_listens(service, tmp_path):
    np.save(tmp_path / "moved.npy", samples := noise(2000))
    with deaf_port() as port:
        to = f"tcp://127.0.0.1:{port},{service.endpoint}"
        done = publish(to, tmp_path / "moved.npy", "--sample-rate", 100, "--speed", "max")
    assert done.returncode == 0, done.stderr
    assert_analysed(service, "moved", samples, 100)


@pytest.mark.parametrize(
    "options",
    [{"to": []}, {"to": "inproc://a,5555"}, {"to": ["inproc://a", "inproc://b"], "bind": True}],
)
def test_addresses_that_cannot_work_are_refused_at_once(options):
    with pytest.raises(ClientError, match="give endpoints like"):
        Publisher("bed", 100, **options)
