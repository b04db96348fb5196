import re

import numpy as np
import pytest

import livetaper
from livetaper.simulation.hum import mains_hum
from tests.running import stream_path

NOISE = np.random.default_rng(0).normal(size=(6000, 3)).astype(np.float32)
START = 600_000_000.0


@pytest.fixture(scope="module")
def recorded(service):
    with service.sender() as sender:
        header = {"channels": ["a", "b", "c"], "unit": "uV", "preset": "eeg", "start_time": START}
        sender.send("recorded", NOISE, **header, end=True)
        service.wait_until_ended("recorded")
    return livetaper.analyze(NOISE, 100, unit="uV", preset="eeg")


def test_pages_follow_on_until_one_is_empty(service, recorded):
    page = service.get("recorded", "frames", kind="filtered", since=25, limit=4)
    assert [frame["index"] for frame in page["frames"]] == [25, 26, 27, 28]
    assert (page["next"], page["channels"], page["unit"]) == (29, ["a", "b", "c"], "uV")
    assert page["freqs"] == list(recorded.freqs)
    assert service.get("recorded", "frames", since=30) == page | {"frames": [], "next": 30}
    assert service.get("recorded", "latest") == service.history("recorded", kind="filtered")[-1]


def test_history_is_read_by_time_channel_band_and_step(service, recorded):
    choice = {"channel": ["c", "a"], "band_low": 8, "band_high": 13, "arrays": "upper"}
    page = service.get("recorded", "frames", start=START + 9, end=START + 41, step=4, **choice)
    assert [frame["index"] for frame in page["frames"]] == [4, 8, 12, 16, 20]
    assert (page["channels"], page["freqs"][0], page["freqs"][-1]) == (["c", "a"], 8, 13)
    frame, band = page["frames"][1], (recorded.freqs >= 8) & (recorded.freqs <= 13)
    assert "psd" not in frame
    np.testing.assert_allclose(frame["upper"], recorded.smoothed_upper[8][[2, 0]][:, band], 1e-6)
    alpha = recorded.smoothed_features["alpha_power"][8, [2, 0]]
    np.testing.assert_allclose(frame["features"]["alpha_power"], alpha, 1e-6)


def test_a_channel_is_followed_past_runs_that_lack_it(service, sender, name):
    for channels in (["a"], ["b"], ["a"], ["c"]):
        sender.send(name, NOISE[:400, :1], channels=channels, end=True)
    service.wait_until(name, lambda stream: stream["next_index"]["smoothed"] == 8)
    assert [frame["index"] for frame in service.history(name, channel="a")] == [0, 1, 4, 5]


def test_parameters_outlast_the_run(service, recorded):
    parameters = service.get("recorded", "parameters")
    assert (parameters["index"], parameters["refit"]["count"]) == (29, 1)
    assert parameters["model"].keys() == recorded.parameters.model.keys()
    for key, values in recorded.parameters.model.items():
        np.testing.assert_allclose(parameters["model"][key], values, rtol=1e-6)


def test_json_carries_null_where_there_is_no_number(service, sender, name):
    sender.send(
        name,
        np.c_[np.full(200, np.nan), NOISE[:200, 0].astype(float) * 1e30],
        dtype="float64",
        end=True,
    )
    service.wait_until_ended(name)
    response = service.http.get(stream_path(name, "latest"))
    assert not re.search("NaN|Infinity", response.text)
    assert response.json()["psd"] == [[None] * 101] * 2


def test_enf_points_count_on_across_runs(service, sender, name):
    samples = mains_hum(40, 1000)[0].astype(np.float32)
    for start in (START, START + 100):
        sender.send(name, samples, sample_rate=1000, preset="enf", start_time=start, end=True)
    service.wait_until(name, lambda stream: (stream["run"], stream["state"]) == (1, "ended"))
    expected = livetaper.analyze(samples, 1000, preset="enf")
    count = len(expected.enf_times)
    assert count > 30
    for kind in ("filtered", "smoothed"):
        points = service.history(name, "enf", kind=kind, limit=25)
        assert [point["index"] for point in points] == list(range(2 * count))
        frequency = np.array([point["frequency"] for point in points[count:]], float)
        np.testing.assert_allclose(frequency, getattr(expected, f"enf_{kind}"), rtol=0, atol=1e-6)
    later = service.history(name, "enf", start=START + 100)
    assert [point["time"] for point in later] == list(START + 100 + expected.enf_times)


