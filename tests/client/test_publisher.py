import json
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import count, takewhile

import numpy as np
import pytest
import zmq

from livetaper_client import ClientError, Publisher, RefusedError, UnreachableError
from tests.publishing import assert_analysed, deaf_port, noise
from tests.running import PATIENCE, stream_path


@pytest.fixture
def nowhere():
    with deaf_port() as port:
        yield f"tcp://127.0.0.1:{port}"


@pytest.fixture
def subscriber():
    """A bare SUB socket, which confirms nothing unless the test does."""
    with zmq.Context.instance().socket(zmq.SUB) as socket:
        socket.linger, socket.rcvtimeo = 0, PATIENCE * 1000
        socket.subscribe(b"")
        socket.bind("tcp://127.0.0.1:*")
        yield socket


def read_run(socket, confirm=True):
    messages = []
    while not messages or not messages[-1][0].get("end"):
        _, text, payload = socket.recv_multipart()
        header = json.loads(text)
        messages.append((header, np.frombuffer(payload, header.get("dtype", "float32"))))
        if confirm and "receipt" in header:
            socket.subscribe(b"\xffreceipt " + header["receipt"].encode())
    return messages


def address(socket):
    return socket.last_endpoint.decode()


@pytest.mark.parametrize(
    ("given", "sent"),
    [("<f4", "float32"), (">f8", "float64"), (">i2", "int16"), ("<i4", "int32"), ("u4", "float64")],
)
def test_samples_go_out_exactly_interleaved_and_little_endian(subscriber, given, sent):
    block = np.asfortranarray(np.array([[1, 2], [3, 4], [5, 30_001]], given))
    with ThreadPoolExecutor() as pool:
        publisher = Publisher("a", 100, ["x", "y"], to=address(subscriber), unit="uV", start_time=5)
        reading = pool.submit(read_run, subscriber)
        with publisher:
            publisher.send(block, first_sample=7)
            block[:] = 0  # the caller's buffer is free at once
    (header, samples), *_, (last, _) = reading.result()
    assert samples.tolist() == [1, 2, 3, 4, 5, 30_001]
    expected = {"channels": ["x", "y"], "dtype": sent, "unit": "uV", "start_time": 5}
    assert header.items() >= (expected | {"sample_rate": 100, "first_sample": 7}).items()
    assert last["first_sample"] == 10


def test_lossless_loses_nothing_to_a_subscriber_that_gives_no_receipts(subscriber):
    samples = noise(2_000_000)[:, 0]
    with ThreadPoolExecutor() as pool:
        publisher = Publisher(
            "a", 100, to=address(subscriber), lossless=True, buffer_bytes=2**20, timeout=math.inf
        )
        reading = pool.submit(read_run, subscriber, confirm=False)
        with publisher:
            publisher.send(samples)
    np.testing.assert_array_equal(np.concatenate([x for _, x in reading.result()]), samples)


def test_a_full_buffer_drops_the_oldest_samples_and_counts_them(caplog):
    with deaf_port() as port:
        endpoint = f"tcp://127.0.0.1:{port}"
        publisher = Publisher("a", 100, to=endpoint, buffer_bytes=20_000)
        for start in range(0, 10_000, 100):
            publisher.send(np.arange(start, start + 100, dtype=float))
    with zmq.Context.instance().socket(zmq.SUB) as socket, ThreadPoolExecutor() as pool:
        socket.rcvtimeo = PATIENCE * 1000
        socket.subscribe(b"")
        socket.bind(endpoint)
        reading = pool.submit(read_run, socket)
        publisher.close()
        messages = reading.result()
    assert 7_000 < publisher.dropped == messages[0][0]["first_sample"]
    arrived = np.concatenate([samples for _, samples in messages])
    np.testing.assert_array_equal(arrived, np.arange(publisher.dropped, 10_000))
    assert caplog.text.count("dropping the oldest") == 1


def test_with_no_service_every_wait_ends_in_an_error(nowhere):
    publisher = Publisher("a", 100, to=nowhere, lossless=True, timeout=0.1, buffer_bytes=1000)
    publisher.send(np.zeros(100))
    for wait in (lambda: publisher.send(np.zeros(100)), publisher.flush, publisher.close):
        with pytest.raises(UnreachableError, match=f"no service is listening at {nowhere}"):
            wait()
    assert publisher.next_sample == 100


