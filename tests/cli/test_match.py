import json
from datetime import datetime, timedelta

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from livetaper.cli.main import main
from livetaper.simulation.hum import mains_hum
from tests.enf_scores import joined_mains, read


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def matched(*arguments):
    result = run("match", "--json", *arguments)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A log of the mains, and a stereo clip from 400 s into it with hum in its second channel."""
    folder = tmp_path_factory.mktemp("match")
    samples, frequency = mains_hum(900)
    clip = samples[400_000:550_000] / 10
    soundfile.write(folder / "clip.wav", np.column_stack([0 * clip, clip]), 1000)
    soundfile.write(folder / "silence.wav", 0 * clip[:20_000], 1000)
    start = datetime(2024, 3, 1, 12)
    for name, path in (("log", frequency), ("other", mains_hum(900, seed=1)[1])):
        lines = [f"{start + timedelta(seconds=t)},{hz:.4f}" for t, hz in enumerate(path[::1000])]
        (folder / f"{name}.csv").write_text("\n".join(["time,frequency", *lines]))
    return folder


@pytest.fixture(scope="module")
def clip_table(folder):
    result = run("analyze", folder / "clip.wav", "--preset", "enf", "--out", folder / "clip.csv")
    assert result.exit_code == 0, result.output
    return folder / "clip.csv"


def test_audio_and_its_analysis_are_dated_alike(folder, clip_table):
    from_audio = matched(folder / "clip.wav", folder / "log.csv")
    assert from_audio["matched"]
    assert from_audio["offset"] == pytest.approx(400, abs=0.2)
    assert from_audio["date"] == "2024-03-01T12:06:40"
    from_table = matched(clip_table, folder / "log.csv")
    for key in from_audio.keys() - {"candidates", "pieces"}:
        assert from_table[key] == pytest.approx(from_audio[key], abs=0.011)


def test_it_prints_the_offset_the_score_and_the_margin(folder, clip_table):
    lines = run("match", clip_table, folder / "log.csv").stdout.splitlines()
    found = matched(clip_table, folder / "log.csv")
    assert lines[0] == f"Best offset: {found['offset']:.1f} s (2024-03-01 12:06:40)"
    assert float(lines[1].removeprefix("Score: ")) == pytest.approx(found["score"], abs=1e-3)
    assert float(lines[2].split()[1]) == pytest.approx(found["margin"], abs=1e-3)


def test_it_says_that_a_dated_recording_is_placed_by_its_earliest_row(folder, clip_table):
    assert "earliest row" in run("match", folder / "log.csv", folder / "log.csv").stdout
    assert "earliest row" not in run("match", clip_table, folder / "log.csv").stdout


def test_it_says_when_no_match_stands_out(folder, clip_table):
    text = run("match", clip_table, folder / "other.csv").stdout
    assert text.startswith("No match stands out.")
    assert "2024" not in text
    found = matched(clip_table, folder / "other.csv")
    assert (found["matched"], found["date"]) == (False, None)


def test_flags_can_describe_one_side(folder, clip_table):
    arguments = clip_table, folder / "log.csv", "--channels", "enf_filtered:ch2"
    assert "log.csv: it has no channel" in run("match", *arguments).stderr
    assert matched(*arguments, "--apply-to", "recording")["offset"] == pytest.approx(400, abs=1)


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("silence.wav", [], "no mains hum found"),
        ("clip.wav", ["--sample-rate", 100], "400 Hz or more"),
        ("absent.csv", [], "No such file"),
        ("absent.wav", [], "No such file"),
    ],
)
def test_a_fault_is_one_line_that_names_the_file(folder, name, flags, message):
    result = run("match", folder / name, folder / "log.csv", *flags)
    assert result.exit_code == 1
    [line] = result.stderr.splitlines()
    assert name in line
    assert message in line


def test_four_minutes_of_a_room_are_placed_in_six_recordings_of_the_mains(tmp_path):
    (room, rate), (mains, mains_rate, start) = read("room_50hz"), joined_mains()
    soundfile.write(tmp_path / "room.wav", room[180 * rate : 420 * rate], rate)
    soundfile.write(tmp_path / "mains.wav", mains, mains_rate)
    found = matched(tmp_path / "room.wav", tmp_path / "mains.wav")
    assert found["matched"]
    assert found["offset"] == pytest.approx(start + 180, abs=2)
    assert found["bias"] == pytest.approx(-0.0037, abs=0.001)


def test_a_cut_is_listed_and_drawn(folder, tmp_path):
    lines = (folder / "log.csv").read_text().splitlines()[1:]
    kept = [line.split(",")[1] for line in lines[100:300] + lines[360:600]]
    (tmp_path / "cut.csv").write_text("".join(f"{t},{hz}\n" for t, hz in enumerate(kept)))
    arguments = tmp_path / "cut.csv", folder / "log.csv"
    found = matched(*arguments, "--timezone", "Europe/Paris", "--out", tmp_path / "match.png")
    assert found["date"] == found["candidates"][0]["date"] == "2024-03-01T12:01:40+01:00"
    pieces = [[piece[key] for key in ("start", "end", "offset")] for piece in found["pieces"]]
    np.testing.assert_allclose(pieces, [[0, 200, 100], [200, 439, 360]], atol=2)
    assert (tmp_path / "match.png").read_bytes().startswith(b"\x89PNG")
    assert run("match", *arguments).stdout.startswith("Warning: the recording looks edited.")
