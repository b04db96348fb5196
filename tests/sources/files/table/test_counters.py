"""Counters that are garbled, fall back, or disagree with the time stamps."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import noise, read, saved, table_text, with_gap

ROWS = np.arange(6000)
SAMPLES = noise(6000)


def counted(folder, counts, kept=ROWS, times=None):
    columns = [counts[kept], SAMPLES[kept]] + ([] if times is None else [times[kept].round(4)])
    return saved(folder, table_text("index,C3,C4" + ",time" * (times is not None), *columns))


def garbled(counts, share, seed=0):
    random = np.random.default_rng(seed)
    is_hit = (random.random(len(counts)) < share) & (ROWS > 0) & (ROWS[-3] > ROWS)
    return np.where(is_hit, random.integers(0, 256, len(counts)), counts)


def jittered(periods):
    return (ROWS + np.random.default_rng(1).uniform(0, periods, len(ROWS))) / 250


@pytest.mark.parametrize("counts", [ROWS, ROWS % 256, 2 * ROWS % 256, ROWS % 200])
@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_good_time_stamps_overrule_garbled_counts(tmp_path, counts, share):
    lost = np.random.default_rng(2).choice(ROWS[1:-1], 400, replace=False)
    path = counted(tmp_path, garbled(counts, share), np.delete(ROWS, lost), jittered(0.2))
    signal = read(path)
    assert signal.sample_rate == 250
    assert_array_equal(signal.samples, with_gap(SAMPLES, lost))


@pytest.mark.parametrize("times", [None, jittered(8)], ids=["no time", "jittered"])
@pytest.mark.parametrize("counts", [ROWS, ROWS % 256, ROWS % 128])
def test_garbled_counts_are_told_from_real_losses(tmp_path, counts, times):
    lost, counts = [700, *range(3000, 3040)], counts.copy()
    counts[[100, 1000, 1001, 1002, 2000, 4095, 5000]] = [7, 90, 3, 255, 0, 17, 1e9]
    signal = read(counted(tmp_path, counts, np.delete(ROWS, lost), times), sample_rate=250)
    assert_array_equal(signal.samples, with_gap(SAMPLES, lost))
    assert "garbled counts in column 'index', ignored: 7" in signal.notes


@pytest.mark.parametrize("jitter", [0.2, 8])
@pytest.mark.parametrize("at", [1300, 1480])
def test_counter_that_starts_again_while_the_time_runs_on(tmp_path, jitter, at):
    counts = np.where(at > ROWS, ROWS, ROWS - at) % 256
    signal = read(counted(tmp_path, counts, times=jittered(jitter)))
    assert_array_equal(signal.samples, SAMPLES)
    assert "The time is followed" in signal.notes


def test_times_worked_out_from_row_numbers_hide_no_loss(tmp_path):
    lost = np.r_[900:920]
    kept = np.delete(ROWS, lost)
    text = table_text("index,C3,C4,time", kept % 256, SAMPLES[kept], ROWS[: len(kept)] / 250)
    signal = read(saved(tmp_path, text))
    assert_array_equal(signal.samples, with_gap(SAMPLES, lost))
    assert "The counter is followed" in signal.notes


@pytest.mark.parametrize("length", [250, 252, 253, 254, 255])
def test_losing_nearly_a_whole_cycle_without_stamps(tmp_path, length):
    lost = np.arange(700, 700 + length)
    signal = read(counted(tmp_path, ROWS % 256, np.delete(ROWS, lost)), sample_rate=250)
    assert_array_equal(signal.samples, with_gap(SAMPLES, lost))


@pytest.mark.parametrize(
    "kept",
    [np.r_[:700, 699:6000], np.r_[:700, 697:6000], np.r_[:700, 701, 700, 702:6000]],
    ids=["one twice", "three twice", "swapped"],
)
def test_rows_repeated_or_out_of_order_are_no_lost_cycle(tmp_path, kept):
    signal = read(counted(tmp_path, ROWS % 256, kept), sample_rate=250)
    assert_array_equal(signal.samples, SAMPLES[kept])
    assert "Warning" in signal.notes


@pytest.mark.parametrize("at", [0, 2000])
@pytest.mark.parametrize("clock", ["Unix ms", "since boot", "dates"])
def test_row_of_zeros_with_no_time_is_no_sample(tmp_path, clock, at):
    times = np.insert(ROWS * 4 + (80_000 if clock == "since boot" else 1_709_632_800_000), at, 0)
    if clock == "dates":
        times = np.char.add(times.astype("M8[ms]").astype(str), "Z")
    signal = read(saved(tmp_path, table_text("time_ms,C3,C4", times, np.insert(SAMPLES, at, 0, 0))))
    assert_array_equal(signal.samples, SAMPLES)
    assert signal.start_time == (None if clock == "since boot" else 1_709_632_800)


def test_signal_may_start_at_zero_when_the_time_does(tmp_path):
    samples = np.insert(SAMPLES[1:], 0, 0, axis=0)
    signal = read(saved(tmp_path, table_text("time,C3,C4", ROWS / 250, samples)))
    assert_array_equal(signal.samples, samples)
