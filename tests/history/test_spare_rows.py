from contextlib import closing, contextmanager

import numpy as np
import pytest

from livetaper.history.packing import pack
from livetaper.history.retention import Retention
from livetaper.history.sqlite.store import SqliteStore
from livetaper.history.store import JournalUpdate, StoreError, StreamUpdate

resource = pytest.importorskip("resource")


@contextmanager
def full_disk():
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def row(count):
    return pack({"count": count, "filler": np.random.default_rng(count).random(100).tolist()})


def save(store, key, count):
    journal = JournalUpdate(entry=bytes(50_000))
    store.save([StreamUpdate(key, f"bed-{key}", row(count), [], journal)])


def opened(folder):
    return closing(SqliteStore(folder, Retention()))


def counts(folder):
    with opened(folder) as store:
        return {key: saved["count"] for key, _, saved in store.saved_streams}


def test_rows_outlive_a_full_disk_and_restarts_on_it(tmp_path):
    with opened(tmp_path) as store:
        for key in range(1, 21):
            save(store, key, 0)
    with full_disk():
        for first in (0, 200):
            with opened(tmp_path) as store:
                with pytest.raises(StoreError, match="free space"):
                    save(store, 1, 1)
                for count in range(first, first + 200):
                    store.save_rows([(count % 10 + 1 + first // 20, row(count))])
        expected = {key: key + (189 if key <= 10 else 379) for key in range(1, 21)}
        assert counts(tmp_path) == expected


def test_no_row_comes_back_stale_deleted_or_never_saved(tmp_path):
    with opened(tmp_path) as store:
        for key in (1, 2, 3):
            save(store, key, 0)
        store.save_rows((key, row(5)) for key in (1, 2, 3, 4))
        save(store, 1, 0)
        store.delete(2)
    assert counts(tmp_path) == {1: 0, 3: 5}
    with opened(tmp_path) as store:
        save(store, 3, 6)
        save(store, 4, 1)
    assert counts(tmp_path) == {1: 0, 3: 6, 4: 1}


def test_a_write_cut_short_costs_only_its_own_row(tmp_path):
    with opened(tmp_path) as store:
        save(store, 1, 0)
        save(store, 2, 0)
        store.save_rows([(2, row(7))])
    files = sorted(tmp_path.glob("spare-rows*"))
    for count in range(1, 4):
        before = [file.read_bytes() for file in files]
        with opened(tmp_path) as store:
            store.save_rows([(1, row(count))])
        after = [file.read_bytes() for file in files]
        for cut in (10, 500, 1500):
            for file, old, new in zip(files, before, after, strict=True):
                file.write_bytes(new[:cut] + old[cut:])
            assert counts(tmp_path) in ({1: count - 1, 2: 7}, {1: count, 2: 7})
        for file, new in zip(files, after, strict=True):
            file.write_bytes(new)


def test_the_room_grows_with_the_streams_and_holding_needs_no_more(tmp_path):
    with opened(tmp_path) as store:
        store.save(
            StreamUpdate(key, str(key), row(0), [], JournalUpdate()) for key in range(1, 300)
        )
        sizes = [file.stat().st_size for file in sorted(tmp_path.glob("spare-rows*"))]
        for count in range(1, 9):
            store.save_rows((key, row(count)) for key in range(1, 300))
        assert [file.stat().st_size for file in sorted(tmp_path.glob("spare-rows*"))] == sizes
    assert set(counts(tmp_path).values()) == {8}
