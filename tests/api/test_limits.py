"""Each limit gives a refusal that names it, and the service carries on."""

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from livetaper import limits
from tests.running import RunningService, stream_path, wait_for


def refusal_of(service, name):
    def detail():
        text = service.http.get(stream_path(name)).json()["detail"]
        return "refused" in text and text

    return wait_for(detail)


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ({"channels": 10**9}, "limit of 4096 channels"),
        ({"sample_rate": 1e12}, "limit of 10000000 Hz"),
        ({"sample_rate": 1e6, "preset": "eeg"}, "window: 2000000 samples are over the limit"),
        ({"sample_rate": 48_000, "channels": 4096}, "limits.stream_memory_mib"),
        ({"sample_rate": 1000, "channels": 100, "preset": "enf"}, "limits.step_seconds"),
        ({"note": "x" * limits.HEADER_BYTES}, "header is over the limit"),
        ({"samples": np.zeros(limits.MESSAGE_BYTES // 4 + 1)}, "message is over the limit"),
    ],
    ids=["channels", "rate", "window", "memory", "work", "header", "message"],
)
def test_a_message_past_a_limit_makes_no_stream(service, sender, name, header, named):
    sender.send(name, **header)
    assert named in refusal_of(service, name)


@pytest.mark.parametrize(
    "header",
    [
        {"sample_rate": 256, "channels": 256, "preset": "eeg"},
        {"sample_rate": 192_000, "channels": 2, "preset": "enf"},
        {"sample_rate": 30_000, "channels": 128},
        {"sample_rate": 30_000, "channels": 384},
        {"sample_rate": 500, "channels": 4096, "preset": "eeg"},
    ],
    ids=["eeg", "audio", "probe", "dense probe", "most channels"],
)
def test_real_use_is_within_the_limits(service, sender, name, header):
    sender.send(name, **header, end=True)
    assert service.wait_until_ended(name)["counters"]["failures"] == 0


MANY_TAPERS = {"window": 600, "time_bandwidth": 64, "tapers": 127}
MANY_BANDS = {f"band{number}": [1, 40] for number in range(64)}


@pytest.mark.parametrize(
    ("channels", "settings", "advice"),
    [
        (1, MANY_TAPERS, "making the tapers"),
        (1, {"window": 3600, "time_bandwidth": 64, "bands": MANY_BANDS}, "bands"),
        (140, {"window": 40.99, "time_bandwidth": 64, "tapers": 127, "band": [1, 2]}, "overlap"),
        (
            64,
            {"window": 600, "estimator": "multitaper", "overlap": 0.95, "band": [1, 2]},
            "overlap",
        ),
        (60, {"bands": MANY_BANDS, "lag": 1024, "smooth_every": 1024}, "smooth_every"),
    ],
    ids=["tapers", "bands", "window", "overlap", "smoothing"],
)
def test_settings_that_would_hold_up_the_others_are_refused(
    service, sender, name, channels, settings, advice
):
    sender.send(name, channels=channels)
    before = service.wait_until(name, lambda stream: stream["run"] == 0)
    response = service.http.put(stream_path(name), json=settings)
    assert response.status_code == 422
    assert "limits.step_seconds" in response.text
    assert advice in response.text
    after = service.get(name)
    assert (after["run"], after["settings"]) == (0, before["settings"])


def test_settings_put_before_the_rate_is_known_are_refused_with_the_signal(service, sender, name):
    assert service.http.put(stream_path(name), json=MANY_TAPERS).status_code == 200
    sender.send(name)
    stream = service.wait_until(name, lambda stream: stream["counters"]["rejects"])
    assert "limits.step_seconds" in str(stream)


def test_the_limit_on_work_is_the_operators_and_covers_the_config(tmp_path):
    config = "[limits]\nstep_seconds = 0.05\n[streams.long]\nwindow = 600"
    with RunningService(tmp_path, config=config) as service, service.sender() as sender:
        sender.send("long")
        stream = service.wait_until("long", lambda stream: stream["counters"]["rejects"])
        assert "limit of 0.05 s (limits.step_seconds)" in str(stream)
        sender.send("usual")
        service.wait_until("usual", lambda stream: stream["run"] == 0)


def test_requests_past_a_limit(service, name):
    path, spaces = stream_path(name), b" " * limits.BODY_BYTES
    for body in (spaces + b"{}", iter([spaces, b"{}"])):
        response = service.http.put(path, content=body)
        assert (response.status_code, "limit" in response.text) == (413, True)
    response = service.http.put(path, json={"lag": 1025})
    assert response.status_code == 422
    assert "lag" in response.text
    assert "1024" in response.text
    service.http.put(path, json={})
    response = service.http.get(f"{path}/frames", params={"limit": limits.PAGE_ITEMS + 1})
    assert response.json()["detail"] == "limit: over the limit of 10000"


def test_streams_clients_and_memory_have_limits_that_free_up_again(tmp_path):
    config = "[limits]\nstreams = 2\nclients = 1\ntotal_memory_mib = 100"
    wide = {"sample_rate": 48_000, "channels": 12}
    with RunningService(tmp_path, config=config) as service, service.sender() as sender:
        sender.send("first", **wide)
        service.wait_until("first", lambda stream: stream["run"] == 0)
        sender.send("second", **wide)
        assert "limits.total_memory_mib" in refusal_of(service, "second")
        sender.send("first", **wide, end=True)
        service.wait_until_ended("first")
        sender.send("second", **wide)
        service.wait_until("second", lambda stream: stream["run"] == 0)

        sender.send("third")
        assert "limits.streams" in refusal_of(service, "third")
        response = service.http.put(stream_path("third"), json={})
        assert (response.status_code, "limits.streams" in response.text) == (429, True)
        service.http.delete(stream_path("first"))
        assert service.http.put(stream_path("third"), json={}).status_code == 200

        with service.websocket("third"), pytest.raises(InvalidStatus) as refusal:
            service.websocket("third").close()
        assert b"limits.clients" in refusal.value.response.body
        wait_for(lambda: "livetaper_clients 0.0" in service.http.get("/metrics").text)
        with service.websocket("third") as websocket:
            assert "third" in websocket.recv()
