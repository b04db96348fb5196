"""Rules, silences and acknowledgements, through the service. At 100 Hz a window is 200 samples."""

import time

import numpy as np
import pytest

from tests.running import receive_until, stream_path, wait_for

NOISE = np.random.default_rng(0).normal(size=(6000, 2)).astype(np.float32)
START = 1_700_000_000.0
LOUD = {"name": "loud", "feature": "total_power", "above": 100}
STALLED = {"name": "quiet", "feature": "stalled", "seconds": 0.5}


def put(service, name, *rules, **settings):
    response = service.http.put(stream_path(name), json={"alerts": rules} | settings)
    return response.raise_for_status().json()


def active(service, name, feature):
    """The alert, once it is raised."""

    def found(stream):
        return next((each for each in stream["alerts"] if each["feature"] == feature), None)

    return found(service.wait_until(name, found))


def wait_until_clear(service, name, feature):
    service.wait_until(name, lambda now: feature not in [each["feature"] for each in now["alerts"]])


def acknowledge(service, name, index):
    return service.http.post(stream_path(name, f"alerts/{index}/acknowledge"))


def send(service, sender, name, samples, **header):
    taken = service.get(name)["counters"]["messages"]
    sender.send(name, samples, **{"start_time": START} | header)
    return service.wait_until(name, lambda now: now["counters"]["messages"] > taken)


def test_patching_the_rules_keeps_the_settings_and_the_run(service, sender, name):
    put(service, name, window=1, lag=2)
    send(service, sender, name, 100 * NOISE[:1000])
    patched = service.http.patch(stream_path(name), json={"alerts": [LOUD]}).json()
    settings = patched["settings"]
    assert (patched["run"], settings["window"], settings["lag"]) == (0, 1, 2)
    assert [rule["name"] for rule in settings["alerts"]] == ["loud"]
    stream = send(service, sender, name, 100 * NOISE[:100])
    assert (stream["run"], len(stream["alerts"])) == (0, 2)
    assert stream["alerts"][0]["message"].endswith(" dB, above 20.0 dB")

    patched = service.http.patch(stream_path(name), json={"lag": 3}).json()
    assert (patched["run"], patched["settings"]["window"], len(patched["alerts"])) == (1, 1, 2)
    unknown = {"alerts": [LOUD | {"channels": ["Cz"]}]}
    assert service.http.patch(stream_path(name), json=unknown).status_code == 422
    assert service.http.patch(stream_path(f"no {name}"), json={}).status_code == 404


def test_a_new_baseline_rule_looks_back_to_the_runs_start_until_it_is_reset(service, sender, name):
    put(service, name)
    send(service, sender, name, np.r_[NOISE[:2000, 0], NOISE[2000:4000, 0] / 3])
    put(service, name, {"feature": "total_power", "below": 0.5, "baseline": 10, "average": 6})
    (alert,) = send(service, sender, name, NOISE[:200, 1] / 3)["alerts"]
    assert alert["value"] == pytest.approx(1 / 9, rel=0.3)
    reset = service.http.post(stream_path(name, "baseline")).json()
    assert reset == {"time": START + 42}
    assert send(service, sender, name, NOISE[200:2200, 1] / 3)["alerts"] == []
    assert len(send(service, sender, name, NOISE[2200:3200, 1] / 9)["alerts"]) == 1


def test_a_stream_that_never_starts_is_stalled_until_it_does(service, sender, name):
    with service.websocket(name) as websocket:
        put(service, name, STALLED)
        alert = receive_until(websocket, lambda message: message["type"] == "alert")[-1]
    assert (alert["name"], alert["run"]) == ("quiet", None)
    assert alert["time"] == pytest.approx(time.time(), abs=60)
    assert send(service, sender, name, NOISE[:200], end=True)["alerts"] == []
    assert [each["state"] for each in service.history(name, "alerts")] == ["raised", "cleared"]


def test_any_rule_brings_a_stall_alert_and_no_rule_brings_none(service, sender, name):
    for each, rules in (("never", [LOUD]), ("stops", [LOUD]), ("ends", [LOUD]), ("bare", [])):
        put(service, f"{name} {each}", *rules)
        if each != "never":
            sender.send(f"{name} {each}", NOISE[:200], end=each == "ends")
    for each in ("never", "stops"):
        assert active(service, f"{name} {each}", "stalled")["message"] == "no samples for 10 s"
    for each in ("ends", "bare"):
        assert service.history(f"{name} {each}", "alerts") == []


