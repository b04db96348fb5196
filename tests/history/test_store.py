import sqlite3
import time
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from livetaper.engine.events import Frame
from livetaper.history.excerpt import Excerpt
from livetaper.history.export_csv import csv_chunks, frame_rows
from livetaper.history.export_npz import npz_chunks
from livetaper.history.packing import pack
from livetaper.history.reader import Span
from livetaper.history.records import Record, RunInfo, write_frame
from livetaper.history.retention import Retention
from livetaper.history.selection import Selection
from livetaper.history.sqlite.database import FORMAT_VERSION
from livetaper.history.sqlite.store import SqliteStore
from livetaper.history.store import JournalUpdate, StoreError, StreamUpdate
from tests.running import RunningService, wait_for

SPECTRUM = np.ones((1, 1000))
FRAME = write_frame(Frame("filtered", 0, 0.0, *[SPECTRUM] * 4, [[]], {"quality": np.ones(1)}))


def run_info(number=0):
    return RunInfo(number, 100.0, ["a"], None, 2000, 0, 1000, {"preset": "general"})


def save(store, indexes, stream=1, run=0):
    """Frames of 16 kB, of a signal from 1970."""
    info = run_info(run)
    records = [Record(info, "filtered", index, float(index), FRAME) for index in indexes]
    store.save([StreamUpdate(stream, f"bed-{stream}", pack({}), records, JournalUpdate())])


def prune(store):
    while store.prune():
        pass


def stored(store, stream=1):
    return [record.index for record in store.history(stream).read("filtered", Span())]


def set_newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (name)")


def spoil_state(path):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE streams SET state = x'00'")


def drop_table(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("DROP TABLE runs")


def overwrite_middle(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(b"\xa5" * 50_000)


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (set_newer, "newer than this livetaper"),
        (make_foreign, "not a livetaper store"),
        (spoil_state, "damaged"),
        (overwrite_middle, "damaged"),
        (drop_table, "no table runs"),
        (lambda path: path.write_bytes(b""), "empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:100_000]), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 100), "damaged"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_untouched(tmp_path, harm, said):
    with closing(SqliteStore(tmp_path, Retention())) as store:
        save(store, range(20))
    harm(store.path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(StoreError, match=said):
        SqliteStore(tmp_path, Retention())
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_flipped_bit_is_never_served_as_a_number(tmp_path):
    with closing(SqliteStore(tmp_path, Retention())) as store:
        save(store, range(1))
    data = bytearray(store.path.read_bytes())
    data[data.index(np.ones(100, "<f4").tobytes())] ^= 1
    store.path.write_bytes(data)
    with pytest.raises(StoreError, match="filtered record 0 is damaged"):
        stored(store)


def test_the_log_stays_short_under_steady_writing(tmp_path):
    with closing(SqliteStore(tmp_path, Retention(gigabytes=0.008))) as store:
        sizes = []
        for index in range(300):
            save(store, [index])
            sizes.append((tmp_path / "history.sqlite-wal").stat().st_size)
        assert max(sizes) < 1.2e6
        assert stored(store) == list(range(300))


def test_age_goes_by_when_a_record_was_stored(tmp_path, monkeypatch):
    with closing(SqliteStore(tmp_path, Retention(days=1))) as store:
        yesterday = time.time() - 86_500
        with monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: yesterday)
            save(store, range(5))
        save(store, range(5, 8), run=1)
        prune(store)
        assert stored(store) == [5, 6, 7]
        assert [run.number for run in store.history(1).runs()] == [1]


def test_the_size_limit_takes_from_the_largest_stream(tmp_path):
    with closing(SqliteStore(tmp_path, Retention(gigabytes=0.002))) as store:
        save(store, range(20), stream=2)
        for run in range(5):
            save(store, range(100 * run, 100 * run + 100), run=run)
            prune(store)
        assert stored(store, stream=2) == list(range(20))
        assert stored(store) == list(range(500 - len(stored(store)), 500))
        assert 80 < len(stored(store)) <= 100
        assert [run.number for run in store.history(1).runs()] == [4]

        save(store, range(20, 200), stream=2)
        prune(store)
        assert stored(store, stream=2)[0] > 20
        assert stored(store)[-1] == 499


def test_a_deleted_stream_is_purged_even_across_a_restart(tmp_path):
    with closing(SqliteStore(tmp_path, Retention())) as store:
        save(store, range(1000))
        save(store, range(3), stream=2)
        store.delete(1)
    with closing(SqliteStore(tmp_path, Retention(gigabytes=0.002))) as store:
        prune(store)
        assert (stored(store), stored(store, stream=2)) == ([], [0, 1, 2])
    assert store.size() < 1e6


def test_the_size_limit_keeps_a_running_service_bounded(tmp_path):
    config = "[retention]\ngigabytes = 0.005\n[streams.wide]\nestimator = 'multitaper'\nlag = 0"
    noise = np.random.default_rng(0).normal(size=40_960)
    with RunningService(tmp_path, config=config) as service, service.sender() as sender:
        for _ in range(60):  # 40 MB of frames
            sender.send("wide", noise, sample_rate=48_000)
        sender.send("wide", end=True)
        service.wait_until_ended("wide")
        wait_for(lambda: sum(file.stat().st_size for file in service.data_dir.iterdir()) < 7e6)
        kept = [frame["index"] for frame in service.history("wide", arrays="")]
        assert kept == list(range(600 - len(kept), 600))
        assert 50 < len(kept) < 100
        assert service.get("wide")["first_index"]["smoothed"] >= kept[0]


@pytest.mark.parametrize(
    "export", [npz_chunks, lambda excerpt: csv_chunks(frame_rows(excerpt, "filtered"))]
)
def test_an_export_is_never_whole_in_memory(tmp_path, export):
    with closing(SqliteStore(tmp_path, Retention())) as store:
        save(store, range(2500))
        tracemalloc.start()
        excerpt = Excerpt(store.history(1), Span(), Selection(), run_info())
        written = sum(map(len, export(excerpt)))
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert written > 30e6
    assert peak < 15e6
