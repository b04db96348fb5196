"""Files are laid out here byte by byte, so that the library under the reader is tested too."""

from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reading import read, refusal, with_gap

SECONDS = 10
START = datetime(2024, 3, 5, 22, 30, 15).timestamp()
PAIR = [("EEG C3", 100, "uV"), ("EEG C4", 100, "uV")]


def levels(place, rate):
    return np.random.default_rng(place).integers(-2000, 2000, SECONDS * rate)


def physical(places, rate=100):
    """Digital -2000 to 2000 stands for -100 to 300."""
    return np.column_stack([levels(place, rate) / 10 + 100 for place in places])


def edf(
    folder, signals=PAIR, *, onsets=None, kind="EDF", promised=SECONDS, date="05.03.24", texts=()
):
    """`signals` are each a label, a rate and a unit. With `onsets` it is an EDF+ file."""
    width = 3 if kind.startswith("BDF") else 2
    listed = [*signals, *([(f"{kind[:3]} Annotations", 30, "")] if onsets else [])]
    labels, rates, units = zip(*listed, strict=True)

    def fields(size, *values):
        return b"".join(str(value).encode("latin-1").ljust(size) for value in values)

    count = len(listed)
    data = (b"\xffBIOSEMI" if width == 3 else fields(8, 0)) + fields(80, "X X X X", "ward 4")
    data += fields(8, date, "22.30.15", 256 * (count + 1)) + fields(44, kind if onsets else "")
    data += fields(8, promised, 1) + fields(4, count) + fields(16, *labels)
    data += fields(80, *[""] * count) + fields(8, *units, *np.repeat([-100, 300], count))
    data += fields(8, *np.repeat([-2000, 2000], count)) + fields(80, *[""] * count)
    data += fields(8, *rates) + fields(32, *[""] * count)
    for second in range(SECONDS):
        for place, (_, rate, _) in enumerate(signals):
            values = levels(place, rate)[second * rate :][:rate].astype("<i4")
            data += values.reshape(-1, 1).view("u1")[:, :width].tobytes()
        if onsets:
            text = texts[second] if second < len(texts) else b""
            data += (f"+{onsets[second]}\x14\x14\0".encode() + text).ljust(30 * width, b"\0")
    path = folder / f"night.{kind[:3]}"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("kind", "onsets"),
    [("EDF", None), ("BDF", None), ("EDF+C", range(SECONDS)), ("BDF+C", range(SECONDS))],
)
def test_rate_names_unit_start_and_values(tmp_path, kind, onsets):
    signal = read(edf(tmp_path, kind=kind, onsets=onsets))
    assert (signal.sample_rate, signal.channels, signal.unit) == (100, ("EEG C3", "EEG C4"), "uV")
    assert (signal.start_time, signal.length, signal.notes) == (START, 1000, "")
    assert_allclose(signal.samples, physical([0, 1]), atol=1e-9)


@pytest.mark.parametrize("kind", ["EDF+D", "BDF+D"])
def test_interruptions_are_gaps(tmp_path, kind):
    onsets = [second + 0.25 for second in (0, 1, 2, 5.5, 6.5, 7.5, 8.5, 20, 21, 22)]
    signal = read(edf(tmp_path, kind=kind, onsets=onsets))
    expected = with_gap(np.zeros((2300, 2)), slice(None))
    expected[np.r_[:300, 550:950, 2000:2300]] = physical([0, 1])
    assert_allclose(signal.samples, expected, atol=1e-9)
    assert (signal.start_time, signal.length) == (START + 0.25, 2300)
    assert "gaps: 2, 13 s in all" in signal.notes


