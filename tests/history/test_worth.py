"""Retention by worth, the search by time, and the form in which samples are stored."""

import numpy as np
import pytest

from livetaper.history.packing import pack
from livetaper.history.reader import Span
from livetaper.history.records import NO_RUN, SERIES, Record
from livetaper.history.retention import BY_WORTH
from livetaper.history.samples import read_samples, write_samples
from livetaper.history.search import index_ranges
from livetaper.history.store import JournalUpdate, StreamUpdate
from tests.history.filling import opened, prune, run_info
from tests.history.test_erasing import holders
from tests.running import wait_for


def save_records(store, records, stream=1):
    store.save([StreamUpdate(stream, f"bed-{stream}", pack({}), records, JournalUpdate())])


def test_series_go_in_order_of_worth_and_each_keeps_its_newest(tmp_path):
    assert sorted(BY_WORTH) == sorted(SERIES)
    sizes = {"filtered": 9000, "smoothed": 9000, "samples": 5000, "summary_12": 1000, "markers": 50}
    run, first_cut = run_info(), {}
    with opened(tmp_path, gigabytes=0.002) as store:
        for index in range(0, 1900, 10):
            records = [
                Record(
                    NO_RUN if series == "markers" else run, series, each, 1.0 * each, bytes(size)
                )
                for each in range(index, index + 10)
                for series, size in sizes.items()
            ]
            save_records(store, records)
            prune(store)
            for series in sizes:
                if oldest := store.oldest(1, series).position:
                    first_cut.setdefault(series, index)
                assert oldest <= index + 5
    assert list(first_cut) == ["filtered", "smoothed", "samples", "summary_12"]
    assert len(set(first_cut.values())) == 4


def test_deleted_samples_leave_the_files(tmp_path):
    rng, run = np.random.default_rng(0), run_info()
    with opened(tmp_path, gigabytes=0.004) as store:
        for index in range(500):
            for stream, word in [(1, b"SAMPLES!"), (2, b"whatever")]:
                sizes = {"filtered": rng.integers(200, 900), "samples": rng.integers(100, 300)}
                data = {"filtered": b"spectrum", "samples": word}
                records = [Record(run, x, index, 1.0, data[x] * int(sizes[x])) for x in sizes]
                save_records(store, records, stream)
            prune(store)
        assert holders(tmp_path, b"SAMPLES!")
        store.delete(1)
        wait_for(lambda: prune(store) or not holders(tmp_path, b"SAMPLES!"), seconds=10)


def test_a_search_by_time_takes_few_probes_though_times_go_back():
    places = [
        (run, start + 2.0 * n) for run, start in enumerate([9e5, 0, 5e5]) for n in range(300_000)
    ]
    probes = []

    def probe(index):
        probes.append(index)
        return places[index] if index < len(places) else None

    found = [x for each in index_ranges(probe, Span(start=550_000, end=550_010)) for x in each]
    assert found == [x for x, (_, time) in enumerate(places) if 550_000 <= time <= 550_010]
    assert len(found) == 12
    assert len(probes) < 300


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1, 1e9), (1e300, 0), (0, 7)])
def test_samples_are_within_a_thirty_thousandth_of_their_range(scale, offset):
    sent = offset + scale * np.random.default_rng(0).normal(size=(512, 3))
    sent[5, 0], sent[9, 1], sent[:, 2] = np.nan, np.inf, np.nan
    data = write_samples(run_info(), ["x", "y", "z"], 40, sent)
    first, names, given = read_samples(Record(run_info(), "samples", 0, 0.0, data))
    assert (first, names) == (40, ["x", "y", "z"])
    for row, column in zip(given, np.where(np.isfinite(sent), sent, np.nan).T, strict=True):
        known = column[~np.isnan(column)]
        np.testing.assert_allclose(row, column, 0, np.ptp(known) / 30_000 if len(known) else 0)
