from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reading import noise, read, refusal

wfdb = pytest.importorskip("wfdb")

LEVELS = noise(1000, 2).round().astype(np.int32)
START = datetime(2024, 3, 5, 22, 30)


def record(folder, fmt="16", name="x"):
    wfdb.wrsamp(
        name,
        250,
        ["uV"] * 2,
        ["C3", "C4"],
        d_signal=LEVELS,
        fmt=[fmt] * 2,
        adc_gain=[4, 4],
        baseline=[8, 8],
        base_datetime=START,
        write_dir=str(folder),
    )
    return folder / f"{name}.hea"


@pytest.mark.parametrize("opened", ["x.hea", "x.dat"])
@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_by_either_file_and_in_flac_too(tmp_path, fmt, opened):
    record(tmp_path, fmt)
    wfdb.wrann(
        "x", "atr", np.array([10, 700]), ["N", "+"], aux_note=["", "(AFIB"], write_dir=tmp_path
    )
    signal = read(tmp_path / opened)
    assert (signal.sample_rate, signal.channels, signal.unit) == (250, ("C3", "C4"), "uV")
    assert (signal.start_time, signal.notes) == (START.timestamp(), "")
    assert signal.markers == ((10, "N"), (700, "(AFIB"))
    assert_allclose(signal.samples, (LEVELS - 8) / 4)


def test_a_signal_with_several_samples_in_a_frame_keeps_its_rate(tmp_path):
    (tmp_path / "x.hea").write_text(
        "x 2 125 500\nx.dat 16x2 1/uV 16 0 0 0 0 EEG\nx.dat 16 1/mmHg 16 0 0 0 0 ABP\n"
    )
    np.column_stack([LEVELS[:, 0].reshape(-1, 2), LEVELS[:500, 1]]).astype("<i2").tofile(
        tmp_path / "x.dat"
    )
    wfdb.wrann("x", "atr", np.array([100]), ["N"], write_dir=tmp_path)
    signal = read(tmp_path / "x.hea")
    assert (signal.sample_rate, signal.markers) == (250, ((200, "N"),))
    assert_allclose(signal.samples, LEVELS[:, :1])
    assert "Left out: ABP (125 Hz, mmHg)" in signal.notes


def test_segments_keep_the_time_between_them(tmp_path):
    record(tmp_path, name="a")
    (tmp_path / "x_layout.hea").write_text(
        "x_layout 2 250 0\n~ 0 4/uV 16 0 0 0 0 C3\n~ 0 4/uV 16 0 0 0 0 C4\n"
    )
    (tmp_path / "x.hea").write_text("x/4 2 250 2500\nx_layout 0\na 1000\n~ 500\na 1000\n")
    values = (LEVELS - 8) / 4
    assert_allclose(
        read(tmp_path / "x.hea").samples, [*values, *np.full((500, 2), np.nan), *values]
    )


def test_cut_short_or_lacking_its_samples(tmp_path):
    path = record(tmp_path)
    (tmp_path / "x.dat").write_bytes((tmp_path / "x.dat").read_bytes()[:2001])
    signal = read(path)
    assert_allclose(signal.samples, (LEVELS[:500] - 8) / 4)
    assert "cut short: it holds 2 s, not 4 s" in signal.notes
    (tmp_path / "x.dat").unlink()
    assert "lacks x.dat" in refusal(path)
