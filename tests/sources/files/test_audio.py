import shutil
import subprocess
import wave

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from tests.reading import read, refusal

RATE = 16_000
TONES = 0.5 * np.sin(2 * np.pi * np.outer(np.arange(3 * RATE) / RATE, [440, 1000]))

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def sound(path, **options):
    soundfile.write(path, TONES, RATE, **options)
    return path


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *arguments], check=True)
    return arguments[-1]


def assert_tones(signal, tolerance):
    assert (signal.sample_rate, signal.channels, signal.unit) == (RATE, ("ch1", "ch2"), None)
    inside = slice(2000, len(TONES) - 2000)
    assert_allclose(signal.samples[inside], TONES[inside], atol=tolerance)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_of_each_depth_has_a_full_scale_of_one(tmp_path, width):
    full_scale = 2 ** (8 * width - 1)
    levels = np.round(TONES * full_scale)
    stored = (levels + 128 * (width == 1)).astype("<i4")
    with wave.open(str(tmp_path / "x.wav"), "wb") as file:
        file.setparams((2, width, RATE, 0, "NONE", ""))
        file.writeframes(stored.reshape(-1, 1).view("u1")[:, :width].tobytes())
    signal = read(tmp_path / "x.wav")
    assert (signal.sample_rate, signal.length, signal.notes) == (RATE, len(TONES), "")
    assert_array_equal(signal.samples, levels / full_scale)


@pytest.mark.parametrize(
    ("name", "options", "tolerance"),
    [
        ("x.wav", {"subtype": "FLOAT"}, 1e-7),
        ("x.wav", {"subtype": "DOUBLE"}, 0),
        ("x.wav", {"subtype": "ULAW"}, 0.02),
        ("x.wav", {"format": "RF64"}, 1e-4),
        ("Prise à 9 h.WAV", {"format": "WAVEX"}, 1e-4),
        ("named wrongly.csv", {"format": "FLAC"}, 1e-4),
        ("x.flac", {}, 1e-4),
        ("x.aiff", {}, 1e-4),
        ("x.ogg", {}, 0.05),
        ("x.mp3", {}, 0.05),
    ],
)
def test_formats(tmp_path, name, options, tolerance):
    assert_tones(read(sound(tmp_path / name, **options)), tolerance)


def test_channels_by_number(tmp_path):
    signal = read(sound(tmp_path / "x.wav"), channels=["2"])
    assert signal.channels == ("ch2",)
    assert_allclose(signal.samples, TONES[:, 1:], atol=1e-4)


@pytest.mark.parametrize("name", ["x.wav", "x.flac"])
def test_cut_short_gives_what_it_has_with_a_warning(tmp_path, caplog, name):
    path = sound(tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    signal = read(path)
    assert len(TONES) / 4 < len(signal.samples) <= len(TONES) / 2
    assert_allclose(signal.samples, TONES[: len(signal.samples)], atol=1e-4)
    assert "cut short" in signal.notes + caplog.text


@needs_ffmpeg
def test_wav_whose_header_was_never_finished(tmp_path):
    path = sound(tmp_path / "x.wav")
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = bytes(4)
    path.write_bytes(data)
    assert_tones(read(path), 1e-4)


@needs_ffmpeg
def test_m4a(tmp_path):
    path = ffmpeg("-i", sound(tmp_path / "x.wav"), "-b:a", "128k", tmp_path / "voice: memo.m4a")
    assert_tones(read(path), 0.1)


@needs_ffmpeg
def test_video(tmp_path):
    picture = ["-f", "lavfi", "-i", "color=size=16x16:rate=2:duration=3"]
    audio = ["-i", sound(tmp_path / "x.wav"), "-c:a", "flac"]
    assert_tones(read(ffmpeg(*picture, *audio, "-c:v", "mpeg4", tmp_path / "x.mkv")), 1e-4)
    assert "no sound track" in refusal(ffmpeg(*picture, "-c:v", "mpeg4", tmp_path / "mute.mp4"))


def test_missing_ffmpeg_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "x.m4a").write_bytes(b"\0\0\0\x18ftypM4A " + bytes(range(200)))
    assert "apt install ffmpeg" in refusal(tmp_path / "x.m4a")