def test_the_callers_error_is_not_hidden_by_a_failure_to_close(nowhere, caplog):
    def fail():
        with Publisher("a", 100, to=nowhere) as publisher:
            publisher.send([1.0])
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        fail()
    assert "may not have arrived" in caplog.text


def send_with_ctrl_c(publisher, moment):
    """Python may raise it at any call or return. False where `send` is over before that many."""
    events = count()

    def trace(_frame, event, _argument):
        if event in ("call", "return") and next(events) == moment:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        publisher.send([1.0])
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


def test_ctrl_c_at_any_moment_of_a_send_leaves_the_run_able_to_end(service):
    with Publisher("interrupted", 100, to=service.endpoint, lossless=True) as publisher:
        moments = list(takewhile(partial(send_with_ctrl_c, publisher), count()))
    assert len(moments) > 20
    assert service.get("interrupted")["state"] == "ended"


def test_the_service_promises_receipts_so_that_it_never_passes_for_a_bare_subscriber(service):
    with service.sender() as sender:
        assert sender.socket.poll(PATIENCE * 1000)
        assert sender.socket.recv() == b"\x01\xffreceipts"


def test_a_service_that_promises_receipts_and_gives_none_is_an_error(subscriber):
    subscriber.subscribe(b"\xffreceipts")
    publisher = Publisher("a", 100, to=address(subscriber), timeout=0.5)
    publisher.send([1.0])
    subscriber.recv_multipart()
    with pytest.raises(UnreachableError, match="stopped taking samples"):
        publisher.close()


@pytest.mark.parametrize("block", [np.zeros((2, 5)), np.zeros(4), np.zeros((3, 2), complex), "x"])
def test_a_block_of_the_wrong_shape_or_type_is_refused(nowhere, block):
    with Publisher("a", 100, 2, to=nowhere) as publisher, pytest.raises(ValueError, match="must"):
        publisher.send(block)


def test_a_bad_endpoint_is_named():
    with pytest.raises(ClientError, match=r"'127\.0\.0\.1'.*looks like tcp://"):
        Publisher("a", 100, to="127.0.0.1")


def test_a_refusal_reaches_the_caller_with_its_reason(service):
    publisher = Publisher("too wide", 100, 5000, to=service.endpoint)
    publisher.send(np.zeros((1, 5000)))
    with pytest.raises(RefusedError, match="limit of 4096 channels"):
        publisher.close()


def test_a_second_publisher_can_go_on_with_the_run(service):
    samples = noise(3000)
    first = Publisher("resumed", 100, to=service.endpoint)
    first.send(samples[:1234])
    first.close(end=False)
    with Publisher("resumed", 100, to=service.endpoint, start_time=first.start_time) as second:
        second.send(samples[1234:], first.next_sample)
    assert_analysed(service, "resumed", samples, 100)


def test_a_counter_that_restarts_begins_a_run(service):
    with Publisher("restarted", 100, to=service.endpoint) as publisher:
        publisher.send(noise(400), first_sample=0)
        publisher.send(noise(200), first_sample=0)
    assert [frame["run"] for frame in service.history("restarted")] == [0, 0, 1]


def test_a_program_that_forgets_to_close_still_delivers(service):
    code = f"""from livetaper_client import Publisher
Publisher("forgotten", 100, to="{service.endpoint}").send(range(600))"""
    subprocess.run([sys.executable, "-c", code], check=True, timeout=PATIENCE)
    assert len(service.history("forgotten")) == 3


def test_the_service_can_connect_to_a_publisher_that_binds(service):
    with Publisher("bound", 100, to=service.dialled, bind=True, timeout=PATIENCE) as publisher:
        publisher.send(noise(1000))
    assert_analysed(service, "bound", noise(1000), 100)


@pytest.mark.parametrize("opening", ["with publisher", "if True"])
def test_a_program_that_crashes_delivers_and_then_stalls(service, opening):
    name = f"crashed {opening}"
    rules = {"alerts": [{"feature": "stalled", "seconds": 0.2}]}
    service.http.put(stream_path(name), json=rules).raise_for_status()
    code = f"""from livetaper_client import Publisher
publisher = Publisher("{name}", 100, to="{service.endpoint}")
{opening}:
    publisher.send(range(600))
    publisher.flush()
    raise OSError("unplugged")"""
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE).returncode == 1
    stream = service.wait_until(name, lambda now: now["alerts"] or now["state"] == "ended")
    assert stream["state"] != "ended"
    assert stream["counters"]["samples"] == 600
