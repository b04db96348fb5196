"""Files are laid out here byte by byte, as the format's specification has them."""

import gzip
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reading import noise, read, refusal, with_gap

pytest.importorskip("pyxdf")

SAMPLES = noise(2000, 3)
LOST = slice(600, 850)


def chunk(tag, content, stream=None):
    content = struct.pack("<H", tag) + (struct.pack("<I", stream) if stream else b"") + content
    return struct.pack("<BI", 4, len(content)) + content


def stream(number, name, kind, rate, labels, stamps, rows, offset=0):
    is_text = isinstance(rows[0], str)
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    data = chunk(2, header.encode(), number)
    for time in (stamps[0], stamps[-1]):
        data += chunk(4, struct.pack("<dd", time, offset), number)
    packed = [
        struct.pack("<Bd", 8, stamp)
        + (bytes([1, len(row.encode())]) + row.encode() if is_text else row.astype("<f8").tobytes())
        for stamp, row in zip(stamps, rows, strict=True)
    ]
    for start in range(0, len(packed), 100):
        some = packed[start : start + 100]
        data += chunk(3, bytes([1, len(some)]) + b"".join(some), number)
    return data + chunk(6, b"<info><sample_count>0</sample_count></info>", number)


def xdf(folder, declared=100):
    kept = np.delete(np.arange(2000), LOST)
    header = b"<info><version>1.0</version><datetime>2024-03-05T10:00:00+0100</datetime></info>"
    (folder / "x.xdf").write_bytes(
        b"XDF:"
        + chunk(1, header)
        + stream(1, "cues", "Markers", 0, ["cue"], [1, 12, 20, 90], ["a", "b", "ü", "late"], 495)
        + stream(2, "belt", "Resp", 500, ["chest"], 500 + np.arange(2000) / 500, SAMPLES[:, :1])
        + stream(
            3, "cap", "EEG", declared, ["C3", "C4", "Counter"], 500 + kept / 100, SAMPLES[kept]
        )
    )
    return folder / "x.xdf"


@pytest.mark.parametrize("packed", [False, True])
def test_the_eeg_with_its_gaps_and_the_markers_of_another_clock(tmp_path, packed):
    path = xdf(tmp_path)
    if packed:
        path = tmp_path / "x.xdfz"
        path.write_bytes(gzip.compress(xdf(tmp_path).read_bytes()))
    signal = read(path)
    assert (signal.sample_rate, signal.channels, signal.unit) == (100, ("C3", "C4"), "uV")
    assert signal.start_time == pytest.approx(
        datetime(2024, 3, 5, 9, tzinfo=UTC).timestamp(), abs=0.01
    )
    assert_allclose(signal.samples, with_gap(SAMPLES[:, :2], LOST))
    assert signal.markers == ((700, "b"), (1500, "ü"))
    assert "left out: 'a', 'late'" in signal.notes
    assert "and not 'belt'" in signal.notes
    assert "cut short" not in signal.notes


@pytest.mark.parametrize("wanted", ["belt", "chest"])
def test_another_stream_by_its_name_or_its_channel(tmp_path, wanted):
    signal = read(xdf(tmp_path), channels=[wanted])
    assert (signal.sample_rate, signal.channels) == (500, ("chest",))


@pytest.mark.parametrize("declared", [50, 200])
def test_the_stamps_overrule_a_wrong_rate(tmp_path, declared):
    signal = read(xdf(tmp_path, declared))
    assert (signal.sample_rate, signal.length) == (100, 2000)
    assert f"declares {declared} Hz" in signal.notes


def test_cut_short(tmp_path):
    path = xdf(tmp_path)
    path.write_bytes(path.read_bytes()[:-500])
    signal = read(path)
    assert_allclose(signal.samples, with_gap(SAMPLES[:1950, :2], LOST))
    assert "cut short" in signal.notes


def test_damaged(tmp_path):
    (tmp_path / "x.xdf").write_bytes(b"XDF:" + chunk(2, b"<info>", 1))
    assert "damaged XDF" in refusal(tmp_path / "x.xdf")
