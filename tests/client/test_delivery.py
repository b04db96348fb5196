"""What a publisher keeps, sends again and gives up, on links and services that fail."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from livetaper_client import Publisher, RefusedError, UnreachableError
from tests.proxy import Proxy
from tests.publishing import assert_analysed, deaf_port, noise
from tests.running import PATIENCE, RunningService, wait_for
from tests.scripted import ScriptedService


@pytest.fixture
def scripted():
    with ScriptedService() as service:
        yield service


def test_a_service_killed_while_it_catches_up_loses_nothing(tmp_path):
    samples = noise(600 * 250, 21)
    with RunningService(tmp_path, config="[streams.bed]\nestimator = 'multitaper'") as service:
        service.kill()
        with Publisher("bed", 250, 21, to=service.endpoint, timeout=PATIENCE) as publisher:
            for block in np.split(samples, 600):
                publisher.send(block)
            service.start().wait_until("bed", lambda stream: stream["counters"]["samples"])
            service.kill()
            service.start()
        counters = service.get("bed")["counters"]
    assert (counters["samples"], counters["gap_samples"], publisher.dropped) == (len(samples), 0, 0)


def test_a_link_that_hangs_for_good_is_redialled_and_loses_nothing(service):
    samples = noise(3000)
    with (
        Proxy(service.endpoint) as proxy,
        Publisher("hung", 100, to=proxy.endpoint, timeout=3) as publisher,
    ):
        publisher.send(samples[:1000])
        publisher.flush()
        proxy.hang()
        before = proxy.connections
        for block in np.split(samples[1000:], 20):
            publisher.send(block)
            time.sleep(0.1)
        wait_for(lambda: proxy.connections > before)
        proxy.resume(old_links=False)  # the second link is as dead as the first
    assert publisher.dropped == 0
    assert_analysed(service, "hung", samples, 100)


def test_a_publisher_that_binds_starts_again_when_its_link_is_silent():
    with deaf_port() as port:
        endpoint = f"tcp://127.0.0.1:{port}"
    with (
        Publisher("a", 100, to=endpoint, bind=True, timeout=3) as publisher,
        ScriptedService(connect=endpoint) as scripted,
        ThreadPoolExecutor() as pool,
    ):
        publisher.send([1.0])
        first, again = scripted.read()[0], scripted.read()[0]
        assert again == first | {"connection": first["connection"] + 1}
        pool.submit(scripted.read_run)
        publisher.close()
    assert publisher.dropped == 0


def test_a_slow_service_gets_everything_and_is_soon_left_in_peace(scripted):
    samples = noise(4000)[:, 0]
    with Proxy(scripted.endpoint) as proxy, ThreadPoolExecutor() as pool:
        publisher = Publisher("a", 100, to=proxy.endpoint, timeout=1.5, buffer_bytes=40_000)
        reading = pool.submit(scripted.read_run, seconds_each=0.7)
        with publisher:
            for block in np.split(samples, 5):
                publisher.send(block)
        assert 1 < proxy.connections <= 3
    arrived = {header["first_sample"]: block for header, block in reading.result()}
    np.testing.assert_array_equal(np.concatenate(list(arrived.values())), samples)
    assert publisher.dropped == 0


def test_what_is_unconfirmed_at_close_is_counted_and_logged(scripted, caplog):
    publisher = Publisher("a", 100, to=scripted.endpoint, timeout=1)
    publisher.send(np.zeros(100))
    scripted.answer(scripted.read()[0])
    publisher.send(np.zeros(250))
    with pytest.raises(UnreachableError, match="stopped taking samples"):
        publisher.close()
    assert publisher.dropped == 250
    assert "Gave up 250 samples (2.5 s)" in caplog.text


def test_a_full_buffer_on_a_silent_link_counts_every_sample_that_never_arrives(scripted, caplog):
    with ThreadPoolExecutor() as pool:
        with Publisher("a", 100, to=scripted.endpoint, buffer_bytes=20_000) as publisher:
            publisher.send(np.zeros(100))
            scripted.read()
            for _ in range(100):
                publisher.send(np.zeros(100))
                time.sleep(0.001)
            reading = pool.submit(scripted.read_run)
        arrived = {header["first_sample"]: len(block) for header, block in reading.result()}
    assert 0 < publisher.dropped == 10_000 - sum(arrived.values())
    assert f"Gave up {publisher.dropped} samples" in caplog.text


def test_a_live_publisher_hears_of_a_refusal_and_counts_what_was_refused(scripted):
    def send_live():
        with publisher:
            for _ in range(100):
                publisher.send(np.zeros(5))
                time.sleep(0.05)

    publisher = Publisher("a", 100, to=scripted.endpoint)
    publisher.send(np.zeros(5))
    scripted.answer(scripted.read()[0])
    with ThreadPoolExecutor() as pool:
        pool.submit(scripted.read_run, refusal="another publisher has the name")
        with pytest.raises(RefusedError, match="another publisher has the name"):
            send_live()
    assert 5 < publisher.next_sample < 250
    assert publisher.dropped == publisher.next_sample - 5


def test_each_piece_has_its_block_time_and_the_token_also_when_sent_again(scripted):
    tokens = set()
    for _ in range(2):
        with Proxy(scripted.endpoint) as proxy, ThreadPoolExecutor() as pool:
            with Publisher("a", 1024, to=proxy.endpoint) as publisher:
                publisher.send(np.zeros(3 * 2**15), block_time=np.float64(1e9))
                first = [scripted.read()[0] for _ in range(3)]
                proxy.cut()
                reading = pool.submit(scripted.read_run)
            again = [header for header, block in reading.result() if len(block)]
        for headers in (first, again):
            assert [header["block_time"] - 1e9 for header in headers] == [0, 32, 64]
        [token] = {header["publisher"] for header in first + again}
        tokens.add(token)
    assert len(tokens) == 2
    assert publisher.start_time == 1e9


def test_a_block_time_that_is_no_time_is_refused(scripted):
    publisher = Publisher("a", 100, to=scripted.endpoint)
    with publisher, pytest.raises(ValueError, match="block_time must be"):
        publisher.send([1.0], block_time=np.nan)
