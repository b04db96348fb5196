from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import noise, read, refusal, saved, table_text, with_gap

ROWS = np.arange(3000)
SAMPLES = noise(3000, 1)
RANDOM = np.random.default_rng(0)
START = datetime(2024, 3, 25, 23, 59, 55)


def timed(folder, times, name="time", header="", kept=ROWS):
    return saved(folder, table_text(f"{header}{name},EEG", np.array(times)[kept], SAMPLES[kept]))


def bursts(rate, size, spacing):
    """Stamped on arrival: `size` rows at once, a little late, `spacing` seconds apart."""
    late = RANDOM.exponential(0.003, len(ROWS))[ROWS // size]
    return (ROWS // size + 1) * size / rate + late + ROWS % size * spacing


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("%Sample Rate = 250.0 Hz", 250),
        ("samplerate..= 250.000", 250),
        ("Sampling.Rate ........ 200", 200),
        ("Sample rate [Hz] ....: 128", 128),
        ("# fs = 0.5", 0.5),
        ("# fs=173.61", 173.61),
        ("# sampling_frequency: 1e3", 1000),
        ("Sampling rate (Hz),512", 512),
        ("// sampled at 44.1 kHz", 44_100),
        ("# Sample rate: 12,5 Hz", 12.5),
    ],
)
def test_rate_from_a_header_comment(tmp_path, line, rate):
    signal = read(saved(tmp_path, table_text(f"{line}\nEEG", SAMPLES[:50])))
    assert (signal.sample_rate, signal.channels) == (rate, ("EEG",))


@pytest.mark.parametrize("header", ["", "EEG", "FS1", "# notch 50 Hz", "# sample rate 1,000"])
def test_no_rate_is_asked_for(tmp_path, header):
    assert "--sample-rate" in refusal(saved(tmp_path, table_text(header, SAMPLES[:50])))


