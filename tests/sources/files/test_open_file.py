import gzip
import tracemalloc

import edfio
import numpy as np
import pytest
import soundfile

from livetaper.errors import InputError
from livetaper.sources.files import open_file
from tests.reading import noise, read, refusal, saved, table_text


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"", "it is empty"),
        (gzip.compress(bytes(range(256)), mtime=0), "gunzip"),
        (b"PK\x03\x04" + bytes(range(60)), "save the signal as CSV"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM\x0f\0\0\0", "MATLAB workspace"),
        (bytes(range(256)), "WAV, FLAC"),
    ],
)
def test_what_is_no_recording(tmp_path, contents, cause):
    (tmp_path / "x").write_bytes(contents)
    assert cause in refusal(tmp_path / "x")


@pytest.mark.parametrize(
    ("name", "start", "cause"),
    [
        ("x.raw", b"", "--dtype int16"),
        ("x.RAW", b"\xff\xfb\x90\0", "--dtype int16"),
        ("x.dat", b"", ".hea beside it"),
        ("x.e", b"", "Nicolet"),
        ("x.nwb", b"\x89HDF", "HDF5"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, start, cause):
    (tmp_path / name).write_bytes(start + bytes(range(256)) * 20)
    assert cause in refusal(tmp_path / name)


def test_a_wav_file_named_raw(tmp_path):
    soundfile.write(tmp_path / "x.raw", np.zeros(100), 1000, format="WAV")
    assert read(tmp_path / "x.raw").length == 100


def test_a_packed_table(tmp_path):
    (tmp_path / "x.csv.gz").write_bytes(gzip.compress(b"1.5\n-2\n0.25\n"))
    assert read(tmp_path / "x.csv.gz", sample_rate=1).samples.tolist() == [[1.5], [-2], [0.25]]


def test_what_is_no_file(tmp_path):
    assert "give a file" in refusal(tmp_path)
    assert "No such file" in refusal(tmp_path / "absent.wav")


@pytest.mark.parametrize("choice", [{"sample_rate": 0}, {"sample_rate": np.nan}, {"encoding": "x"}])
def test_bad_choice_names_its_flag(tmp_path, choice):
    with pytest.raises(InputError, match="--" + next(iter(choice)).replace("_", "-")):
        read(saved(tmp_path, "1\n2\n"), **choice)


def write_long(path, length):
    samples = np.resize(noise(1000, 1), length)
    if path.suffix == ".npy":
        np.save(path, samples)
    elif path.suffix == ".wav":
        soundfile.write(path, samples / 200, 1000)
    elif path.suffix == ".bdf":
        edfio.Bdf([edfio.BdfSignal(samples, 1000)]).write(path)
    else:
        path.write_text(table_text("", noise(1000, 1)) * (length // 1000))


@pytest.mark.parametrize(
    ("name", "length"),
    [("x.npy", 800_000), ("x.wav", 100_000), ("x.bdf", 800_000), ("x.csv", 12_000)],
)
def test_memory_does_not_grow_with_length(tmp_path, monkeypatch, name, length):
    # Tracing makes text slow to read, so a short table must do: it is read in small pieces.
    for limit, size in {"_OPENING_BYTES": 1000, "_OPENING_LINES": 50, "_BATCH_CELLS": 1000}.items():
        monkeypatch.setattr(f"livetaper.sources.files.table.rows.{limit}", size)

    def peak(length):
        write_long(tmp_path / name, length)
        tracemalloc.start()
        try:
            blocks = open_file(tmp_path / name, sample_rate=1000).blocks
            assert sum(len(block.samples) for block in blocks) == length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1000)  # imports the reader
    shorter = peak(length)
    assert peak(2 * length) - shorter < 8 * length / 4


@pytest.mark.parametrize("name", ["x.csv", "x.dat"])
@pytest.mark.parametrize("line", [1, 3, 900])
@pytest.mark.parametrize(
    ("encoding", "damage", "cause"),
    [
        ("utf-8", b"\0", "a zero byte"),
        ("utf-8", bytes(8192), "a zero byte"),
        ("utf-16-le", bytes(2), "a zero byte"),
        ("utf-16-le", b"1", "UTF-16 that has lost or gained a byte"),
    ],
    ids=["zero", "hole", "wide zero", "slip"],
)
def test_a_damaged_table_names_its_line(tmp_path, name, line, encoding, damage, cause):
    rows = [f"{np.sin(row):.3f},{np.cos(row):.3f}\r\n" for row in range(1000)]
    text, at = "\ufeff" + "".join(rows), 3 + len("".join(rows[: line - 1]))
    parts = (part.encode(encoding) for part in (text[:at], text[at:]))
    (tmp_path / name).write_bytes(damage.join(parts))
    assert f"line {line} holds {cause}" in refusal(tmp_path / name, sample_rate=100)


def test_zeros_between_rows_are_read_past_with_a_warning(tmp_path):
    rows = "".join(f"{np.sin(row):.3f},{np.cos(row):.3f}\n" for row in range(1000))
    (tmp_path / "x.csv").write_text(rows + "\0" * 512 + rows)
    signal = open_file(tmp_path / "x.csv", sample_rate=100)
    assert signal.length == 2000
    assert "line 1001 has zero bytes" in signal.notes[0]