def test_alerts_are_raised_kept_and_not_cleared_by_silence(service, sender, name):
    rules = [{"feature": "total_power", "above": 100}, {"feature": "stalled", "seconds": 0.5}]
    assert service.http.put(stream_path(name), json={"alerts": rules}).status_code == 200
    sender.send(name, 100 * NOISE[:400, 0])
    stream = service.wait_until(name, lambda stream: len(stream["alerts"]) == 2)
    assert stream["state"] == "stalled"
    assert [alert["name"] for alert in stream["alerts"]] == ["total_power", "stalled"]

    sender.send(name, NOISE[:, 0], end=True)
    assert service.wait_until_ended(name)["alerts"] == []
    alerts = service.history(name, "alerts")
    assert alerts[:2] == stream["alerts"]
    assert [(alert["index"], alert["name"], alert["state"]) for alert in alerts[2:]] == [
        (2, "stalled", "cleared"),
        (3, "total_power", "cleared"),
    ]


@pytest.mark.parametrize(
    "text", ["ward 2/bed 4", "é脳", "a/frames", "50%2F", "?#&", "../x", ' "<b>\\', "x" * 200]
)
def test_every_accepted_name_is_reachable(service, sender, text):
    sender.send(text, NOISE[:200], end=True)
    service.wait_until_ended(text)
    assert service.get(text, "latest")["stream"] == text
    assert service.http.get(stream_path(text, "export")).status_code == 200
    assert service.http.delete(stream_path(text)).status_code == 204
    assert service.http.get(stream_path(text)).status_code == 404


def test_a_deleted_stream_starts_afresh(service, sender, name):
    sender.send(name, NOISE, end=True)
    created = service.wait_until_ended(name)["created"]
    service.http.delete(stream_path(name))
    sender.send(name, NOISE[:200], end=True)
    assert service.wait_until_ended(name)["created"] > created
    assert [frame["index"] for frame in service.history(name)] == [0]


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ('{"window": NaN}', "window"),
        ('{"band": [1, Infinity]}', "band"),
        ('{"lag": -1}', "lag"),
        ('{"tappers": 3}', "did you mean 'tapers'"),
        ('{"bands": {"\\ud800": [1, 2]}}', "bands"),
        ("[]", "JSON object"),
        ("[" * 100_000, "JSON object"),
    ],
    ids=range(7),
)
def test_bad_settings_are_a_422_that_names_the_field(service, name, body, named):
    response = service.http.put(stream_path(name), content=body)
    assert response.status_code == 422
    assert named in response.json()["detail"]
    assert service.http.get(stream_path(name)).status_code == 404


@pytest.mark.parametrize(
    "query", ["kind=raw", "start=nan", "start=2&end=1", "step=0", "channel=z", "arrays=x"]
)
def test_a_bad_query_is_a_422_that_names_the_field(service, recorded, query):
    response = service.http.get(f"/v1/streams/recorded/frames?{query}")
    assert response.status_code == 422
    assert response.json()["detail"].startswith(query.partition("=")[0])


def test_the_docs_load_only_from_the_service(service):
    page = service.http.get("/docs").text
    assert "//" not in page
    assert '"validatorUrl": null' in page
    addresses = re.findall(r'(?:src|href)="(.+?)"', page)
    assert [service.http.get(address).status_code for address in addresses] == [200] * 3


def test_the_dashboard_is_served(service):
    assert "text/html" in service.http.get("/").headers["content-type"]
    module = service.http.get("/connection.js")
    assert module.headers["content-type"].startswith("text/javascript")


def test_text_is_compressed_and_exports_and_floats_are_not(service, sender, name):
    sender.send(name, np.random.default_rng(0).normal(size=3000), end=True)
    service.wait_until_ended(name)
    texts = ["/", "/connection.js", "/client/client.js", "/v1/streams", stream_path(name, "frames")]
    others = ["export?format=csv", "export?format=npz", "summary?format=binary"]
    for path in texts + [stream_path(name, route) for route in others]:
        response = service.http.get(path).raise_for_status()
        assert response.headers.get("content-encoding") == ("gzip" if path in texts else None)
        assert (response.num_bytes_downloaded < 0.7 * len(response.content)) == (path in texts)
    plain = service.http.get(texts[-1], headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in plain.headers
    assert plain.content == service.http.get(texts[-1]).content
