import sqlite3
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from livetaper.history.excerpt import Excerpt
from livetaper.history.export_csv import csv_chunks, frame_rows
from livetaper.history.export_npz import npz_chunks
from livetaper.history.reader import Span
from livetaper.history.retention import Retention
from livetaper.history.selection import Selection
from livetaper.history.sqlite.database import FORMAT_VERSION
from livetaper.history.sqlite.store import SqliteStore
from livetaper.history.store import StoreError
from tests.history.filling import prune, run_info, save, stored
from tests.running import RunningService, wait_for


def set_newer(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA user_version = {FORMAT_VERSION + 1}")


def make_foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (name)")


def drop_table(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("DROP TABLE runs")


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (set_newer, "newer than this livetaper"),
        (make_foreign, "not a livetaper store"),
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


def test_the_log_stays_short_under_steady_writing(tmp_path):
    with closing(SqliteStore(tmp_path, Retention(gigabytes=0.008))) as store:
        sizes = []
        for index in range(300):
            save(store, [index])
            sizes.append((tmp_path / "history.sqlite-wal").stat().st_size)
        assert max(sizes) < 1.2e6
        assert stored(store) == list(range(300))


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
        # 40 MB of frames. A short second run fills the room that the first one's journal took.
        for blocks in (56, 4):
            for _ in range(blocks):
                sender.send("wide", noise, sample_rate=48_000)
            sender.send("wide", end=True)
        service.wait_until("wide", lambda now: (now["run"], now["state"]) == (1, "ended"))
        wait_for(lambda: sum(file.stat().st_size for file in service.data_dir.iterdir()) < 7e6)
        kept = [frame["index"] for frame in service.history("wide", arrays="")]
        assert kept == list(range(600 - len(kept), 600))
        assert 100 < len(kept) < 150  # filtered frames have made room for them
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


def bytes_read():
    return int(Path("/proc/thread-self/io").read_text().split()[1])


@pytest.mark.skipif(not Path("/proc/thread-self/io").exists(), reason="counts Linux's reads")
def test_a_start_reads_no_more_of_a_large_store_than_of_a_small_one(tmp_path):
    costs = []
    for runs in (range(20), range(20, 3000)):
        with closing(SqliteStore(tmp_path, Retention())) as store:
            for run in runs:
                save(store, [run], run=run)
        before = bytes_read()
        with closing(SqliteStore(tmp_path, Retention())) as store:
            prune(store)
            assert store.oldest(1, "filtered").position == 0
            costs.append(bytes_read() - before)
    assert store.size() > 48e6
    assert costs[1] <= costs[0] + 10 * 8192  # the trees are a level deeper


def export_csv(excerpt):
    return csv_chunks(frame_rows(excerpt, "filtered"))


@pytest.mark.parametrize("export", [npz_chunks, export_csv])
@pytest.mark.parametrize("fate", ["nearly", "overtaken", "deleted"])
def test_an_export_is_whole_or_fails(tmp_path, export, fate):
    with closing(SqliteStore(tmp_path, Retention(gigabytes=0.011))) as store:
        save(store, range(700))
        prune(store)
        undisturbed = b"".join(export(Excerpt(store.history(1), Span(), Selection(), run_info())))
        chunks = export(Excerpt(store.history(1), Span(), Selection(), run_info()))
        first = next(chunks)
        if fate == "deleted":
            store.delete(1)
        else:
            save(store, range(700, 740 if fate == "nearly" else 1200))
        prune(store)
        if fate == "nearly":
            assert len(first + b"".join(chunks)) == len(undisturbed)
        else:
            with pytest.raises(StoreError, match="the export is incomplete"):
                list(chunks)
