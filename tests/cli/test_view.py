import os
import re
import signal
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest
from click.testing import CliRunner
from edfio import Edf, EdfAnnotation, EdfSignal, Recording

from livetaper.cli.main import main
from tests.running import LIVETAPER, PATIENCE

SAMPLES = np.random.default_rng(0).normal(0, 20, (6000, 2))


@contextmanager
def viewing(tmp_path_factory, *arguments):
    """Gives a function that reads one of the stream's routes, once all the file is there."""
    home = tmp_path_factory.mktemp("home")  # a short path, since a socket goes in it
    env = os.environ | dict.fromkeys(["HOME", "XDG_DATA_HOME", "TMPDIR"], str(home))
    command = [*LIVETAPER, "view", *map(str, arguments)]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as view:
        try:
            lines = filter(str.strip, view.stdout)
            url, name = re.search(r"(http://\S+)/#stream=(\w+)&span=all", next(lines)).groups()
            assert next(lines) == "All 60 s are on the page.\n"
            with httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as http:
                yield lambda route="": http.get(f"/v1/streams/{name}{route}").json()
            view.send_signal(signal.SIGINT)
            assert view.wait(PATIENCE) == 0
        finally:
            view.kill()
    assert list(home.iterdir()) == []


def test_an_old_edf_is_served_whole_with_its_samples_and_markers(tmp_path, tmp_path_factory):
    began = datetime(1999, 3, 4, 22, tzinfo=UTC)
    signals = [
        EdfSignal(each, 100, label=name, physical_dimension="uV")
        for name, each in zip(["C3", "C4"], SAMPLES.T, strict=True)
    ]
    Edf(
        signals,
        recording=Recording(startdate=began.date()),
        starttime=began.time(),
        annotations=[EdfAnnotation(12, None, "lights off")],
    ).write(tmp_path / "night.edf")
    with viewing(tmp_path_factory, tmp_path / "night.edf") as get:
        stream, trace = get(), get("/samples")
        assert (stream["state"], stream["settings"]["preset"]) == ("ended", "eeg")
        assert stream["next_index"]["smoothed"] == 30
        assert trace["start_time"] == pytest.approx(began.timestamp(), abs=86_400)
        assert np.transpose(trace["samples"]) == pytest.approx(SAMPLES, abs=0.02)
        (marker,) = get("/markers")["markers"]
        assert (marker["text"], marker["time"]) == ("lights off", trace["start_time"] + 12)


def test_an_undated_file_starts_at_zero_and_keeps_its_samples(tmp_path, tmp_path_factory):
    np.save(tmp_path / "pump.npy", SAMPLES)
    with viewing(tmp_path_factory, tmp_path / "pump.npy", "--sample-rate", 100) as get:
        assert get()["settings"]["preset"] == "general"
        assert get("/samples")["start_time"] == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--window", "90"], "shorter than one window"), (["--pick", "Cz"], "no channel 'Cz'")],
)
def test_what_could_show_nothing_is_refused_at_once(tmp_path, flags, cause):
    np.save(tmp_path / "pump.npy", SAMPLES)
    arguments = ["view", str(tmp_path / "pump.npy"), "--sample-rate", "100", *flags]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1
    assert cause in result.output