def test_samples_that_fill_no_window_raise_an_alert(service, sender, name):
    put(service, name, STALLED | {"seconds": 1}, window=0.5)

    def trickle():
        sender.send(name, NOISE[:1], sample_rate=4000)
        return "no_frames" in [each["feature"] for each in service.get(name)["alerts"]]

    wait_for(trickle, every=0.1)
    sender.send(name, NOISE[:2000], sample_rate=4000)
    wait_until_clear(service, name, "no_frames")


def test_refused_samples_raise_an_alert_with_the_reason(service, sender, name):
    put(service, name, STALLED, band=[60, 70])
    sender.send(name, NOISE[:200])
    assert "holds no bin" in active(service, name, "refused")["message"]
    time.sleep(0.5)
    sender.send(name, NOISE[:200], sample_rate=200)
    wait_until_clear(service, name, "refused")


def test_a_rule_never_stops_the_recording(service, sender, name):
    rules = [LOUD | {"channels": ["b"]}]
    put(service, name, *rules)
    send(service, sender, name, 100 * NOISE[:400], channels=["a", "b"], preset="eeg", unit="uV")
    put(service, name, *rules, {"feature": "suppression_ratio", "above": 0.5})
    stream = send(service, sender, name, NOISE[:400, 0], channels=["a"], preset="general")
    assert (stream["next_index"]["filtered"], stream["counters"]["rejects"]) == (4, 0)
    assert "suppression_ratio" in active(service, name, "blind_rule")["message"]
    left = [active(service, name, feature) for feature in ("missing_channel", "total_power")]
    assert [alert["channel"] for alert in left] == ["b", "b"]

    for alert in left:
        acknowledge(service, name, alert["index"]).raise_for_status()
    assert [alert["feature"] for alert in service.get(name)["alerts"]] == ["blind_rule"]


def test_a_channel_that_leaves_raises_an_alert_until_it_is_back(service, sender, name):
    put(service, name, LOUD)
    send(service, sender, name, NOISE[:400], channels=["a", "b"])
    send(service, sender, name, NOISE[:400, 0], channels=["a"])
    assert active(service, name, "missing_channel")["channel"] == "b"
    send(service, sender, name, NOISE[:400], channels=["a", "b"])
    wait_until_clear(service, name, "missing_channel")
    put(service, name, LOUD, pick=["a"])
    time.sleep(0.3)
    assert len(service.history(name, "alerts")) == 2


def test_a_second_publisher_raises_an_alert_until_someone_has_seen_it(service, sender, name):
    put(service, name, LOUD)
    for publisher in "aba":
        sender.send(name, NOISE[:200], publisher=publisher)
    alert = active(service, name, "takeover")
    acknowledge(service, name, alert["index"]).raise_for_status()
    sender.send(name, NOISE[:200], publisher="a")
    service.wait_until(name, lambda now: now["counters"]["rejects"] == 2)
    time.sleep(0.3)
    assert service.get(name)["alerts"] == []


def test_an_acknowledgement_is_kept_and_seen_by_every_client(service, sender, name):
    put(service, name, LOUD)
    (alert,) = send(service, sender, name, 100 * NOISE[:200, 0])["alerts"]
    assert "acknowledged" not in alert
    with service.websocket(name) as websocket:
        receive_until(websocket, lambda message: message["type"] == "stream")
        seen = acknowledge(service, name, 0).json()["acknowledged"]
        (told,) = receive_until(websocket, lambda message: message["type"] == "stream")[-1][
            "alerts"
        ]
    assert told["acknowledged"] == seen == pytest.approx(time.time(), abs=60)

    send(service, sender, name, (), end=True)
    assert acknowledge(service, name, 0).json()["acknowledged"] == seen
    raised, cleared = service.history(name, "alerts")
    assert (raised["acknowledged"], cleared["message"]) == (seen, "it was put away")
    assert cleared["time"] == START + 2  # the recording's end, however long ago that was
    assert acknowledge(service, name, 0).json()["acknowledged"] == seen
    assert [acknowledge(service, name, index).status_code for index in (1, 2)] == [404, 404]


def test_all_streams_alerts_come_in_order_of_time(service, sender, name):
    for offset, each in enumerate("ab"):
        put(service, name + each, LOUD, estimator="multitaper")
        samples = np.repeat([100, 1, 100], 200) * NOISE[:600, 0]
        send(service, sender, name + each, samples, start_time=1e9 + offset, end=True)
    found = service.http.get("/v1/alerts", params={"end": 1.1e9, "limit": 5}).json()
    assert [(each["stream"][-1], each["time"] - 1e9) for each in found["alerts"]] == list(
        zip("babab", range(2, 7), strict=True)
    )
    assert found["more"]
    assert {name + "a", name + "b"} <= {each["stream"] for each in found["active"]}
