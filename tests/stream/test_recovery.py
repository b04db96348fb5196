"""Kills, stops and full disks, against the real process."""

import json
import signal
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

import livetaper
from livetaper.simulation.hum import mains_hum
from livetaper_client import Client, Frame
from tests.false_clock import FalseClock
from tests.running import RunningService, receive_until, stream_path, wait_for

NOISE = np.random.default_rng(0).normal(size=(30_000, 2)).astype(np.float32)
TIMED = {"start_time": 1_700_000_000.0}


def whole_history(service, name):
    """By type, kind and index."""
    items = service.history(name, "alerts")
    for kind in ("filtered", "smoothed"):
        items += service.history(name, kind=kind) + service.history(name, "enf", kind=kind)
    keyed = {key_of(item): item for item in items}
    assert len(keyed) == len(items)
    return keyed


def key_of(message):
    return message["type"], message.get("kind"), message["index"]


def assert_equal_to_analyze(service, name, samples, sample_rate=100, **settings):
    expected = livetaper.analyze(samples, sample_rate, **settings)
    for kind in ("filtered", "smoothed"):
        spectra = np.float32([frame["psd"] for frame in service.history(name, kind=kind)])
        np.testing.assert_array_equal(spectra, np.float32(getattr(expected, kind)))
    return expected


