import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from livetaper.errors import LivetaperError
from tests.reading import noise, read, refusal

mne = pytest.importorskip("mne")

SAMPLES = noise(1000, 2)


def test_fif_gives_its_eeg_in_microvolts(tmp_path):
    info = mne.create_info(["C3", "STI", "C4"], 250, ["eeg", "stim", "eeg"])
    raw = mne.io.RawArray(np.insert(SAMPLES.T / 1e6, 1, 0, axis=0), info, 500, verbose="error")
    raw.set_meas_date(datetime.fromtimestamp(1.7e9, UTC))
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    signal = read(tmp_path / "x_raw.fif")
    assert (signal.sample_rate, signal.channels, signal.unit) == (250, ("C3", "C4"), "uV")
    assert signal.start_time == 1.7e9 + 2
    assert "Left out: STI (stim)" in signal.notes
    assert_allclose(signal.samples, SAMPLES, rtol=1e-6)


@pytest.mark.parametrize("opened", ["x.vhdr", "x.eeg"])
def test_brainvision_by_either_of_its_files(tmp_path, opened):
    (tmp_path / "x.eeg").write_bytes(np.round(SAMPLES * 100).astype("<i2").tobytes())
    (tmp_path / "x.vmrk").write_text("Brain Vision Data Exchange Marker File, Version 1.0\n")
    (tmp_path / "x.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=x.eeg\nMarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=2\nSamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=O1,,0.01,µV\nCh2=O2,,0.01,µV\n",
        encoding="utf-8",
    )
    signal = read(tmp_path / opened)
    assert (signal.sample_rate, signal.channels, signal.unit) == (500, ("O1", "O2"), "uV")
    assert_allclose(signal.samples, SAMPLES, rtol=1e-6)


def test_damaged_file(tmp_path):
    (tmp_path / "x.fif").write_bytes(bytes(range(256)))
    assert "MNE can't read it" in refusal(tmp_path / "x.fif")


def test_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "x.fif").write_bytes(bytes(range(256)))
    with pytest.raises(LivetaperError, match=r"pip install \"livetaper\[mne\]\""):
        read(tmp_path / "x.fif")
