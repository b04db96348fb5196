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


@pytest.mark.parametrize("kind", ["wav", "flac", "aiff", "w64", "rf64", "au", "caf", "nist"])
def test_cut_short_gives_what_it_has_with_a_warning(tmp_path, caplog, kind):
    path = sound(tmp_path / f"x.{kind}")
    assert read(path).notes + caplog.text == ""
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    signal = read(path)
    assert len(TONES) / 4 < len(signal.samples) <= len(TONES) / 2
    assert_allclose(signal.samples, TONES[: len(signal.samples)], atol=1e-4)
    assert "cut short" in signal.notes + caplog.text


@needs_ffmpeg
@pytest.mark.parametrize(
    "name", ["x.mp3", "x.ogg", "x.opus", "x.mka", "x.aac", "x.m4a", "x.webm", "x.wma", "x.mp2"]
)
def test_compressed_sound_warns_only_when_cut_short(tmp_path, caplog, name):
    hiss = ["-f", "lavfi", "-i", "anoisesrc=d=4:r=48000:seed=1", "-movflags", "faststart"]
    path = ffmpeg(*hiss, tmp_path / name)
    whole = read(path)
    assert whole.notes + caplog.text == ""
    assert len(whole.samples) / 48_000 == pytest.approx(4, abs=0.1)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    signal = read(path)
    assert 1 < len(signal.samples) / 48_000 < 3
    assert "cut short" in signal.notes + caplog.text


@pytest.mark.parametrize("kind", ["mp3", "ogg", "flac", "wav", "aiff"])
def test_joined_files_are_read_end_to_end(tmp_path, caplog, kind):
    path = sound(tmp_path / f"x.{kind}")
    one = read(path).samples
    path.write_bytes(path.read_bytes() * 3)
    signal = read(path)
    assert_allclose(signal.samples, np.tile(one, (3, 1)), atol=1e-6)
    assert signal.notes + caplog.text == "The file joins 3 recordings, which are read end to end."


def test_a_join_that_changes_the_rate_is_not_read_at_the_first(tmp_path):
    soundfile.write(tmp_path / "other.mp3", TONES, 8000)
    path = sound(tmp_path / "x.mp3")
    path.write_bytes(path.read_bytes() + (tmp_path / "other.mp3").read_bytes())
    signal = read(path)
    assert len(signal.samples) == len(TONES)
    assert "Warning: the file joins recordings with different rates" in signal.notes


@needs_ffmpeg
@pytest.mark.parametrize(("rate", "width"), [(8000, 1), (22_050, 2), (44_100, 1), (48_000, 2)])
def test_mp3_of_varying_bit_rate_with_no_xing_frame(tmp_path, caplog, rate, width):
    samples = np.random.default_rng(0).uniform(-0.5, 0.5, (5 * rate, width))
    samples[rate // 2 :] = 0
    soundfile.write(tmp_path / "x.wav", samples, rate)
    signal = read(
        ffmpeg("-i", tmp_path / "x.wav", "-q:a", "2", "-write_xing", "0", tmp_path / "x.mp3")
    )
    assert len(signal.samples) / rate == pytest.approx(5, abs=0.15)
    assert (signal.length, signal.notes + caplog.text) == (len(signal.samples), "")


@pytest.mark.parametrize("declared", [0, 4000])
def test_a_stale_header_is_read_past(tmp_path, monkeypatch, declared):
    monkeypatch.setattr("livetaper.sources.files.audio.layout._LARGEST_PART", 50_001)
    path = sound(tmp_path / "x.wav")
    data = bytearray(path.read_bytes())
    data[4:8], data[40:44] = (declared + 36).to_bytes(4, "little"), declared.to_bytes(4, "little")
    path.write_bytes(data)
    signal = read(path)
    assert_allclose(signal.samples, TONES, atol=1e-4)
    assert "longer than its header says" in signal.notes


@pytest.mark.parametrize("tail", [b"cue \4\0\0\0abcd", b"TAG" + b"x" * 125, bytes(999)])
def test_tags_and_padding_are_not_sound(tmp_path, tail):
    path = sound(tmp_path / "x.wav")
    path.write_bytes(path.read_bytes() + tail)
    signal = read(path)
    assert (len(signal.samples), signal.notes) == (len(TONES), "")


@needs_ffmpeg
@pytest.mark.parametrize(("name", "codec"), [("x.mka", "flac"), ("x.ts", "mp2")])
def test_a_hole_in_a_track_is_a_gap(tmp_path, name, codec):
    late = ["-af", "asetpts='PTS+gte(T,1)*20/TB'", "-c:a", codec, "-pes_payload_size", "0"]
    signal = read(ffmpeg("-i", sound(tmp_path / "x.wav"), *late, tmp_path / name))
    assert np.isnan(signal.samples[:, 0]).sum() / RATE == pytest.approx(20, abs=0.002)
    assert np.isfinite(signal.samples[np.r_[:RATE, -RATE:0]]).all()
    assert signal.notes.startswith("Interruptions, read as gaps: 1, 20")


@needs_ffmpeg
def test_time_lost_in_small_steps_is_told(tmp_path):
    stretched = ["-af", "asetnsamples=160,asetpts=PTS*1.5", "-c:a", "pcm_s16le"]
    signal = read(ffmpeg("-i", sound(tmp_path / "x.wav"), *stretched, tmp_path / "x.mka"))
    assert "time stamps run 1.5 s longer" in signal.notes.replace("1.49", "1.5")


@pytest.mark.parametrize("kind", ["rf64", "w64", "au"])
def test_sound_past_the_end_of_other_headers_is_read_or_told(tmp_path, kind):
    path = sound(tmp_path / f"x.{kind}")
    path.write_bytes(path.read_bytes() + np.round(TONES * 2**15).astype("<i2").tobytes())
    signal = read(path)
    assert len(signal.samples) > len(TONES) or "longer than its header says" in signal.notes


@needs_ffmpeg
def test_amr_keeps_the_time_of_its_silences(tmp_path):
    speech, comfort_noise, no_data = b"\x3c" + bytes(range(31)), b"\x44" + bytes(5), b"\x7c"
    turn = speech * 50 + (comfort_noise + no_data * 9) * 15
    (tmp_path / "x.amr").write_bytes(b"#!AMR\n" + turn * 2)
    signal = read(tmp_path / "x.amr")
    assert len(signal.samples) == 8 * 8000
    assert np.isfinite(signal.samples[4 * 8000 : 5 * 8000]).all()
    assert "Warning" not in signal.notes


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
