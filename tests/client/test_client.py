import subprocess
import sys

import numpy as np
import pytest

import livetaper
from livetaper_client import Client, Publisher, RefusedError, UnreachableError
from tests.publishing import deaf_port, noise

SAMPLES = noise(4000, 2)


@pytest.fixture(scope="session")
def stream(service):
    with Publisher("rest", 100, ["a", "b"], to=service.endpoint, start_time=1e9) as publisher:
        publisher.send(SAMPLES)
    return "rest"


def test_history_comes_as_arrays(client, stream):
    expected = livetaper.analyze(SAMPLES, sample_rate=100)
    np.testing.assert_allclose([x.psd for x in client.frames(stream)], expected.smoothed, rtol=1e-4)
    chosen = client.frames(stream, "filtered", start=1e9 + 10, end=1e9 + 30, step=4)
    assert [frame.index for frame in chosen] == [8, 12]
    latest = client.latest(stream, channels=["b"], band=(0, 10))
    assert (latest.index, latest.channels, latest.freqs[-1]) == (19, ("b",), 10)
    np.testing.assert_allclose(latest.psd, expected.filtered[-1, 1:, :21], rtol=1e-4)
    with pytest.raises(TypeError, match="chanels"):
        client.latest(stream, chanels=["b"])


def test_history_is_read_across_layouts_with_nan_for_null(service, client):
    for channels in (1, 2):
        with Publisher("layouts", 100, channels, to=service.endpoint) as publisher:
            publisher.send(np.full((200, channels), np.nan))
    frames = list(client.frames("layouts"))
    assert [frame.psd.shape for frame in frames] == [(1, 101), (2, 101)]
    assert np.isnan(frames[1].psd).all()


def test_enf_points_and_alerts(service, client):
    client.configure("mains", preset="enf", alerts=[{"feature": "enf", "above": 50, "seconds": 1}])
    with Publisher("mains", 400, to=service.endpoint) as publisher:
        hum = np.sin(2 * np.pi * 50.02 * np.arange(16_000) / 400)
        publisher.send(hum + 0.01 * noise(16_000)[:, 0])
    (point,) = client.enf("mains", since=20, step=20, end=publisher.start_time + 30)
    assert point["frequency"] == [pytest.approx(50.02, abs=1e-3)]
    assert next(client.alerts("mains"))["state"] == "raised"


def test_streams_are_listed_configured_and_deleted(client, stream):
    assert client.configure("made", preset="eeg", lag=3)["settings"]["lag"] == 3
    assert {"made", stream} <= {each["name"] for each in client.streams()}
    assert client.parameters(stream)["estimator"] == "log-dbmt"
    with pytest.raises(RefusedError, match="lag") as refusal:
        client.configure("made", lag=-1)
    assert refusal.value.status == 422
    client.delete("made")
    with pytest.raises(RefusedError) as refusal:
        client.describe("made")
    assert refusal.value.status == 404


def test_export_writes_a_whole_file_or_none(client, stream, tmp_path):
    client.export(stream, tmp_path / "all.npz")
    with pytest.raises(RefusedError):
        client.export("unknown", tmp_path / "none.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["all.npz"]
    with np.load(tmp_path / "all.npz") as saved:
        assert len(saved["times"]) == 20


def test_an_absent_service_is_named():
    with deaf_port() as port, pytest.raises(UnreachableError, match=str(port)):
        Client(f"http://127.0.0.1:{port}").streams()


def test_the_client_needs_nothing_of_the_service():
    code = "import sys, livetaper_client; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "livetaper_client" in loaded
    assert not loaded & {"livetaper", "scipy", "fastapi", "pydantic"}