@pytest.mark.parametrize("kind", ["EDF+D", "BDF+D"])
def test_annotations_are_markers_across_interruptions(tmp_path, kind):
    onsets = [second + 0.25 for second in (0, 1, 2, 3, 4, 20, 21, 22, 23, 24)]
    texts = [
        b"+21.25\x152.5\x14seizure\x14<b>\x14",
        "+1.5\x14Augen geöffnet\x14\0+9.25\x14paused\x14".encode(),
        "+2.25\x1450 µg\x14".encode("latin-1"),
        b"+25.25\x14end\x14\0+99\x14late\x14",
    ]
    signal = read(edf(tmp_path, kind=kind, onsets=onsets, texts=texts))
    assert signal.markers == (
        *((125, "Augen geöffnet"), (200, "50 µg"), (900, "paused")),
        *((2100, "seizure"), (2100, "<b>"), (2499, "end")),
    )
    assert "outside the recording are left out: 'late'" in signal.notes
    assert "marked at their onsets only: 2" in signal.notes


def test_counters_and_contact_quality_are_left_out(tmp_path):
    labels = ["COUNTER", "AF3", "Index finger", "RAW_CQ", "CQ_AF3", "TIME_STAMP_s"]
    signal = read(edf(tmp_path, [(label, 100, "uV") for label in labels]))
    assert signal.channels == ("AF3", "Index finger")


@pytest.mark.parametrize(("units", "factors"), [("mV mV uV", [1, 1, 1]), ("uV uV mV", [1, 1, 1e3])])
def test_a_stated_unit_corrects_the_main_label_only(tmp_path, units, factors):
    signals = zip(["C3", "C4", "EMG"], [100] * 3, units.split(), strict=True)
    signal = read(edf(tmp_path, list(signals)), unit="uV")
    assert_allclose(signal.samples, physical([0, 1, 2]) * factors, atol=1e-6)


def test_records_out_of_order_are_refused(tmp_path):
    path = edf(tmp_path, kind="EDF+D", onsets=[0, 1, 2, 3, 1, 5, 6, 7, 8, 9])
    assert "data record 5" in refusal(path)


def test_mixed_rates_give_the_eeg_and_name_the_rest(tmp_path):
    others = [("Snore", 500, "dB"), ("SpO2", 100, "%"), ("Status", 100, "uV")]
    path = edf(tmp_path, [others[0], *PAIR, *others[1:]])
    signal = read(path)
    assert_allclose(signal.samples, physical([1, 2]), atol=1e-9)
    assert "Left out: Snore (500 Hz, dB), SpO2 (100 Hz, %), Status" in signal.notes
    snore = read(path, channels=["snore"])
    assert (snore.sample_rate, snore.unit) == (500, "dB")
    assert_allclose(snore.samples, physical([0], 500), atol=1e-9)
    assert "share a rate" in refusal(path, channels=["Snore", "EEG C3"])


def test_voltages_are_brought_to_one_unit(tmp_path):
    signal = read(edf(tmp_path, [("Fp1", 100, "µV"), ("ECG", 100, "mV")]))
    assert signal.unit == "uV"
    assert_allclose(signal.samples, physical([0, 1]) * [1, 1000], atol=1e-6)


@pytest.mark.parametrize("kind", ["EDF", "BDF"])
def test_cut_short_gives_its_whole_records_with_a_warning(tmp_path, kind):
    path = edf(tmp_path, kind=kind)
    path.write_bytes(path.read_bytes()[:-700])
    signal = read(path)
    assert_allclose(signal.samples, physical([0, 1])[:800], atol=1e-9)
    assert "Warning: the file is cut short: it holds 8 s, not 10 s" in signal.notes


def test_recording_still_in_progress(tmp_path):
    signal = read(edf(tmp_path, promised=-1))
    assert (len(signal.samples), signal.notes) == (1000, "")


@pytest.mark.parametrize("date", ["01.01.85", "00.00.00"])
def test_anonymised_date_is_no_start_time(tmp_path, date):
    assert read(edf(tmp_path, date=date)).start_time is None


def test_annotations_alone(tmp_path):
    assert "no signal" in refusal(edf(tmp_path, [], kind="EDF+C", onsets=range(SECONDS)))


@pytest.mark.parametrize(("size", "cause"), [(100, "damaged"), (600, "damaged"), (800, "ends")])
def test_cut_before_any_sample(tmp_path, size, cause):
    path = edf(tmp_path)
    path.write_bytes(path.read_bytes()[:size])
    assert cause in refusal(path)
