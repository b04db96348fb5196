"""The commands together, as a user runs them."""

import json
import signal
import subprocess

import numpy as np
import pytest

from tests.recordings import recording
from tests.running import LIVETAPER, PATIENCE, RunningService


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service")) as running:
        yield running
        with running.websocket("open"):
            assert running.stop(signal.SIGINT) == 0
        assert "Traceback" not in running.log


@pytest.mark.parametrize(
    ("file", "preset"), [("eeg/anaesthesia.edf", "eeg"), ("enf/room_50hz.wav", "enf")]
)
def test_a_published_recording_reaches_a_client_as_analyze_gives_it(
    service, tmp_path, file, preset
):
    source = [recording(file), "--preset", preset]
    subprocess.run([*LIVETAPER, "analyze", *source, "--out", tmp_path / "out.npz"], check=True)
    expected = np.load(tmp_path / "out.npz")
    publish = [*LIVETAPER, "publish", *source, "--speed", "max", "--stream", preset]
    messages = []
    with service.websocket(preset) as websocket:
        with subprocess.Popen([*publish, "--to", service.endpoint]) as publisher:
            while not messages or messages[-1].get("state") != "ended":
                messages.append(json.loads(websocket.recv(PATIENCE)))
        assert publisher.returncode == 0

    assert messages[0]["freqs"] == list(expected["freqs"])
    for kind in ("filtered", "smoothed"):
        frames = [each for each in messages if (each["type"], each.get("kind")) == ("frame", kind)]
        assert [frame["index"] for frame in frames] == list(range(len(expected["times"])))
        for field, name in (("psd", kind), ("lower", f"{kind}_lower"), ("upper", f"{kind}_upper")):
            received = np.array([frame[field] for frame in frames], float)
            np.testing.assert_allclose(received, expected[name], rtol=1e-6)
        points = [each for each in messages if (each["type"], each.get("kind")) == ("enf", kind)]
        track = np.array([point["frequency"] for point in points], float).reshape(-1, 1)
        np.testing.assert_allclose(track, expected[f"enf_{kind}"], rtol=0, atol=1e-6)
        assert bool(points) == (preset == "enf")


@pytest.mark.parametrize("shared", ["port", "bind", "data-dir"])
def test_what_another_service_uses_is_a_one_line_error(service, tmp_path, shared):
    theirs = {
        "port": service.url.rpartition(":")[2],
        "bind": service.endpoint,
        "data-dir": service.data_dir,
    }
    flags = {"port": 0, "bind": "tcp://127.0.0.1:*", "data-dir": tmp_path, shared: theirs[shared]}
    command = [*LIVETAPER, "serve", *(f"--{flag}={value}" for flag, value in flags.items())]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert str(theirs[shared]) in line
    assert f"another --{shared}" in line
