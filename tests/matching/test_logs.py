import gzip
import json
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from livetaper import InputError
from livetaper.matching.files import read_references
from livetaper.matching.logs import reader, text
from livetaper.matching.logs.log import LogChoices
from tests.matching.scenes import grid

HZ = grid(0, 400).round(3)
START = datetime(2021, 8, 15, 10)
PARIS = ZoneInfo("Europe/Paris")


def rows(form, header="", start=START, hz=HZ):
    lines = [
        form.format(
            d=start + timedelta(seconds=t),
            f=f,
            mhz=1000 * (f - 50),
            comma=f"{f:.5f}".replace(".", ","),
        )
        for t, f in enumerate(hz)
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def read(*paths, **choices):
    return read_references(paths, "auto", {}, LogChoices(**choices), 50)[0]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


STAMPS = [f"{START + timedelta(seconds=t):%FT%T}" for t in range(len(HZ))]
PAIRS = list(zip(HZ.tolist(), STAMPS, strict=True))
LAYOUTS = {
    "millihertz from nominal": rows("{d},{mhz:.3f}", ",Frequency"),
    "hertz from nominal": rows("{d},{mhz:.0f}e-3", "time,df"),
    "English month": rows("{d:%d-%b-%Y %T},{f}"),
    "weekday and commas": rows("{d:%a, %B %d, %Y %I:%M:%S %p},{f}"),
    "French, on a Tuesday": rows("mar. {d:%d} août {d:%Y %T};{comma}", "Date;Fréquence"),
    "Polish, with spaces": rows("{d:%d} sierpnia {d:%Y %T} {f}"),
    "Finnish": rows("{d:%d}. elokuuta {d:%Y %H.%M.%S}\t{comma}"),
    "compact": rows("{d:%Y%m%d%H%M%S},{f}"),
    "last delimiter": rows("{d:%d/%m/%Y %T};{comma};"),
    "a constant label": rows("{d:%F,%T},Frequ,{f}"),
    "JSON pairs": json.dumps([{"target": "f", "datapoints": PAIRS}]),
    "JSON records": json.dumps({"data": [{"at": at, "value": f} for f, at in PAIRS]}, indent=1),
    "JSON lines": "\n".join(json.dumps({"at": at, "value": f}) for f, at in PAIRS),
    "JSON columns": json.dumps({"time": STAMPS, "data": HZ.tolist()}),
    "JSON by time": json.dumps({at: f for f, at in PAIRS}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_published_layouts_give_the_same_reference(saved, monkeypatch, name):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 5000)
    [log] = read(saved(LAYOUTS[name]))
    np.testing.assert_allclose(log.window(0, len(HZ)), HZ, atol=1e-9, rtol=0)
    assert (log.start, log.date) == (0, START)


def test_words_are_missing_values(saved):
    hz = ["INVA", *HZ[1:100], *["INVA", "ungültig", "#N/A", "-"] * 5, *HZ[120:]]
    [log] = read(saved("".join(f"{at};{f};\n" for at, f in zip(STAMPS, hz, strict=True))))
    assert np.flatnonzero(np.isnan(log.at(np.arange(400.0)))).tolist() == [0, *range(100, 120)]
    assert log.date == START


def test_regions_are_kept_apart(saved):
    path = saved(rows("{d},NO1,{f}\n{d},NO2,50.01\n{d},GB,49.99", "utc,code,frequency_hz"))
    logs = {log.name: log.window(0, 400) for log in read(path)}
    np.testing.assert_allclose([logs["NO1"], logs["NO2"]], [HZ, [50.01] * 400], rtol=1e-12)
    assert [log.name for log in read(path, region="gb")] == ["GB"]
    with pytest.raises(InputError, match=r"--region from: .*NO2"):
        read(path, region="FR")


def test_a_folder_of_archives_is_one_reference(saved, tmp_path):
    form = "{d:%m/%d/%Y %T},{f}"  # only the last file shows that the month is first
    starts = [datetime(2021, 3, 1), datetime(2021, 3, 2), datetime(2026, 3, 13)]
    first, second, third = (rows(form, start=start) for start in starts)
    saved(gzip.compress(first.encode()), "a.csv.gz")
    saved("Free to use.", "licence.txt")
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr("2021/b.csv", second)
        archive.writestr("2026/c.csv.gz", gzip.compress(third.encode()))
        archive.writestr("__MACOSX/._b.csv", b"\0\5\26")
    [log] = read(tmp_path)
    assert (log.date, log.seconds) == (starts[0], 1200)
    for start in starts:
        offset = (start - starts[0]).total_seconds()
        np.testing.assert_allclose(log.at(offset + np.arange(400)), HZ, rtol=1e-12)


def test_two_grids_for_the_same_times_are_refused(saved):
    with pytest.raises(InputError, match=r"other\.csv: .*other frequencies"):
        read(saved(rows("{d},{f}")), saved(rows("{d},{f}", hz=grid(1, 400)), "other.csv"))


def test_an_open_order_of_day_and_month_is_settled_by_a_flag(saved):
    path = saved(rows("01/02/2024 {d:%T},{f}"))
    assert "--date-order" in read_references([path], "auto", {}, LogChoices(), 50)[1][0]
    assert read(path, date_order="month-first")[0].date == datetime(2024, 1, 2, 10)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("day", [(3, 28), (10, 31)])
def test_local_time_over_a_clock_change(saved, monkeypatch, day, order):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 5000)
    monkeypatch.setattr(reader, "_BATCH_ROWS", 300)
    start, hz = datetime(2021, *day, tzinfo=UTC) - timedelta(minutes=10), grid(1, 9000).round(3)
    local = [(start + timedelta(seconds=t)).astimezone(PARIS) for t in range(9000)]
    path = saved("".join([f"{local[t]:%F,%T},{hz[t]}\n" for t in range(0, 9000, 5)][::order]))
    [log] = read(path, timezone=PARIS)
    np.testing.assert_allclose(log.at(np.arange(0, 9000, 5.0)), hz[::5], rtol=1e-12)
    assert log.date_at(8000).isoformat() == local[8000].isoformat()
    if day == (10, 31):
        with pytest.raises(InputError, match="--timezone"):
            read(path)


def damaged(rng):
    """A layout with bytes overwritten, put in, repeated or cut off, and perhaps packed."""
    data = bytearray(rng.choice(list(LAYOUTS.values())).encode())
    pieces = [
        b"9" * 30,
        b"e999",
        b"-",
        b'"',
        b"\n",
        b",",
        b":",
        b"[",
        b"\0",
        b"\xff\xfe",
        b"+99:99",
    ]
    if is_packed := rng.random() < 0.1:
        data = bytearray(gzip.compress(data, mtime=0))
    for _ in range(rng.integers(1, 8)):
        at = int(rng.random() ** 4 * len(data))
        piece = [rng.bytes(2), pieces[rng.integers(len(pieces))], data[at : at + 99] * 2, b""]
        data[at : at + rng.integers(4)] = piece[rng.integers(4)]
    if rng.random() < 0.3:
        del data[int(rng.random() ** 4 * len(data)) :]
    return bytes(data), "log.gz" if is_packed else "log.csv"


def outcome(path, **choices):
    try:
        return [log.date_at(0) or log.seconds for log in read(path, **choices)]
    except InputError as error:
        return str(error).splitlines()


@pytest.mark.filterwarnings("error")
def test_a_damaged_log_gives_a_reference_or_one_line(saved):
    rng = np.random.default_rng(0)
    outcomes = [outcome(saved(*damaged(rng)), timezone=PARIS) for _ in range(80)]
    errors = [each for each in outcomes if isinstance(each[0], str)]
    assert 0 < len(errors) < len(outcomes)
    assert all(len(lines) == 1 for lines in errors)
