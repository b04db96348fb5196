import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import read, refusal, saved
from tests.recordings import recording

PSG = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")
MONO = ("ch1",)


@pytest.mark.parametrize(
    ("name", "rate", "channels", "unit"),
    [
        ("eeg/anaesthesia.edf", 125, ("EEG",), "uV"),
        ("eeg/anaesthesia_bis.csv", 0.2, ("bis",), None),
        *((f"enf/room_{each}.wav", 1000, MONO, None) for each in ("50hz", "60hz", "no_hum")),
        *((f"enf/mains/00{number}.wav", 400, MONO, None) for number in range(1, 7)),
        ("enf/mains/india.wav", 1000, MONO, None),
        ("formats/muse_ssvep.csv", 256, ("TP9", "AF7", "AF8", "TP10"), "uV"),
        ("formats/short_psg.edf", 100, PSG, "uV"),
        ("formats/short_psg.bdf", 100, PSG, "uV"),
        ("formats/test_utf8.edf", 128, ("Fp1",), "uV"),
        ("formats/test_uneven_samp.edf", 100, ("3Hz +5/-5 V",), "V"),
    ],
)
def test_rate_channels_and_unit(name, rate, channels, unit):
    signal = read(recording(name))
    assert (signal.sample_rate, signal.channels, signal.unit) == (rate, channels, unit)
    assert len(signal.samples) == signal.length
    assert np.isfinite(signal.samples).all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("eeg/sleep_100hz.csv", "--sample-rate"),
        ("eeg/spindles_200hz.txt", "--sample-rate"),
        ("eeg/sleep_stages.csv", "no column looks like a signal"),
        ("formats/SC4001EC-Hypnogram.edf", "no signal"),
    ],
)
def test_no_signal_or_no_rate(name, cause):
    assert cause in refusal(recording(name))


def test_both_openbci_layouts_give_the_same():
    path = recording("formats/openbci_old.txt")
    old, new = read(path), read(recording("formats/openbci_v6.txt"))
    assert (old.sample_rate, old.unit) == (new.sample_rate, new.unit) == (250, "uV")
    assert (old.channels, old.start_time) == (new.channels, new.start_time)
    expected = np.loadtxt(path, delimiter=",", comments="%", usecols=range(1, 9))
    assert_array_equal(old.samples, expected)
    assert_array_equal(new.samples, expected)


@pytest.mark.parametrize("start", [1, 778, 1501])
@pytest.mark.parametrize("length", [600, 3000])
def test_a_few_seconds_of_muse_jitter_hold_no_gap(tmp_path, start, length):
    lines = recording("formats/muse_ssvep.csv").read_text().splitlines()
    rows = "\n".join(lines[start : start + length])
    signal = read(saved(tmp_path, f"time,a,b,c,d,e,marker\n{rows}"))
    assert (signal.sample_rate, signal.length) == (256, length)
