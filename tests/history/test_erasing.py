import sqlite3
import zipfile
import zlib
from contextlib import closing

import numpy as np
import pytest

from livetaper.history.packing import pack
from livetaper.history.store import JournalUpdate, StreamUpdate
from tests.history.filling import opened, prune, save
from tests.history.saved_store import ARCHIVES
from tests.running import RunningService, stream_path, wait_for


def holders(folder, *needles):
    files = {file.name: file.read_bytes() for file in folder.iterdir()}
    return [name for name, data in files.items() if any(each in data for each in needles)]


@pytest.mark.parametrize("seed", range(2))
def test_a_deleted_stream_leaves_nothing_in_any_file(tmp_path, seed):
    rng = np.random.default_rng(seed)
    row = pack({"name": "Jane's bed"})
    with opened(tmp_path, gigabytes=0.004) as store:
        for index in range(400):
            key = int(rng.integers(1, 12))
            entry = (b"SAMPLES!" if key == 5 else b"whatever") * int(rng.choice([9, 90, 300, 2000]))
            journal = JournalUpdate(int(rng.integers(3, 20)), entry, entry)
            name = "Jane's bed" if key == 5 else f"bed-{key}"
            store.save([StreamUpdate(key, name, row if key == 5 else pack({}), [], journal)])
            frame = (b"SPECTRUM" if key == 5 else b"whatever") * 2000
            save(store, [index], key, data=lambda _, frame=frame: frame)
            prune(store)
        store.save_rows([(5, row), (6, pack({"kept": True}))])
        backlog = [pack({"stream": "Jane's bed", "x": "SAMPLES!"}), pack({"stream": "bed-6"})]
        store.keep_backlog(backlog)
        others = store.journal(6), store.snapshot(6)
        assert holders(tmp_path, zlib.compress(row, 1))
        store.delete(5)
        assert not holders(tmp_path, b"Jane", b"SAMPLES!", zlib.compress(row, 1))
        wait_for(lambda: prune(store) or not holders(tmp_path, b"SPECTRUM"), seconds=10)
    with opened(tmp_path) as store:
        assert (store.journal(6), store.snapshot(6)) == others
        assert store.take_backlog() == backlog[1:]
        assert (6, "bed-6", {"kept": True}) in store.saved_streams


def test_delete_erases_the_name_and_samples_from_a_running_service(tmp_path):
    samples = np.random.default_rng(0).normal(size=(60, 100)).astype("<f4")
    pieces = [row[:2].astype(dtype).tobytes() for row in samples for dtype in ("<f4", "<f8")]
    with RunningService(tmp_path) as service, service.sender() as sender:
        for row in samples:
            sender.send("private-bed", row)
            sender.send("other", -row)
        service.wait_until("private-bed", lambda stream: stream["counters"]["samples"] == 6000)
        wait_for(lambda: holders(service.data_dir, *pieces))
        assert service.http.delete(stream_path("private-bed")).is_success
        assert not holders(service.data_dir, b"private-bed", *pieces)
        assert service.history("other", kind="filtered")


def test_what_format_1_left_in_free_pages_goes_too(tmp_path):
    with zipfile.ZipFile(ARCHIVES / "format-1.zip") as archive:
        archive.extractall(tmp_path, [x for x in archive.namelist() if x.startswith("history")])
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as connection:
        connection.execute("PRAGMA secure_delete = OFF")
        with connection:
            connection.execute(
                "INSERT INTO journal VALUES (NULL, 7, 1, ?)", (b"SAMPLES!" * 50_000,)
            )
        with connection:
            connection.execute("DELETE FROM journal WHERE stream = 7")
    assert holders(tmp_path, b"SAMPLES!")
    with opened(tmp_path, days=1e6) as store:
        store.delete(store.saved_streams[0].key)
        wait_for(lambda: prune(store) or not holders(tmp_path, b"SAMPLES!"), seconds=10)
