import os
import re
import signal
import subprocess
import time
from functools import partial

import httpx
import pytest

from tests.running import LIVETAPER, PATIENCE, RunningService, wait_for

NAMES = ["simulated-eeg", "simulated-mains-hum", "simulated-paper"]


def test_it_opens_with_history_goes_on_live_and_carries_on_after_a_restart(tmp_path):
    with RunningService(tmp_path, command="demo", token="s3cret") as demo:
        wait_for(lambda: f"The dashboard is at {demo.url}/" in demo.log)
        streams = demo.http.get("/v1/streams").json()["streams"]
        assert sorted(stream["name"] for stream in streams) == NAMES
        for stream in streams:
            assert stream["next_index"]["filtered"] * stream["settings"]["window"] >= 600
            assert stream["last_time"] == pytest.approx(time.time(), abs=PATIENCE)
        alerts = [(x["name"], x["channel"], x["state"]) for x in demo.history(NAMES[0], "alerts")]
        assert alerts == [
            ("Asymmetry", "T3", "raised"),
            ("Asymmetry", "T3", "cleared"),
            ("Burst suppression", "Fp1", "raised"),
        ]
        assert [x["text"] for x in demo.get(NAMES[0], "markers")["markers"]] == ["Propofol 150 mg"]
        assert demo.history(NAMES[1], "enf")[-1]["frequency"] == [pytest.approx(50, abs=0.1)]
        assert demo.stop(signal.SIGINT) == 0
        assert "WARNING" not in demo.log

        stopped = time.time()
        demo.start()
        eeg = demo.wait_until(NAMES[0], lambda stream: stream["last_time"] > stopped)
        assert (eeg["run"], eeg["counters"]["gaps"]) == (0, 0)


def test_it_needs_no_public_input_and_leaves_nothing_behind(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")  # a short path, since a socket goes in it
    folders = dict.fromkeys(["HOME", "XDG_DATA_HOME", "TMPDIR"], str(home))
    command = [*LIVETAPER, "demo", "--port", "0", "--bind", ""]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    # The tests themselves may be running under nohup.
    hear_hangups = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)
    env = os.environ | folders
    with subprocess.Popen(command, env=env, preexec_fn=hear_hangups, **pipes) as demo:
        try:
            announcement = next(line for line in demo.stdout if "dashboard is at" in line)
            url = re.search(r"http://\S+", announcement)[0]
            assert len(httpx.get(f"{url}v1/streams", trust_env=False).json()["streams"]) == 3
            assert list(home.iterdir())
            demo.send_signal(signal.SIGHUP)  # as when its terminal is closed
            farewell, _ = demo.communicate(timeout=PATIENCE)
        finally:
            demo.kill()
    assert demo.returncode == 0
    assert re.fullmatch(r"\s*.* INFO Stopped\n", farewell)
    assert list(home.iterdir()) == []
