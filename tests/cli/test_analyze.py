import csv
import json
import os
import pty
import signal
import subprocess
import sys
import termios
import tracemalloc
from dataclasses import fields

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import livetaper
from livetaper.cli.main import main
from livetaper.settings import Settings
from livetaper.simulation.hum import mains_hum
from tests.reading import saved, table_text
from tests.reporting import tone

EEG = tone(10, 100, 20, channels=3).round(2)
NAMES = ["C3", "C4", "=Cz"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header = f"# unit: uV\ntime,{','.join(NAMES)},marker"
    saved(tmp_path, table_text(header, 1.7e9 + np.arange(2000) / 100, EEG, [0] * 2000), "eeg.csv")
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


def analyze(line, *more, status=0):
    result = CliRunner().invoke(main, ["analyze", *line.split(), *more], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def table(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_arrays(name, expected):
    arrays = {field.name: getattr(expected, field.name) for field in fields(expected)}
    arrays = {name: each for name, each in arrays.items() if isinstance(each, np.ndarray)}
    assert {"freqs", "times", "filtered_lower", "enf_times", "enf_smoothed_upper"} <= set(arrays)
    for kind in ("filtered", "smoothed"):
        features = getattr(expected, f"{kind}_features")
        arrays |= {f"{kind}_{name}": each for name, each in features.items()}
    with np.load(name) as stored:
        for array, values in arrays.items():
            assert_allclose(stored[array], values, rtol=1e-9, err_msg=array, strict=True)


def test_eeg_to_every_output_equals_the_library():
    said = analyze("eeg.csv --preset eeg --out x.npz --out x.csv --out X.PNG")
    assert "eeg.csv: 100 Hz, 20.0 s, in uV, 3 channels: C3, C4, =Cz" in said
    assert "Left out: time, marker" in said
    assert "Resolution: 2 Hz and 2 s" in said
    assert sorted(os.listdir()) == ["X.PNG", "eeg.csv", "x.csv", "x.npz"]

    expected = livetaper.analyze(EEG, 100, channels=NAMES, unit="uV", preset="eeg")
    assert_same_arrays("x.npz", expected)
    with np.load("x.npz") as stored:
        assert list(stored["channels"]) == NAMES
        assert (stored["unit"], stored["sample_rate"], stored["start_time"]) == ("uV", 100, 1.7e9)
        assert stored["flags"].shape == (10, 3)

    rows = table("x.csv")
    assert [row["channel"] for row in rows[:3]] == ["C3", "C4", "'=Cz"]
    assert_array_equal([float(row["time"]) for row in rows], np.repeat(expected.times, 3))
    spectra = [[float(row[f"psd_{hz:g}"]) for hz in expected.freqs] for row in rows]
    assert_allclose(spectra, expected.smoothed.reshape(30, -1), rtol=1e-6)
    alpha = expected.smoothed_features["alpha_power"].ravel()
    assert_allclose([float(row["alpha_power"]) for row in rows], alpha, rtol=1e-6)


def test_enf_track_goes_into_npz_and_csv():
    hum = tone(50.03, 400, 40) / 100
    soundfile.write("hum.wav", hum, 400, "DOUBLE")
    said = analyze("hum.wav --preset enf --out x.npz --out x.csv")
    assert float(said.split("median ")[1].split()[0]) == pytest.approx(50.03, abs=0.001)
    expected = livetaper.analyze(hum, 400, preset="enf")
    assert_same_arrays("x.npz", expected)
    track = np.genfromtxt("x.csv", delimiter=",", names=True)
    assert_allclose(track["time"], expected.enf_times)
    assert len(track.dtype.names) == 7
    for name in track.dtype.names[1:]:
        assert_allclose(track[name], getattr(expected, name)[:, 0], atol=1e-6, rtol=0)


def test_hum_that_both_grids_could_have_made_is_warned_of():
    soundfile.write("hum.wav", mains_hum(60)[0] / 100, 1000)
    assert "both grids" in analyze("hum.wav --preset enf --mains 60 --out x.csv")
    assert "Warning" not in analyze("hum.wav --preset enf --mains 50 --out x.csv")


def test_ten_twenty_names_bring_a_word_on_the_preset_unless_one_is_given():
    assert "--preset eeg" in analyze("eeg.csv --out x.csv")
    assert "--preset eeg" not in analyze("eeg.csv --out x.csv --preset general")


def test_an_alert_names_its_channel():
    said = analyze("eeg.csv --out x.csv --alerts", 'feature="total_power", above=1e-9')
    assert [f"raised on {name} at" in said for name in NAMES] == [True] * 3


def test_gap_keeps_later_times_and_is_flagged():
    kept = np.r_[:800, 1200:2000]
    np.savetxt("holed.txt", np.c_[kept / 100, EEG[kept, 0]])
    analyze("holed.txt --out x.csv")
    flagged = {float(row["time"]): row["flags"] for row in table("x.csv")}
    assert flagged == {time: "gap" if 8 < time < 12 else "" for time in range(1, 20, 2)}


def test_every_setting_has_a_flag_that_reaches_the_engine():
    line = """--preset eeg --estimator dbmt --dynamics constant --window 1 --time-bandwidth 2.5
        --tapers 2 --band 1 40 --lag 0 --smooth-every 2 --refit-every 0 --confidence 0.9
        --noise-psd 0.5 --alpha 0 --mains 60 --pick C3,C4 --montage bipolar --pairs C4 C3
        --no-reject-artefacts --bands slow 1 8 --bands fast 8 40 --suppression-threshold 4
        --suppression-duration 1 --alerts feature="fast_power",above=1"""
    assert "Alert fast_power raised" in analyze(f"eeg.csv --out x.npz {line}")
    analyze("eeg.csv --out y.npz --estimator multitaper --overlap 0.5")
    with np.load("x.npz") as first, np.load("y.npz") as second:
        used = json.loads(str(first["settings"]))
        used["overlap"] = json.loads(str(second["settings"]))["overlap"]
        assert list(first["channels"]) == ["C4-C3"]
        assert_array_equal(second["times"], np.arange(1, 20))
    usual = Settings().model_dump(mode="json")
    assert [name for name in usual if used[name] == usual[name]] == []
    assert used["bands"] == {"slow": [1, 8], "fast": [8, 40]}


def test_transposed_array_in_the_wrong_unit_is_warned_of():
    np.save("volts.npy", EEG.T / 1e6)
    said = analyze("volts.npy --sample-rate 100 --unit uV --preset eeg --out x.npz")
    assert "look transposed" in said
    assert "try --unit V" in said


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.wav --out x.npz", "absent.wav: No such file"),
        ("eeg.csv --out x.mat", "must end in one of .npz, .csv, .png"),
        ("eeg.csv --out nowhere/x.npz", "doesn't exist"),
        ("eeg.csv --out eeg.csv", "is the recording itself"),
        ("eeg.csv --out x.npz --window 60", "shorter than one window"),
        ("eeg.csv --out x.npz --tapers 20", "tapers"),
        ("eeg.csv --out x.npz --band 60 70", "holds no bin"),
        ("eeg.csv --out x.npz --channels Oz", "no channel 'Oz'"),
    ],
)
def test_mistake_is_one_line_and_writes_nothing(line, cause):
    assert cause in analyze(line, status=1).splitlines()[-1]
    assert os.listdir() == ["eeg.csv"]


def test_gap_of_years_is_refused_before_the_work():
    np.savetxt("years.txt", np.c_[np.arange(2000) / 100 + np.repeat([0, 1e11], 1000), EEG])
    assert "GB free" in analyze("years.txt --out x.npz", status=1)


def test_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch):
    def fill_disk(report, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    saved(tmp_path, "earlier", "x.csv")
    monkeypatch.setattr("livetaper.report.table.write", fill_disk)
    assert "No space left" in analyze("eeg.csv --out x.csv", status=1)
    assert (tmp_path / "x.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["eeg.csv", "x.csv"]


def test_memory_does_not_grow_with_length():
    def peak(seconds):
        soundfile.write("long.wav", tone(440, 8192, seconds) / 100, 8192)
        tracemalloc.start()
        try:
            analyze("long.wav --estimator multitaper --out x.npz")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    shorter = peak(100)
    assert peak(200) - shorter < os.path.getsize("x.npz") / 50


def test_progress_bar_on_a_terminal():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-m", "livetaper", "analyze", "eeg.csv", "--out", "x.npz"]
    try:
        subprocess.run(command, stderr=terminal, stdout=subprocess.DEVNULL, check=True)
        assert b"0/20 s" in os.read(screen, 4096)
    finally:
        os.close(screen)
        os.close(terminal)