CLOCKS = {
    "seconds": ("time", ROWS / 250, 250),
    "an odd rate": ("t", (ROWS / 173.61).round(5), 173.61),
    "near a usual rate": ("time", ROWS / 249, 249),
    "milliseconds": ("Time (ms)", ROWS * 4, 250),
    "microseconds": ("timestamp_us", ROWS * 2000, 500),
    "Unix seconds": ("timestamp", 1.7e9 + ROWS / 128, 128),
    "Unix milliseconds": ("timestamp", 1_700_000_000_000 + ROWS * 5, 200),
    "Unix nanoseconds": ("timestamp", 1_700_000_000 * 10**9 + ROWS * 10**7, 100),
    "256 Hz, rounded": ("time", (ROWS / 256).round(3), 256),
    "800 Hz, rounded": ("time", (ROWS / 800).round(3), 800),
    "2000 Hz, rounded": ("time", (ROWS / 2000).round(3), 2000),
    "whole seconds": ("seconds", (ROWS + 37) // 100, 100),
    "every tenth row": ("time", np.where(ROWS % 10, "", (ROWS / 200).astype(str)), 200),
    "in single quotes": ("'Elapsed time'", [f"'0:{row / 100:06.3f}'" for row in ROWS], 100),
    "slight jitter": ("time", (ROWS + RANDOM.normal(0, 0.1, 3000)) / 250, 250),
    "jitter that steps back": ("time", (ROWS + RANDOM.normal(0, 1, 3000)) / 200, 200),
    "saw": ("time", ((ROWS + 3.5 * (-ROWS % 90) / 90 + ROWS // 12 % 2 / 3) / 256).round(3), 256),
    "packets": ("time", bursts(256, 12, 0).round(3), 256),
    "packets, stamped row by row": ("time", bursts(256, 12, 2e-4).round(3), 256),
    "serial bursts": ("time", bursts(250, 120, 2e-5).round(6), 250),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_rate_from_a_time_column(tmp_path, clock):
    name, times, rate = CLOCKS[clock]
    signal = read(timed(tmp_path, times, name))
    assert signal.sample_rate == rate
    assert_array_equal(signal.samples, SAMPLES)


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_long_gap_leaves_the_rate_alone(tmp_path, clock):
    name, times, rate = CLOCKS[clock]
    signal = read(timed(tmp_path, times, name, kept=np.r_[:1263, 1863:3000]))
    assert signal.sample_rate == pytest.approx(rate, rel=1e-4)
    assert np.isnan(signal.samples).sum() == pytest.approx(600, abs=2)


@pytest.mark.parametrize(
    "lost",
    [
        [1500],
        np.r_[100:350, 450:700],
        np.r_[50:2950:100],
        np.flatnonzero(ROWS % 600 >= 200)[:-400],
        RANDOM.choice(ROWS[1:-1], 150, replace=False),
    ],
    ids=["one", "close together", "regular", "epochs", "scattered"],
)
def test_rows_missing_from_an_exact_clock_are_gaps(tmp_path, lost):
    signal = read(timed(tmp_path, (ROWS / 256).round(4), kept=np.delete(ROWS, lost)))
    assert signal.sample_rate == 256
    assert_array_equal(signal.samples, with_gap(SAMPLES, lost))


def test_gaps_all_through_a_long_file(tmp_path):
    rows, lost = np.arange(70_000), [1000, 65_536, 66_560, 66_562, 66_565, 69_990]
    kept = np.delete(rows, lost)
    signal = read(saved(tmp_path, table_text("time_ms,EEG", 4 * kept, kept % 7)))
    assert_array_equal(signal.samples[:, 0], with_gap(rows % 7, lost))


@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", START.timestamp()),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 1_711_411_195),
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", 1_711_411_195 - 7200),
        ("%d.%m.%Y %H:%M:%S.%f", START.timestamp()),
        ("%m/%d/%Y %I:%M:%S.%f %p", START.timestamp()),
        ("%d %b %Y %H:%M:%S.%f", START.timestamp()),
        ("%d-%b-%y %H:%M:%S.%f", START.timestamp()),
        ('"%A, %B %d, %Y %I:%M:%S.%f %p"', START.timestamp()),
        ("%a %b %d %H:%M:%S.%f %Y", START.timestamp()),
        ("%d %B %Y %H:%M:%S.%f UTC", 1_711_411_195),
        ("%d/%m/%Y %H:%M:%S.%f +0200", 1_711_411_195 - 7200),
        ("%H:%M:%S.%f", None),
        ("%M:%S.%f", None),
    ],
)
def test_dates_across_midnight(tmp_path, form, start):
    times = [(START + timedelta(seconds=row / 100)).strftime(form) for row in range(800)]
    signal = read(timed(tmp_path, times, "when", kept=ROWS[:800]))
    assert (signal.sample_rate, signal.start_time) == (100, start)
    assert_array_equal(signal.samples, SAMPLES[:800])


@pytest.mark.parametrize(
    ("times", "unit", "rate"), [(ROWS * 4, "ms", 250), (45_356 + ROWS / 86_400, "d", 1)]
)
def test_time_in_an_unknown_unit_is_asked(tmp_path, times, unit, rate):
    path = timed(tmp_path, times)
    assert f"{rate} Hz in {unit}; pass --time-unit" in refusal(path)
    assert read(path, time_unit=unit).sample_rate == rate
    assert read(path, sample_rate=rate).sample_rate == rate


@pytest.mark.parametrize(
    "times",
    [np.r_[ROWS[:1500] / 100, 15 + ROWS[:1500] / 250], RANDOM.permutation(ROWS) / 100],
    ids=["rate changes", "shuffled"],
)
def test_uneven_times_give_no_rate(tmp_path, times):
    path = timed(tmp_path, times)
    assert "don't rise evenly" in refusal(path)
    assert_array_equal(read(path, sample_rate=100).samples, SAMPLES)


def test_header_and_time_column_that_disagree(tmp_path):
    path = timed(tmp_path, ROWS / 125, header="# sample rate: 250\n")
    assert "says 250 Hz, but column 'time' gives 125 Hz" in refusal(path)
    assert read(path, sample_rate=125).sample_rate == 125


def test_overriding_the_rate_is_warned_of(tmp_path):
    signal = read(timed(tmp_path, ROWS / 250), sample_rate=500)
    assert signal.sample_rate == 500
    assert "Warning: the file says 250 Hz" in signal.notes


def test_time_that_starts_again_is_warned_of(tmp_path):
    signal = read(timed(tmp_path, ROWS % 1500 / 250))
    assert signal.sample_rate == 250
    assert "steps back at data row 1501" in signal.notes
    assert_array_equal(signal.samples, SAMPLES)


def test_time_column_flag(tmp_path):
    path = saved(tmp_path, table_text("EEG,aika,C4", SAMPLES, ROWS / 250, SAMPLES))
    signal = read(path, time_column="aika")
    assert (signal.sample_rate, signal.channels) == (250, ("EEG", "C4"))
    holed = timed(tmp_path, ROWS / 250, kept=np.r_[:100, 200:300])
    assert read(holed, time_column="none", sample_rate=250).length == 200


@pytest.mark.parametrize("date", ["5 Mar 2024", "2024-03-05", "05.03.2024", "05/03/2024"])
def test_date_in_a_column_of_its_own(tmp_path, date):
    times = [f"10:00:{row / 100:05.2f}" for row in range(300)]
    signal = read(saved(tmp_path, table_text("Date,Time,EEG", [date] * 300, times, SAMPLES[:300])))
    if "/" in date:
        assert signal.start_time is None
        assert "no sure reading" in signal.notes
    else:
        assert signal.start_time == datetime(2024, 3, 5, 10).timestamp()


def test_rate_is_never_rounded_to_zero(tmp_path):
    text = "when,EEG\n0001-01-01,1.5\n2024-03-05T10:00:00.1,2.5\n2024-03-05T10:00:00.2,3.5\n"
    assert read(saved(tmp_path, text)).sample_rate > 0