@pytest.mark.timeout(600)
def test_twenty_kills_lose_and_repeat_nothing_that_was_seen(tmp_path):
    random = np.random.default_rng(6)
    settings = {
        "preset": "enf",
        "window": 1.0,
        "band": [40, 60],
        "lag": 2,
        "alerts": [{"feature": "peak_frequency", "above": 50}],
    }
    samples = mains_hum(20 * 15, 400)[0].astype(np.float32)
    header = {"sample_rate": 400, **TIMED}
    seen = []

    def listen(websocket):
        with suppress(ConnectionClosed):
            while True:
                message = json.loads(websocket.recv())
                if message["type"] in ("frame", "enf", "alert"):
                    seen.append(message)

    with RunningService(tmp_path) as service:
        service.http.put(stream_path("hum"), json=settings).raise_for_status()
        position = 0
        for _ in range(20):
            part = position + np.arange(12 * 400)
            with service.websocket("hum") as websocket, service.sender() as sender:
                listener = threading.Thread(target=listen, args=[websocket])
                listener.start()
                wanted = len(seen) + random.integers(1, 20)  # fewer than 12 windows give
                for block in np.split(part, 30):
                    sender.send("hum", samples[block], first_sample=int(block[0]), **header)
                wait_for(lambda wanted=wanted: len(seen) >= wanted, every=0.001)
                time.sleep(random.uniform(0, 0.005))
                service.kill()
                listener.join()
            assert "WARNING" not in service.log
            counters = service.start().get("hum")["counters"]
            missed_while_down = random.integers(400, 800)
            position = counters["samples"] + counters["gap_samples"] + missed_while_down
        with service.sender() as sender:
            sender.send("hum", first_sample=int(position), **header, end=True)
            stream = service.wait_until_ended("hum")
        history = whole_history(service, "hum")

    assert {message["type"] for message in seen} == {"frame", "enf", "alert"}
    assert len({key_of(message) for message in seen}) == len(seen)
    assert [history[key_of(message)] for message in seen] == seen
    for kind in ("filtered", "smoothed"):
        indexes = [index for *series, index in history if series == ["frame", kind]]
        assert indexes == list(range(position // 400))
    counters = stream["counters"]
    assert (stream["run"], counters["failures"]) == (0, 0)
    assert counters["gaps"] > 0
    assert counters["samples"] + counters["gap_samples"] == position
    flagged = sum("gap" in item["flags"][0] for key, item in history.items() if key[0] == "frame")
    assert flagged / 2 >= counters["gap_samples"] / 400 - counters["gaps"]


def test_stops_and_kills_change_no_result_when_the_publisher_resumes(tmp_path):
    hum = mains_hum(150, 400)[0].astype(np.float32)
    rules = [{"feature": "total_power", "above": 1e-9, "seconds": 100}]
    streams = {
        "eeg": (NOISE, 100, {"preset": "eeg", "alerts": rules}),
        "constant": (NOISE, 100, {"estimator": "dbmt", "dynamics": "constant"}),
        "overlap": (NOISE, 100, {"estimator": "multitaper", "overlap": 0.5}),
        "hum": (hum, 400, {"preset": "enf", "window": 1.0, "band": (40, 60)}),
    }
    with RunningService(tmp_path) as service:
        for name, (_, _, settings) in streams.items():
            service.http.put(stream_path(name), json=settings).raise_for_status()
        for number, (first, last) in enumerate([(0, 0.231), (0.231, 0.777), (0.777, 1)]):
            with service.sender() as sender:
                for name, (samples, rate, _) in streams.items():
                    block = samples[int(first * len(samples)) : int(last * len(samples))]
                    sender.send(name, block, sample_rate=rate, **TIMED, end=last == 1)
                sender.send("marker", receipt="sent")
                service.wait_until("marker", lambda s, n=number: s["counters"]["messages"] > n)
                if number == 0:  # with messages still queued
                    assert service.stop(signal.SIGINT) == 0
                    service.start()
                elif number == 1:
                    for name, (_, rate, _) in streams.items():
                        sender.send(name, streams[name][0][:0], sample_rate=rate, receipt=name)
                    receipts = {b"\x01\xffreceipt " + name.encode() for name in streams}
                    while receipts:
                        receipts.discard(sender.socket.recv())
                    service.kill()
                    service.start()
                else:
                    ends = [service.wait_until_ended(name) for name in streams]
        assert [(end["run"], end["counters"]["gaps"]) for end in ends] == [(0, 0)] * 4
        for name, (samples, rate, settings) in streams.items():
            expected = assert_equal_to_analyze(service, name, samples, rate, **settings)
            times = [
                alert["time"] - TIMED["start_time"] for alert in service.history(name, "alerts")
            ]
            assert times == [alert.time for alert in expected.alerts]
        points = np.array([point["frequency"] for point in service.history("hum", "enf")], float)
        np.testing.assert_allclose(points, expected.enf_smoothed, rtol=0, atol=1e-6)


def test_a_damaged_journal_costs_only_the_window_that_was_filling(tmp_path):
    with RunningService(tmp_path) as service:
        with service.sender() as sender:
            sender.send("bed", NOISE[:4150], **TIMED)
            service.wait_until("bed", lambda stream: stream["counters"]["messages"])
        before = whole_history(service, "bed")
        service.stop()
        with closing(sqlite3.connect(service.data_dir / "history.sqlite")) as store, store:
            store.execute("UPDATE journal SET data = substr(data, 1, 100)")
        with service.start().sender() as sender:
            sender.send("bed", NOISE[4150:5000], first_sample=4150, **TIMED, end=True)
            stream = service.wait_until_ended("bed")
        counters, after = stream["counters"], whole_history(service, "bed")
        assert (stream["run"], counters["samples"], counters["gap_samples"]) == (0, 4850, 150)
        assert before.items() <= after.items()
        assert len(after) == 2 * 25
        assert after["frame", "smoothed", 19]["psd"] == after["frame", "filtered", 19]["psd"]
        assert "gap" in after["frame", "smoothed", 20]["flags"][0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
def test_live_frames_go_on_when_the_disk_is_full(tmp_path):
    import resource

    def limit_files(size):
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def play(first, last):
        sender.send("bed", NOISE[first * 200 : last * 200], **TIMED)
        return receive_until(websocket, lambda message: message.get("index") == last - 1)

    with RunningService(tmp_path) as service:
        with service.websocket("bed", kind="filtered") as websocket, service.sender() as sender:
            messages = play(0, 20)
            limit_files(50_000)
            messages += play(20, 100)
            assert [m["index"] for m in messages if m["type"] == "frame"] == list(range(100))
            readiness = service.http.get("/readyz")
            assert (readiness.status_code, "history is failing" in readiness.text) == (503, True)
            assert service.http.get("/healthz").status_code == 200
            assert "history is failing" in service.log
            assert service.get("bed", "latest")["index"] == 99
            frames, summaries = 2 * 80, 13 + 3 + 1  # of 12, 60 and 300 s
            assert service.get("bed")["counters"]["unstored"] == frames + summaries

            limit_files(resource.RLIM_INFINITY)
            wait_for(lambda: service.http.get("/readyz").status_code == 200)
        service.kill()
        with service.start().sender() as sender:
            sender.send("bed", NOISE[20_000:], **TIMED, end=True)
            service.wait_until_ended("bed")
        last = service.get("bed", "latest", kind="smoothed")
        expected = livetaper.analyze(NOISE, 100).smoothed[-1]
        np.testing.assert_array_equal(np.float32(last["psd"]), np.float32(expected))
        with service.websocket("bed", kind="filtered", since=0) as websocket:
            told = receive_until(websocket, lambda message: message["type"] == "skipped")[-1]
        assert told["frames"] == {"filtered": [20, 99]}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
def test_no_index_is_used_again_after_a_full_disk_and_a_restart(tmp_path):
    import resource

    def play(first, last, gain=1, **header):
        block = gain * NOISE[first * 200 : last * 200, :1]
        with service.sender() as sender:
            sender.send("bed", block, first_sample=first * 200, **header)
            service.wait_until("bed", lambda now: now["counters"]["samples"] == last * 200)

    def alerts():
        return [each for each in seen if isinstance(each, dict) and each["type"] == "alert"]

    def read_until(frame, alert_count):
        while frame not in [getattr(x, "index", None) for x in seen] or len(alerts()) < alert_count:
            seen.append(next(messages))

    rule = {"feature": "total_power", "above": 10}
    with RunningService(tmp_path) as service, Client(service.url) as client:
        service.http.put(stream_path("bed"), json={"alerts": [rule]}).raise_for_status()
        play(0, 20, **TIMED)
        with client.messages("bed", "filtered", since=0) as subscription:
            messages = iter(subscription)
            seen = [next(messages) for _ in range(21)]
            limit = (50_000, resource.RLIM_INFINITY)
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limit)
            play(20, 30, gain=100, **TIMED)
            read_until(29, 2)  # the rule's alert, and the one for failing history
            service.kill()
            service.start()
            play(30, 40, start_time=TIMED["start_time"] + 1, end=True)
            read_until(39, 4)
    assert [each.index for each in seen if isinstance(each, Frame)] == list(range(40))
    states = ["raised", "raised", "cleared", "cleared"]
    assert [(each["index"], each["state"]) for each in alerts()] == list(enumerate(states))


def test_a_jump_of_the_wall_clock_is_logged_and_keeps_no_dead_publisher_live(tmp_path):
    clock = FalseClock(tmp_path)
    with RunningService(tmp_path, config="stall_seconds = 1", env=clock.env) as service:
        with service.sender() as sender:
            sender.send("bed", NOISE[:1000], **TIMED)
            service.wait_until("bed", lambda stream: stream["counters"]["messages"])
        clock.set(-3600)
        service.wait_until("bed", lambda stream: stream["state"] == "stalled")
        clock.set(8 * 86_400)
        wait_for(lambda: "jumped by +694800 s" in service.log)
        assert "jumped by -3600 s" in service.log
        assert service.get("bed")["idle_seconds"] < 600
