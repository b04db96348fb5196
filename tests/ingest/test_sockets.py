"""Input through real sockets: connecting, other producers, floods and CURVE."""

import subprocess
import threading
from contextlib import suppress

import numpy as np
import pytest
import zmq
from zmq.auth import load_certificate

from livetaper import limits
from livetaper.ingest import intake
from tests.running import LIVETAPER, PATIENCE, RawSender, RunningService, wait_for

NOISE = np.random.default_rng(0).normal(size=2000)


@pytest.fixture
def bound_publishers():
    publishers = [RawSender("tcp://127.0.0.1:*", bind=True) for _ in range(2)]
    yield publishers
    for publisher in publishers:
        publisher.socket.close()


def wait_for_subscription(publisher):
    while True:
        assert publisher.socket.poll(PATIENCE * 1000)
        if publisher.socket.recv() == b"\x01":
            return


def test_the_service_dials_publishers_and_other_producers(tmp_path, bound_publishers):
    ours, radio = bound_publishers
    config = f"""
        [[sources]]
        type = "gnuradio"
        item = "float"
        endpoint = "{radio.socket.last_endpoint.decode()}"
        stream = "radio"
        sample_rate = 100
        [streams.radio]
        window = 1
    """
    with RunningService(
        tmp_path, "--connect", ours.socket.last_endpoint.decode(), config=config
    ) as service:
        assert service.get("radio")["state"] == "waiting"
        wait_for_subscription(radio)
        radio.socket.send(b"odd")
        radio.socket.send(NOISE.astype("f4").tobytes())
        stream = service.wait_until("radio", lambda stream: stream["next_index"]["filtered"] == 20)
        assert stream["counters"]["rejects"] == 1

        # ZeroMQ hangs up on this one, and would not dial again by itself.
        wait_for_subscription(ours)
        ours.socket.send_multipart([b"bed", b"{}", bytes(2 * limits.MESSAGE_BYTES + 1)])
        wait_for_subscription(ours)
        ours.send("bed", NOISE, end=True)
        assert service.wait_until_ended("bed")["next_index"]["smoothed"] == 10
        [reject] = service.http.get("/v1/streams").json()["counters"]["last_rejects"]
        assert f"limit of {limits.MESSAGE_BYTES} bytes" in reject["reason"]


@pytest.mark.parametrize("shape", [(2_000_000, 1), (800, 512)], ids=["long", "wide"])
def test_a_flood_is_dropped_and_counted_while_another_stream_loses_nothing(tmp_path, shape):
    heavy = np.random.default_rng(0).standard_normal(shape, np.float32)
    flooding = threading.Event()

    def flood(sender):
        while flooding.is_set():
            with suppress(zmq.Again):
                sender.send("flood", heavy)

    with RunningService(tmp_path) as service, service.sender() as calm:
        with RawSender(service.endpoint, sndhwm=2, sndtimeo=100) as loud:
            flooding.set()
            thread = threading.Thread(target=flood, args=[loud])
            thread.start()
            try:
                before = service.wait_until(
                    "flood", lambda now: now["counters"]["queued_bytes"] >= intake.OVERRUN_BYTES
                )
                for block in np.split(NOISE, 200):
                    calm.send("calm", block)
                calm.send("calm", end=True)
                counters = service.wait_until_ended("calm")["counters"]
                flooded = service.get("flood")["counters"]
            finally:
                flooding.clear()
                thread.join()
        assert (counters["samples"], counters["dropped"]) == (2000, 0)
        taken = flooded["messages"] - before["counters"]["messages"]
        assert taken < 100, "the calm stream went at the flood's pace"
        assert flooded["ingest_lag_seconds"] > 0
        assert intake.FULL_BYTES < flooded["queued_bytes"] < intake.OVERRUN_BYTES + 9e6
        metrics = service.http.get("/metrics").text
        assert 'livetaper_dropped_total{stream="calm"} 0.0' in metrics
        assert 'livetaper_dropped_total{stream="flood"} 0.0' not in metrics
        assert service.log.count("Dropping messages for 'flood'") < flooded["dropped"] / 5


def test_short_blocks_are_pushed_back_on_and_never_dropped(tmp_path):
    block, count = np.random.default_rng(0).normal(size=(4096, 64)), 160  # 1 MiB each
    config = "[streams.wide]\nestimator = 'multitaper'\nband = [0, 100]"
    with RunningService(tmp_path, config=config) as service, service.sender():
        with RawSender(service.endpoint, sndhwm=2) as sender:
            for _ in range(count):
                sender.send("wide", block, sample_rate=48_000)
            sender.send("wide", block[:0], sample_rate=48_000, end=True)
            stream = service.wait_until_ended("wide")
        assert (stream["counters"]["dropped"], stream["next_index"]["smoothed"]) == (0, count)


def test_curve_lets_in_only_listed_keys(tmp_path):
    made = [*LIVETAPER, "keys", "service", "bed", "stranger", "--dir", tmp_path]
    subprocess.run(made, check=True)
    assert (tmp_path / "bed.key_secret").stat().st_mode & 0o077 == 0
    assert "exists" in subprocess.run(made, capture_output=True, text=True).stderr

    def sender_with_key(name):
        public, secret = load_certificate(tmp_path / f"{name}.key_secret")
        server = load_certificate(tmp_path / "service.key")[0]
        keys = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
        return RawSender(service.endpoint, **keys)

    keys = ["--curve-key", tmp_path / "service.key_secret", "--curve-client", tmp_path / "bed.key"]
    with RunningService(tmp_path, *keys) as service:
        refused = [sender_with_key("stranger"), RawSender(service.endpoint)]
        wait_for(lambda: "key is not listed" in service.log)
        for sender in refused:
            sender.send("stranger", NOISE)
        with sender_with_key("bed") as sender:
            sender.send("bed", NOISE, end=True)
            service.wait_until_ended("bed")
        for sender in refused:
            assert not sender.socket.poll(0, zmq.POLLIN), "it was sent the subscription"
            sender.socket.close()
        streams = service.http.get("/v1/streams").json()["streams"]
        assert [stream["name"] for stream in streams] == ["bed"]
