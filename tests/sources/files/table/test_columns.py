import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.reading import noise, read, refusal, saved, table_text, with_gap

ROWS = np.arange(1000)
SAMPLES, OTHER, ZEROS = noise(1000), noise(1000, 1, seed=1), 0 * ROWS


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Sample Index", ROWS % 256),
        ("sample", ROWS + 1),
        ("Unnamed: 0", ROWS),
        ("", ROWS),
        ("Time", ROWS / 100),
        ("lsl_clock", 5000 + ROWS / 100),
        ("Marker0", ROWS % 100 == 0),
        ("trigger", ZEROS),
        ("Accel_X", OTHER),
        ("AccX", OTHER),
        ("Acceleration X (g)", OTHER),
        ("ax", OTHER),
        ("Gyro Z", OTHER),
        ("Not Used", ZEROS),
        ("Battery", 90 + ZEROS),
    ],
)
def test_housekeeping_is_left_out_and_named(tmp_path, name, values):
    path = saved(tmp_path, table_text(f"{name},C3,C4", 1 * values, SAMPLES))
    signal = read(path, sample_rate=100)
    assert signal.channels == ("C3", "C4")
    assert_array_equal(signal.samples, SAMPLES)
    assert f"Left out: {name or 'column1'}." in signal.notes


@pytest.mark.parametrize(
    "columns",
    [
        (ROWS / 100, SAMPLES),
        (ROWS, ROWS / 100, SAMPLES),
        (SAMPLES, ROWS / 100),
        (ROWS / 100, SAMPLES, ZEROS),
        (ROWS % 256, SAMPLES, 1.7e9 + ROWS / 100),
    ],
)
def test_without_a_header_the_values_show_what_is_a_signal(tmp_path, columns):
    signal = read(saved(tmp_path, table_text("", *columns)))
    assert (signal.sample_rate, signal.channels, signal.unit) == (100, ("ch1", "ch2"), None)
    assert_array_equal(signal.samples, SAMPLES)


@pytest.mark.parametrize("header", ["0,1,2", "1,2,3"])
def test_column_numbers_above_decimals_are_a_header(tmp_path, header):
    above_decimals = saved(tmp_path, table_text(header, SAMPLES, OTHER))
    assert_array_equal(read(above_decimals, sample_rate=1).samples, np.c_[SAMPLES, OTHER])
    above_integers = saved(tmp_path, table_text(header, np.c_[SAMPLES, OTHER].astype(int)))
    assert read(above_integers, sample_rate=1).length == 1001


def test_a_name_with_index_in_it_can_be_a_signal(tmp_path):
    path = saved(tmp_path, table_text("thumb,index finger", SAMPLES))
    assert read(path, sample_rate=100).channels == ("thumb", "index finger")


@pytest.mark.parametrize("names", [["C3", "C4"], [1, 2]])
def test_channels_that_take_turns_in_one_column_are_refused(tmp_path, names):
    text = table_text("time,channel,value", ROWS // 2 / 250, names * 500, OTHER)
    assert "a column of its own" in refusal(saved(tmp_path, text))


def test_unnamed_marker_is_left_out_but_keeps_its_number(tmp_path):
    markers = 2 * (ROWS % 100 == 9)
    path = saved(tmp_path, table_text("", ROWS / 100, markers, SAMPLES))
    assert read(path).channels == ("ch2", "ch3")
    assert_array_equal(read(path, channels=["ch1"]).samples[:, 0], markers)


def test_drifting_or_flat_electrodes_are_signals(tmp_path):
    path = saved(tmp_path, table_text("Fp1,Fp2,Cz", ROWS, ZEROS, OTHER))
    assert read(path, sample_rate=100).channels == ("Fp1", "Fp2", "Cz")


def test_channels_flag_overrides_the_choice(tmp_path):
    path = saved(tmp_path, table_text("time,C3,C4,Accel X", ROWS / 100, SAMPLES, OTHER))
    signal = read(path, channels=["accel x", "2"])
    assert signal.channels == ("Accel X", "C4")
    assert_array_equal(signal.samples, np.c_[OTHER, SAMPLES[:, 1]])
    assert "give --channels from: time, C3, C4, Accel X" in refusal(path, channels=["Cz"])
    assert "twice" in refusal(path, channels=["C3", "1"])


def test_channels_flag_names_unnamed_columns(tmp_path):
    path = saved(tmp_path, table_text("", SAMPLES))
    assert read(path, sample_rate=100, channels=["O1", "O2"]).channels == ("O1", "O2")


def test_repeated_names_are_told_apart(tmp_path):
    path = saved(tmp_path, table_text("EEG,EEG", SAMPLES))
    assert read(path, sample_rate=100).channels == ("EEG", "EEG (2)")


def test_voltages_are_brought_to_one_unit(tmp_path):
    signal = read(saved(tmp_path, table_text("C3_uV,C4 [mV]", SAMPLES)), sample_rate=100)
    assert (signal.channels, signal.unit) == (("C3", "C4"), "uV")
    assert_allclose(signal.samples, SAMPLES * [1, 1000])


@pytest.mark.parametrize(
    "counts",
    [ROWS, ROWS % 256, 2 * ROWS % 256, ROWS % 128, ROWS % 201, (ROWS + 65_000) % 65_536],
    ids=["plain", "byte", "even", "128", "201", "two bytes"],
)
@pytest.mark.parametrize("lost", [[300], range(250, 262), range(530, 540), range(400, 500)])
def test_jump_in_a_counter_is_a_gap(tmp_path, counts, lost):
    text = table_text("counter,C3,C4", np.delete(counts, lost), np.delete(SAMPLES, lost, axis=0))
    signal = read(saved(tmp_path, text), sample_rate=250)
    assert_array_equal(signal.samples, with_gap(SAMPLES, list(lost)))
    assert f"Gaps: 1, with {len(lost)} samples" in signal.notes
    assert signal.length == 1000


@pytest.mark.parametrize("length", [255, 256, 300, 512])
def test_time_shows_the_whole_cycles_that_a_counter_hides(tmp_path, length):
    samples, lost = noise(2000), range(700, 700 + length)
    kept = np.delete(np.arange(2000), lost)
    times = (kept + np.random.default_rng(0).uniform(0, 3, len(kept))) / 250
    text = table_text("index,C3,C4,time", kept % 256, samples[kept], times)
    assert_array_equal(read(saved(tmp_path, text)).samples, with_gap(samples, list(lost)))


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("C3 (mV),C4 (mV),EMG (uV)", [1, 1, 1]),
        ("C3 (mV),C4 (mV),EMG (V)", [1, 1, 1e6]),
        ("C3,C4 (uV),ECG (mV)", [1, 1, 1000]),
    ],
)
def test_unit_flag_leaves_rightly_labelled_columns_right(tmp_path, header, factors):
    signal = read(saved(tmp_path, table_text(header, SAMPLES, OTHER)), sample_rate=100, unit="uV")
    assert signal.unit == "uV"
    assert_allclose(signal.samples, np.c_[SAMPLES, OTHER] * factors)
