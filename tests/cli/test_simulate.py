import re
from datetime import datetime

import edfio
import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from scipy import signal

from livetaper.cli import simulate
from livetaper.cli.main import main

NAMES = ["grid.csv", "interview.wav", "night.edf"]


def run(folder):
    return CliRunner().invoke(main, ["simulate", "--dir", str(folder)])


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The folder, and what the command said, on one line."""
    done = run(folder := tmp_path_factory.mktemp("samples") / "new")
    assert done.exit_code == 0, done.output
    return folder, " ".join(done.output.split())


@pytest.fixture
def _small_files(monkeypatch):
    files = [simulate.SampleFile(name, b"sample", "The truth.") for name in NAMES]
    monkeypatch.setattr(simulate, "make_sample_files", lambda: files)


def test_the_night_holds_what_the_command_says(written):
    folder, said = written
    night = edfio.read_edf(folder / "night.edf")
    assert "simulated" in said
    assert (night.patient.name, night.duration, night.num_signals) == ("Simulated", 3600, 19)
    (annotation,) = night.annotations
    assert night.startdatetime == datetime(2024, 3, 1, 23)
    assert f'"{annotation.text}" is annotated at 23:{annotation.onset / 60:02.0f}' in said

    stated = np.zeros(360, bool)
    for minute, seconds in re.findall(r"23:(\d\d) \((\d+) s\)", said):
        stated[6 * int(minute) :][: int(seconds) // 10] = True
    left, right = (night.get_signal(name).data.reshape(360, -1).std(1) for name in ("T3", "T4"))
    assert stated.sum() == 15
    np.testing.assert_array_equal((left > 2 * right) & (left > 60), stated)


def test_the_interview_hums_as_the_log_does_at_the_stated_time(written):
    folder, said = written
    sound, rate = soundfile.read(folder / "interview.wav")
    freqs, times, power = signal.spectrogram(
        sound[::8], rate / 8, nperseg=rate, noverlap=0, nfft=2**18
    )
    near = np.abs(freqs - 200) < 0.5
    heard = freqs[near][power[near].argmax(0)] / 4

    rows = [line.split(",") for line in (folder / "grid.csv").read_text().splitlines()[1:]]
    day, clock = re.search(r"starts at (\S+) (\S+) UTC", said).groups()
    first = [stamp for stamp, _ in rows].index(f"{day}T{clock}Z")
    logged = np.array([hertz for _, hertz in rows[first : first + 8 * len(times)]], float)
    assert f"{first} s into" in said
    assert np.ptp(heard) > 0.02
    np.testing.assert_allclose(heard, logged.reshape(-1, 8).mean(1), atol=0.005)


def test_a_second_run_finds_its_own_files_and_writes_only_what_is_missing(written):
    folder, _ = written
    (folder / "grid.csv").unlink()
    said = run(folder).output
    assert (said.count("Already there"), said.count("Wrote")) == (2, 1)
    assert sorted(path.name for path in folder.iterdir()) == NAMES


@pytest.mark.usefixtures("_small_files")
def test_a_users_file_stops_it_before_anything_is_written(tmp_path):
    (tmp_path / "night.edf").write_bytes(b"my own")
    done = run(tmp_path)
    assert done.exit_code == 1
    assert "night.edf exists, and is not this sample" in done.output
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [
        ("night.edf", b"my own")
    ]


@pytest.mark.usefixtures("_small_files")
def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    done = run(tmp_path / "file" / "below")
    assert done.exit_code == 1
    assert "can't write in" in done.output
