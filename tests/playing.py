"""Streams of noise that a test moves on window by window, and two ways to their service."""

from contextlib import ExitStack

import pytest

from tests.proxy import Proxy
from tests.publishing import noise

WINDOW = 200


@pytest.fixture(name="play")
def playing(service):
    sent = {}

    def send(name, windows, **header):
        first = sent[name] = 0 if header.pop("anew", False) else sent.get(name, 0)
        header |= {"preset": "eeg", "unit": "uV", "start_time": 1e9, "first_sample": first * WINDOW}
        samples = 20 * noise(windows * WINDOW, len(header.get("channels", ["one"])))
        sender.send(name, samples, **header)
        sent[name] += windows
        service.wait_until(name, lambda stream: stream["next_index"]["filtered"] == sent[name])

    with service.sender() as sender:
        yield send


@pytest.fixture
def nodes(service):
    """Two ways to one service, which a client can't tell from two nodes."""
    with ExitStack() as stack:
        proxies = [stack.enter_context(Proxy(service.url)) for _ in range(2)]
        yield proxies, [proxy.endpoint.replace("tcp", "http") for proxy in proxies]
