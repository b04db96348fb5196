import struct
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


def brainvision(folder, marks=(), names=("O1", "O2"), more=""):
    (folder / "x.eeg").write_bytes(np.round(SAMPLES * 100).astype("<i2").tobytes())
    (folder / "x.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{number}={mark}\n" for number, mark in enumerate(marks, 1))
    )
    (folder / "x.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile=x.eeg\nMarkerFile=x.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n{more}"
        "NumberOfChannels=2\nSamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        f"[Channel Infos]\nCh1={names[0]},,0.01,µV\nCh2={names[1]},,0.01,µV\n",
        encoding="utf-8",
    )
    return folder / "x.vhdr"


def fif(folder, date=None):
    info = mne.create_info(["C3", "C4"], 250, "eeg")
    raw = mne.io.RawArray(SAMPLES.T / 1e6, info, first_samp=500, verbose="error")
    raw.set_meas_date(date)
    raw.set_annotations(mne.Annotations([0.4, 1], [0, 2], ["eyes closed", "Anfall ü"]))
    raw.save(folder / "x_raw.fif", buffer_size_sec=1, verbose="error")
    return folder / "x_raw.fif"


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


@pytest.mark.parametrize("opened", ["x.vhdr", "x.eeg"])
def test_brainvision_by_either_of_its_files(tmp_path, opened):
    brainvision(tmp_path)
    signal = read(tmp_path / opened)
    assert (signal.sample_rate, signal.channels, signal.unit) == (500, ("O1", "O2"), "uV")
    assert_allclose(signal.samples, SAMPLES, rtol=1e-6)


def test_brainvision_pauses_are_gaps_and_its_clock_is_local(tmp_path, in_tokyo):
    marks = [
        "New Segment,,1,1,0,20240305100000000000",
        "Comment,before,500,1,0",
        "New Segment,,501,1,0,20240305100004000000",
        "Comment,after,601,1,0",
    ]
    signal = read(brainvision(tmp_path, marks))
    assert signal.start_time == datetime(2024, 3, 5, 1, tzinfo=UTC).timestamp()
    assert_allclose(signal.samples, np.insert(SAMPLES, [500] * 1500, np.nan, axis=0), rtol=1e-6)
    assert {(499, "Comment/before"), (2100, "Comment/after")} <= set(signal.markers)
    assert (signal.length, signal.notes) == (2500, "Interruptions, read as gaps: 1, 3 s in all.")


def test_a_counter_is_left_out(tmp_path):
    assert read(brainvision(tmp_path, names=["Counter", "O2"])).channels == ("O2",)


@pytest.mark.parametrize("date", [None, datetime(2024, 3, 5, tzinfo=UTC)])
def test_annotations_count_from_the_first_sample(tmp_path, in_tokyo, date):
    signal = read(fif(tmp_path, date))
    assert signal.markers == ((100, "eyes closed"), (250, "Anfall ü"))
    assert signal.start_time == (date and date.timestamp() + 2)


@pytest.mark.parametrize(
    ("size", "options"),
    [(2001, {}), (2000, {"more": "DataPoints=1000\n"}), (2000, {"marks": ["Comment,x,900,1,0"]})],
)
def test_brainvision_cut_short(tmp_path, size, options):
    path = brainvision(tmp_path, **options)
    cut(tmp_path / "x.eeg", size)
    signal = read(path)
    assert_allclose(signal.samples, SAMPLES[:500], rtol=1e-6)
    assert "cut short" in signal.notes


def test_fif_cut_short(tmp_path):
    cut(fif(tmp_path), -3000)
    signal = read(tmp_path / "x_raw.fif")
    assert_allclose(signal.samples, SAMPLES[:500], rtol=1e-6)
    assert "cut short" in signal.notes


@pytest.mark.parametrize("declared", [0, 1000])
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_whether_or_not_it_counts_its_samples(tmp_path, dtype, declared):
    data = np.round(SAMPLES * 100).astype(dtype).tobytes()
    header = bytearray(b"Version 3.0".ljust(900 + 2 * 75, b"\0"))
    struct.pack_into("<H4xH", header, 370, 2, 250)
    struct.pack_into("<i", header, 864, declared)
    struct.pack_into("<i", header, 886, len(header) + len(data))
    for start, name in [(900, b"C3"), (975, b"C4")]:
        struct.pack_into("<10s9xff", header, start, name, start / 100, 1)
        struct.pack_into("<f8xf", header, start + 59, 204.8, 0.01)
    (tmp_path / "x.cnt").write_bytes(header + data + struct.pack("<Bii", 2, 0, 0))
    signal = read(tmp_path / "x.cnt")
    assert (signal.sample_rate, signal.channels) == (250, ("C3", "C4"))
    assert_allclose(signal.samples, SAMPLES, rtol=1e-6)


def test_eeglab_saved_as_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    fields = {"data": SAMPLES, "nbchan": 2, "pnts": 1000, "srate": 250, "trials": 1, "xmin": 0}
    with h5py.File(tmp_path / "x.set", "w", userblock_size=512) as file:
        for name, value in fields.items():
            file[name] = np.atleast_2d(value).astype(float)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        for name in ("chanlocs", "event"):
            file[name] = np.zeros(2, np.uint64)
            file[name].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_empty=1)
    with (tmp_path / "x.set").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_allclose(read(tmp_path / "x.set").samples, SAMPLES, rtol=1e-6)


def test_nicolet(tmp_path, in_tokyo):
    (tmp_path / "x.data").write_bytes(np.round(SAMPLES * 100).astype("<i2").tobytes())
    (tmp_path / "x.head").write_text(
        "start_ts=2024-03-05 10:00:00.000\nnum_samples=1000\nsample_freq=250\n"
        "conversion_factor=0.01\nnum_channels=2\nelec_names=[C3,C4]\n"
    )
    signal = read(tmp_path / "x.data")
    assert signal.start_time == datetime(2024, 3, 5, 1, tzinfo=UTC).timestamp()
    assert_allclose(signal.samples, SAMPLES, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "cause"), [("x.cnt", "as Neuroscan"), ("x.eeg", "no BrainVision")]
)
def test_a_refusal_names_the_format(tmp_path, name, cause):
    (tmp_path / name).write_bytes(bytes(range(256)))
    assert cause in refusal(tmp_path / name)


def test_damaged_file(tmp_path):
    (tmp_path / "x.fif").write_bytes(bytes(range(256)))
    assert "MNE can't read it" in refusal(tmp_path / "x.fif")


def test_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "x.fif").write_bytes(bytes(range(256)))
    with pytest.raises(LivetaperError, match=r"pip install mne$"):
        read(tmp_path / "x.fif")
