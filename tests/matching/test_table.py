from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from livetaper import InputError
from livetaper.matching.files import read_track

HZ = (50 + 0.03 * np.sin(np.arange(120) / 9)).round(3)
START = datetime(2024, 3, 1, 23, 59)
UNIX = START.replace(tzinfo=UTC)


def rows(form, header="", step=1):
    """A table in which `form` spells each row from its second, date and frequency."""
    lines = [
        form.format(t=t, ms=1000 * t, d=START + timedelta(seconds=t), f=HZ[t], **_epochs(t))
        for t in range(0, len(HZ), step)
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def _epochs(t):
    unix = int(UNIX.timestamp()) + t
    return {"unix": unix, "unix_ms": 1000 * unix, "days": 25_569 + unix / 86_400}


@pytest.fixture
def read(tmp_path):
    def reading(text, encoding="utf-8", **choices):
        (tmp_path / "track.csv").write_text(text, encoding)
        return read_track(tmp_path / "track.csv", "auto", choices)[0]

    return reading


SPELLINGS = {
    "plain": (rows("{t},{f}", "time,frequency"), None),
    "no header": (rows("{t},{f}"), None),
    "spaces": (rows("{t:.6e} {f:.6e}", "# t f"), None),
    "columns swapped": (rows("{f},{t}"), None),
    "decimal commas": (rows("{t};{f:.3f}", "Zeit;Frequenz").replace(".", ","), None),
    "index and humidity": (rows("{unix},{t},49.5,{f}", ",seconds,humidity,enf"), None),
    "milliseconds": (rows("{ms},{f}", "time (ms),Hz"), None),
    "newest first": ("\n".join(reversed(rows("{t},{f}").splitlines())), None),
    "time of day": (rows("{d:%H:%M:%S},{f}"), None),
    "Unix": (rows("{unix},{f}", "time,f"), UNIX),
    "Unix milliseconds": (rows("{unix_ms},{f}"), UNIX),
    "spreadsheet days": (rows("{days:.10f},{f}", "Time,Frequency"), START),
    "ISO": (rows("{d},{f}", "Grid log\n\ndtm,f"), START),
    "ISO with zone": (rows("{d} +0000,{f}", "dtm,f"), UNIX),
    "day first": (rows("{d:%d/%m/%Y %H:%M:%S},{f}"), START),
    "month first": (rows("{d:%m/%d/%Y %I:%M:%S %p},{f}"), START),
    "date apart": (rows("{d:%d.%m.%Y};{d:%H:%M:%S};{f}", "Date;Time;Frequency"), START),
    "fullest channel": (
        rows("{t},,50,{f},50", "time,enf_smoothed:L,enf_filtered:L,enf_smoothed:R,enf_filtered:R"),
        None,
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_track(read, name):
    text, date = SPELLINGS[name]
    track = read(text)
    np.testing.assert_allclose(track.frequency, HZ, atol=1e-6, rtol=0)
    assert track.start == 0
    assert track.date == date or abs(track.date - date) < timedelta(milliseconds=1)


def test_a_date_with_two_readings_is_not_given(read):
    track = read(rows("03/01/2024 {d:10:%M:%S},{f}").replace(":00:", ":58:"))
    assert track.seconds_known == 120
    assert track.date is None


def test_utf_16(read):
    np.testing.assert_array_equal(read(rows("{t}\t{f}", "t\tf"), "utf-16").frequency, HZ)


def test_coarse_rows_are_interpolated_and_fine_ones_averaged(read):
    np.testing.assert_allclose(read(rows("{t},{f}", step=5)).frequency, HZ[:116], atol=0.002)
    fine = "\n".join(f"{tenth / 10},{50 + tenth / 1e4}" for tenth in range(70, 1000))
    track = read(fine)
    assert track.start == 7
    np.testing.assert_allclose(track.frequency[1:-1], 50 + np.arange(8, 100) / 1e3, rtol=1e-9)


def test_missing_rows_empty_cells_and_zeros_stay_gaps(read):
    lines = rows("{t},{f}").splitlines()
    lines[60:70] = [f"{t},{'' if t % 2 else 0}" for t in range(60, 70)]
    del lines[20:30]
    unknown = np.flatnonzero(np.isnan(read("\n".join(lines)).frequency))
    assert unknown.tolist() == [*range(20, 30), *range(60, 70)]


def test_flags_settle_what_the_table_leaves_open(read):
    text = rows("{unix},{ms},50.5,{f}", "a,b,c,d")
    track = read(text, channels=["d"], time_column="b", time_unit="ms")
    np.testing.assert_allclose(track.frequency, HZ)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of times and frequencies"),
        (rows("{f}", "frequency"), "no column of times"),
        (rows("{t},0.012", "time,deviation"), "near 50 or 60"),
        (rows("{t},,", "time,enf_smoothed,enf_filtered"), "holds no frequency"),
        (rows("{t},{f},{f}", "time,north,south"), "north, south; choose one with --channels"),
        (rows("{t},{ms},{f}"), "choose one with --time-column"),
        (rows("{ms},{f}"), "1000 s apart.*--time-unit"),
        (rows("{d:%d/%m/%Y %H:%M},{f}"), "60 s apart.*with their seconds"),
        (rows("{t},{f}") + "3,50.2\n", "line 121 goes back"),
        (rows("{t},{f}") + "1e9,50\n", "span 11574 days"),
        (rows("{t},{f}").replace("\n5,", "\n5,about "), "line 6"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_is_named(read, text, message):
    with pytest.raises(InputError, match=rf"track\.csv: .*{message}"):
        read(text)
