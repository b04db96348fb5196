"""Made-up samples, in the layouts that headsets' programs write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import noise, read, refusal, saved, table_text, with_gap

ROWS = np.arange(1200)
EEG, MOTION = noise(1200, 16), noise(1200, 3, seed=1) / 100
LOST = np.r_[504:516]
KEPT = np.delete(ROWS, LOST)
MUSE = ("TP9", "AF7", "AF8", "TP10")


def zeros(width):
    return np.zeros((len(ROWS), width))


def arrivals(rate, burst):
    """Unix times at which a computer got the rows, `burst` at once."""
    late = np.random.default_rng(0).exponential(0.002, len(ROWS))[ROWS // burst]
    return (1.7e9 + (ROWS // burst) * burst / rate + late + ROWS % burst * 3e-5).round(6)


def dates(times):
    moments = (datetime(2024, 3, 5) + timedelta(seconds=each - 1.7e9) for each in times)
    return np.array([each.isoformat(" ", "milliseconds") for each in moments])


def lossy(header, *columns, delimiter=","):
    return table_text(header, *(column[KEPT] for column in columns), delimiter=delimiter)


def assert_eeg(signal, rate, width, unit="uV"):
    assert (signal.sample_rate, signal.unit) == (rate, unit)
    assert_array_equal(signal.samples, with_gap(EEG[:, :width], LOST))


BOARDS = {
    "Cyton": (250, 8, ROWS % 256),
    "Daisy": (125, 16, 2 * ROWS % 256),
    "Ganglion": (200, 4, 100 + ROWS // 2 % 100),
}


@pytest.mark.parametrize("case", [str, str.lower])
@pytest.mark.parametrize("board", BOARDS)
def test_openbci_with_a_header(tmp_path, board, case):
    rate, width, counts = BOARDS[board]
    names = [f"EXG Channel {n}" for n in range(width)] + [f"Accel Channel {n}" for n in range(3)]
    header = (
        f"%OpenBCI Raw EXG Data\n%Number of channels = {width}\n%Sample Rate = {rate} Hz\n"
        f"Sample Index, {', '.join(names)}, Other, Analog Channel 0, Timestamp, Marker Channel, "
        "Timestamp (Formatted)"
    )
    times = arrivals(rate, 60)
    columns = [1.0 * counts, EEG[:, :width], MOTION, MOTION[:, :2], times, zeros(1), dates(times)]
    text = lossy(case(header), *columns, delimiter=", ")
    assert_eeg(read(saved(tmp_path, text, "OpenBCI-RAW.txt")), rate, width)


@pytest.mark.parametrize("version", ["no time", "time of day", "decimal commas"])
@pytest.mark.parametrize("board", BOARDS)
def test_openbci_without_a_header(tmp_path, board, version):
    rate, width, counts = BOARDS[board]
    header = f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = {rate}.0 Hz\n%First Column = SampleIndex"
    columns = [counts, EEG[:, :width], MOTION.round(3)]
    if version == "time of day":
        columns.append(np.array([each[11:] for each in dates(arrivals(rate, 4))]))
    text = lossy("", *columns, delimiter=", ")
    text = text.replace(".", ",") if version == "decimal commas" else text
    assert_eeg(read(saved(tmp_path, f"{header}\n{text}")), rate, width)


def test_ganglion_that_counts_one_row_at_zero(tmp_path):
    counts = np.resize([0, *np.repeat(np.arange(101, 201), 2)], len(ROWS))
    columns = [counts, EEG[:, :4], MOTION, zeros(5), arrivals(200, 2), zeros(1)]
    signal = read(saved(tmp_path, table_text("", *columns, delimiter="\t")))
    assert signal.sample_rate == 200
    assert_array_equal(signal.samples, EEG[:, :4])


BRAINFLOW = {
    "Cyton": (250, 8, [ROWS % 256, EEG[:, :8], MOTION, zeros(10), arrivals(250, 120)]),
    "Daisy": (125, 16, [2 * ROWS % 256, EEG, MOTION, zeros(10), arrivals(125, 60)]),
    "Ganglion": (200, 4, [ROWS // 2 % 100, EEG[:, :4], MOTION, zeros(5), arrivals(200, 2)]),
    "Muse": (256, 4, [ROWS // 12, EEG[:, :5], arrivals(256, 12)]),
    "Unicorn": (250, 8, [EEG[:, :8], MOTION, MOTION, zeros(1), ROWS, zeros(1), arrivals(250, 1)]),
}


@pytest.mark.parametrize("by_pandas", [False, True])
@pytest.mark.parametrize("board", BRAINFLOW)
def test_brainflow(tmp_path, board, by_pandas):
    rate, width, columns = BRAINFLOW[board]
    rows = np.column_stack([*columns, ROWS % 200 == 9])[KEPT]
    text = table_text("", rows, delimiter="\t")
    if by_pandas:
        text = table_text(",".join(["", *map(str, range(rows.shape[1]))]), ROWS[: len(rows)], rows)
    assert_eeg(read(saved(tmp_path, text)), rate, width)


def test_brainflow_board_that_is_not_listed(tmp_path):
    columns = [ROWS % 256, EEG[:, :8], zeros(1), arrivals(256, 1), zeros(1)]
    assert_eeg(read(saved(tmp_path, lossy("", *columns, delimiter="\t"))), 256, 8, unit=None)


def test_a_table_as_wide_as_a_boards_keeps_every_signal(tmp_path):
    text = lossy("", ROWS, EEG[:, :5], arrivals(256, 1))
    assert_eeg(read(saved(tmp_path, text)), 256, 5, unit=None)


def test_muse_lsl(tmp_path):
    header = f"timestamps,{','.join(MUSE)},Right AUX,Marker0"
    text = lossy(header, (1.7e9 + ROWS / 256).round(3), EEG[:, :5], zeros(1))
    signal = read(saved(tmp_path, text))
    assert_eeg(signal, 256, 4)
    assert (signal.channels, signal.start_time) == (MUSE, 1.7e9)


def test_full_cap_is_not_a_muse(tmp_path):
    text = table_text(f"time,{','.join(MUSE)},Cz", ROWS / 500, EEG[:, :5])
    assert read(saved(tmp_path, text)).channels == (*MUSE, "Cz")


def mind_monitor(times):
    names = [f"{kind}_{each}" for kind in ("Delta", "RAW") for each in MUSE]
    header = f"TimeStamp,{','.join(names)},AUX_RIGHT,Accelerometer_X,HeadBandOn,HSI_TP9,Elements"
    lines = table_text(header, dates(times), EEG[:, 8:12], EEG[:, :6], 1 + zeros(2)).splitlines()
    for at in (900, 300, 1):
        lines.insert(at, lines[at][:23] + "," * 13 + "/muse/elements/blink")
    return "\n".join(lines)


def test_mind_monitor_events_are_not_samples(tmp_path):
    signal = read(saved(tmp_path, mind_monitor(arrivals(256, 12))))
    assert (signal.sample_rate, signal.unit) == (256, "uV")
    assert signal.channels == tuple(f"RAW_{each}" for each in MUSE)
    assert_array_equal(signal.samples, EEG[:, :4])


def test_mind_monitor_at_one_row_a_second_holds_no_eeg(tmp_path):
    assert "Constant" in refusal(saved(tmp_path, mind_monitor(arrivals(1, 1))))


def test_emotiv(tmp_path):
    header = (
        "title:rest, start timestamp:1700000000.0, channels:8, sampling rate:eeg_128;mot_32\n"
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,MarkerIndex,CQ.AF3"
    )
    columns = [arrivals(128, 1), ROWS % 128, zeros(1), EEG[:, :3], np.full(1200, ""), 4 + zeros(1)]
    assert_eeg(read(saved(tmp_path, lossy(header, *columns))), 128, 2, unit=None)
