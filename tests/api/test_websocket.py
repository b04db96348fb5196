import json
import socket
import struct

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from livetaper.simulation.hum import mains_hum
from tests.running import PATIENCE, receive_until, stream_path

NOISE = np.random.default_rng(0).normal(size=(40_000, 2))


def until_ended(websocket):
    return receive_until(websocket, lambda message: message.get("state") == "ended")


def of_type(messages, wanted, kind=None):
    return [each for each in messages if each["type"] == wanted and each.get("kind") == kind]


def indexes(messages):
    return [message["index"] for message in messages]


def test_live_messages_are_those_of_history(service, sender, name):
    with service.websocket(name) as websocket:
        sender.send(name, NOISE[:4000], end=True)
        messages = until_ended(websocket)
    assert (messages[0]["type"], messages[0]["state"]) == ("stream", "live")
    assert len(messages[0]["freqs"]) == 101
    assert indexes(of_type(messages, "parameters")) == [15]
    for kind in ("filtered", "smoothed"):
        assert indexes(of_type(messages, "frame", kind)) == list(range(20))
        assert of_type(messages, "frame", kind) == service.history(name, kind=kind)


def test_replay_joins_the_live_frames_with_no_hole_or_repeat(service, sender, name):
    for block in np.split(NOISE, 40):
        sender.send(name, block)
    service.wait_until(name, lambda stream: stream["next_index"]["filtered"] > 20)
    with service.websocket(name, since=7) as websocket:
        sender.send(name, NOISE[:1000], end=True)
        messages = receive_until(
            websocket, lambda m: (m.get("kind"), m.get("index")) == ("smoothed", 204)
        )
    assert not of_type(messages, "skipped")
    for kind in ("filtered", "smoothed"):
        assert indexes(of_type(messages, "frame", kind)) == list(range(7, 205))


@pytest.mark.parametrize("replayed", [False, True])
def test_each_layout_is_described_before_its_frames(service, sender, name, replayed):
    def send():
        for width in (1, 2, 1):
            sender.send(name, NOISE[:400, :width], sample_rate=100 // width)
        sender.send(name, end=True)
        service.wait_until_ended(name)

    if replayed:
        send()
    with service.websocket(name, kind="smoothed", since=0) as websocket:
        if not replayed:
            send()
        messages = receive_until(websocket, lambda message: message.get("index") == 7)
    assert indexes(of_type(messages, "frame", "smoothed")) == list(range(8))
    assert not of_type(messages, "frame", "filtered")
    for message in messages:
        if message["type"] == "stream":
            described = (message["run"], len(message["channels"]), len(message["freqs"]))
        else:
            assert (message["run"], *np.shape(message["psd"])) == described


def test_replay_brings_the_points_and_alerts_from_that_window_on(service, sender, name):
    rules = [{"feature": "enf", "above": 40}]
    service.http.put(stream_path(name), json={"preset": "enf", "alerts": rules})
    sender.send(name, mains_hum(60, 1000)[0], sample_rate=1000, start_time=0, end=True)
    service.wait_until_ended(name)
    points, alerts = service.history(name, "enf"), service.history(name, "alerts")
    assert alerts[0]["time"] < 40

    def replay(**query):
        with service.websocket(name, kind="smoothed", **query) as websocket:
            return receive_until(websocket, lambda message: message == points[-1])

    messages = replay(since=8)
    assert of_type(messages, "enf", "smoothed") == [p for p in points if p["time"] >= 40]
    assert not of_type(messages, "alert")
    messages = replay(since=8, enf_since=3, alerts_since=0)
    assert of_type(messages, "enf", "smoothed") == points[3:]
    assert of_type(messages, "alert") == alerts


def test_binary_frames_hold_the_chosen_channels_and_band(service, sender, name):
    choice = {"channel": "ch2", "band_low": 10, "band_high": 20, "arrays": "psd,multitaper"}
    with (
        service.websocket(name, format="binary", **choice) as binary,
        service.websocket(name) as text,
    ):
        sender.send(name, NOISE[:200])
        described, data = json.loads(binary.recv(PATIENCE)), binary.recv(PATIENCE)
        whole = receive_until(text, lambda message: message["type"] == "frame")[-1]
    assert (described["channels"], described["freqs"]) == (["ch2"], list(np.arange(20, 41) / 2))
    (length,) = struct.unpack_from("<I", data)
    header = json.loads(data[4 : 4 + length])
    assert length % 4 == 0
    assert (header["arrays"], header["shape"]) == (["psd", "multitaper"], [1, 21])
    assert header["features"]["total_power"] == whole["features"]["total_power"][1:]
    arrays = np.frombuffer(data, "<f4", offset=4 + length).reshape(2, 1, 21)
    np.testing.assert_array_equal(arrays[0, 0], np.float32(whole["psd"][1][20:41]))


def test_a_client_that_never_reads_delays_nobody_and_is_told_what_it_missed(service, sender, name):
    block, count = np.random.default_rng(1).normal(size=(4096, 16)), 80  # 1 MiB of frames each
    service.http.put(stream_path(name), json={"estimator": "multitaper", "lag": 0})
    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65_536)
    narrow.connect(("127.0.0.1", service.http.base_url.port))
    with (
        service.websocket(name, {"sock": narrow, "max_queue": 1}, format="binary") as stalled,
        service.websocket(name, arrays="") as reading,
    ):
        seen = []
        for index in range(count):
            sender.send(name, block, sample_rate=48_000, end=index == count - 1)
            seen += receive_until(reading, lambda message, i=index: message.get("index") == i)
        seen += until_ended(reading)
        assert indexes(of_type(seen, "frame", "smoothed")) == list(range(count))
        assert not of_type(seen, "skipped")

        told, skips, message = {"filtered": [], "smoothed": []}, 0, {}
        while len(told["smoothed"]) < count:
            data = stalled.recv(PATIENCE)
            if isinstance(data, bytes):
                header = json.loads(data[4 : 4 + struct.unpack_from("<I", data)[0]])
                told[header["kind"]].append(header["index"])
            elif (message := json.loads(data))["type"] == "skipped":
                skips += 1
                for kind, (first, last) in message["frames"].items():
                    told[kind] += range(first, last + 1)
    assert skips
    assert told == {"filtered": list(range(count)), "smoothed": list(range(count))}
    assert indexes(service.history(name, arrays="")) == list(range(count))
    assert "livetaper_skipped_total 0.0" not in service.http.get("/metrics").text


def test_the_description_comes_again_when_the_state_changes(service, sender, name):
    with service.websocket(name) as websocket:
        sender.send(name, NOISE[:10])
        messages = receive_until(websocket, lambda message: message["state"] == "stalled")
        sender.send(name, end=True)
        messages += until_ended(websocket)
    assert [message["state"] for message in messages][-2:] == ["stalled", "ended"]


def test_the_close_code_says_why(service, sender, name):
    with service.websocket(name) as whole, service.websocket(name, channel="Cz") as chosen:
        sender.send(name, NOISE[:200])
        with pytest.raises(ConnectionClosed, match=r"4422.*no 'Cz'; choose from ch1, ch2"):
            until_ended(chosen)
        service.http.delete(stream_path(name))
        with pytest.raises(ConnectionClosed, match="4404"):
            until_ended(whole)
