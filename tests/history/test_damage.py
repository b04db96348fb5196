import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress

import httpx
import numpy as np
import pytest

from livetaper.history.reader import Span
from livetaper.history.sqlite.rescue import rescue
from livetaper.history.store import StoreError
from tests.history.filling import opened, prune, save, stored
from tests.publishing import noise
from tests.running import LIVETAPER, RunningService, receive_until, wait_for

PAGE = 8192
COUNT = 300
SEEDS = range(int(os.environ.get("DAMAGE_SEEDS", "1")))


def data(index):
    return np.random.default_rng(index).bytes(20_000 if index % 8 == 0 else 900)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A store of two streams, and its pages by what they hold."""
    folder = tmp_path_factory.mktemp("whole")
    with opened(folder) as store:
        for first in range(0, COUNT, 10):
            for key in (1, 2):
                journal = {"keep": 3, "entry": bytes(12_000), "snapshot": bytes(9000)}
                save(store, range(first, first + 10), key, first // 100, data, **journal)
        store.probe()
    pages = {"pointer map": [2]}
    with closing(sqlite3.connect(store.path)) as connection:
        for name, kind, page in connection.execute("SELECT name, pagetype, pageno FROM dbstat"):
            if page > 1:
                pages.setdefault(f"{name} {kind}", []).append(page)
    pages["free list"] = [int.from_bytes(store.path.read_bytes()[32:36])]
    assert {"records internal", "records overflow", "records_in_order internal"} <= pages.keys()
    return folder, pages


def spoil(folder, page, how, rng):
    with (folder / "history.sqlite").open("r+b") as file:
        file.seek((page - 1) * PAGE)
        old = bytearray(file.read(PAGE))
        old[rng.choice(np.flatnonzero(old) if any(old) else [0])] ^= 1 << rng.integers(8)
        file.seek((page - 1) * PAGE)
        file.write({"zeros": bytes(PAGE), "noise": rng.bytes(PAGE), "bit": old}[how])


def readable(store):
    found = set()
    for key in (1, 2):
        for record in store.history(key).read("filtered", Span()):
            assert (record.data, record.time) == (data(record.index), record.index)
            assert (record.run.sample_rate, record.run.bins) == (100, 1000)
            found.add((key, record.index))
    return found


def most_lost(kind):
    return {"records leaf": 10, "records overflow": 1, "runs leaf": 2 * COUNT}.get(kind, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_damaged_page_costs_only_what_it_held(whole, tmp_path, caplog, seed):
    rng = np.random.default_rng(seed)
    for turn, (kind, pages) in enumerate(whole[1].items(), seed):
        how = ("zeros", "noise", "bit")[turn % 3]
        folder = shutil.copytree(whole[0], tmp_path / kind)
        spoil(folder, rng.choice(pages), how, rng)
        with opened(folder) as store:
            assert [stream.key for stream in store.saved_streams] == [1, 2], kind
            readable(store)
            for key in (1, 2):
                with suppress(StoreError):
                    store.journal(key)
                save(store, [COUNT], key, 2, data, keep=0, entry=bytes(50_000), snapshot=b"")
            prune(store)
            found = len(readable(store))
        if how == "bit" and kind == "records_in_order internal":  # it can hide records unnoticed
            found = rescue(folder, tmp_path / "rescued").records
        # A flipped bit can point at another page, or away from a few.
        assert found >= 2 * (COUNT + 1) - max(most_lost(kind), 30 if how == "bit" else 0), kind
        with opened(folder, gigabytes=0.001) as store:
            for first in range(COUNT + 1, 3 * COUNT, 100):
                for key in (1, 2):
                    save(store, range(first, first + 100), key, 3, data)
                prune(store)
            both = stored(store), stored(store, 2)
            for kept in both:
                assert kept == list(range(3 * COUNT + 1 - len(kept), 3 * COUNT + 1)), kind
            assert 100 < sum(map(len, both)) < 400, kind
        assert store.size() < 1.3e6, kind
        shutil.rmtree(folder)
    assert "free space" not in caplog.text
    assert "The store is damaged" in caplog.text


def test_history_stays_readable_while_it_is_copied_and_across_a_restart(whole, tmp_path):
    folder = shutil.copytree(whole[0], tmp_path / "data")
    spoil(folder, whole[1]["free list"][0], "noise", np.random.default_rng(0))
    with opened(folder) as store:
        save(store, [COUNT], 1, 2, data, entry=bytes(50_000))
        store.prune()
        assert list(folder.glob("damaged-*"))
        assert (stored(store), store.oldest(2, "filtered").position) == (list(range(COUNT + 1)), 0)
        assert list(map(len, store.journal(2))) == [12_000] * 4
    with opened(folder) as store:
        prune(store)
        assert not list(folder.glob("damaged-*"))
        assert len(readable(store)) == 2 * COUNT + 1


def test_a_damaged_row_costs_only_its_own_stream_or_run(whole, tmp_path, caplog):
    folder = shutil.copytree(whole[0], tmp_path / "data")
    with closing(sqlite3.connect(folder / "history.sqlite")) as connection, connection:
        connection.execute("UPDATE streams SET state = x'00' WHERE id = 1")
        connection.execute(
            "UPDATE runs SET info = cast(replace(info, '100.0', '101.0') AS BLOB) "
            "WHERE stream = 2 AND number > 0"
        )
    with opened(folder) as store:
        assert store.saved_streams == [(1, "bed-1", {}), (2, "bed-2", {"stream": 2})]
        assert "'bed-1' is damaged" in caplog.text
        assert (stored(store), stored(store, 2)) == (list(range(COUNT)), list(range(100)))
        assert store.history(2).latest("filtered").index == 99
        save(store, [COUNT], 2, 2, data)
        assert stored(store, 2) == [*range(100), *range(200, COUNT + 1)]


@pytest.mark.parametrize("harm", ["first page", "a backup's first page", "streams", "cut short"])
def test_a_store_that_cannot_start_is_rescued(whole, tmp_path, harm):
    folder, pages = shutil.copytree(whole[0], tmp_path / "data"), whole[1]
    path = folder / "history.sqlite"
    spoilt = {
        "first page": [1],
        "a backup's first page": [1],
        "streams": pages["streams leaf"] + pages["sqlite_autoindex_streams_1 leaf"],
    }
    if "backup" in harm:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("VACUUM INTO ?", [str(tmp_path / "backup")])
        (tmp_path / "backup").replace(path)
    for page in spoilt.get(harm, []):
        spoil(folder, page, "noise", np.random.default_rng(0))
    if harm == "cut short":
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(StoreError, match="livetaper rescue"):
        opened(folder)
    rescued = rescue(folder, tmp_path / "new")
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    with opened(tmp_path / "new") as store:
        prune(store)
        assert len(readable(store)) == rescued.records
    assert rescued.records > COUNT if harm == "cut short" else rescued.records == 2 * COUNT
    with pytest.raises(StoreError, match="not empty"):
        rescue(folder, tmp_path / "new")


def test_clients_hear_of_damage_and_the_command_saves_the_rest(tmp_path):
    def assert_served():
        page = service.get("bed", "frames", kind="filtered", since=2, limit=3)
        assert ([x["index"] for x in page["frames"]], page["skipped"]) == ([2, 5, 6], [[3, 4]])
        assert "skipped" not in service.get("bed", "frames", kind="filtered", since=5, limit=3)
        assert service.get("bed", "frames", kind="filtered", since=last)["skipped"] == [[last] * 2]
        with service.websocket("bed", kind="filtered", since=0) as websocket:
            ending = {"filtered": [last, last]}
            got = receive_until(websocket, lambda message: message.get("frames") == ending)
        assert [x["frames"] for x in got if x["type"] == "skipped"] == [
            {"filtered": [3, 4]},
            ending,
        ]
        assert [x["index"] for x in got if x["type"] == "frame"] == [0, 1, 2, *range(5, last)]
        for format in ("npz", "csv"):
            with pytest.raises(httpx.RemoteProtocolError):
                service.get("bed", "export", format=format, kind="filtered")
        assert "Traceback" not in service.log

    with RunningService(tmp_path) as service:
        with service.sender() as sender:
            sender.send("bed", noise(6000), end=True)
            last = service.wait_until_ended("bed")["next_index"]["filtered"] - 1
        service.stop()
        path = service.data_dir / "history.sqlite"
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(
                "UPDATE records SET data = zeroblob(length(data)) "
                "WHERE series = 'filtered' AND position IN (3, 4, ?)",
                (last,),
            )
        service.start()
        assert_served()
        service.stop()

        spoil(service.data_dir, 1, "zeros", np.random.default_rng(0))
        with pytest.raises(AssertionError, match="livetaper rescue"):
            service.start()
        old = service.data_dir.rename(tmp_path / "old")
        said = subprocess.check_output([*LIVETAPER, "rescue", old, service.data_dir], text=True)
        assert "Known to be lost: 3." in said
        service.start()
        assert_served()


def test_a_service_records_on_past_a_damaged_page(tmp_path):
    config = "[retention]\ngigabytes = 0.003\n[streams.wide]\nestimator = 'multitaper'\nlag = 0"
    with RunningService(tmp_path, config=config) as service:
        for rounds in (1, 2):
            with service.sender() as sender:
                for _ in range(8):
                    sender.send("wide", noise(40_960), sample_rate=48_000)
                wait_for(lambda n=rounds: service.get("wide")["next_index"]["smoothed"] >= 80 * n)
            if rounds == 1:
                service.stop()
                with closing(sqlite3.connect(service.data_dir / "history.sqlite")) as connection:
                    query = "SELECT pageno FROM dbstat WHERE name = 'records' AND pagetype = 'leaf'"
                    (page,) = connection.execute(query).fetchall()[2]
                spoil(service.data_dir, page, "noise", np.random.default_rng(0))
                service.start()
        wait_for(lambda: "Copied all that was readable" in service.log)
        wait_for(lambda: service.get("wide")["first_index"]["smoothed"] > 80)
        assert service.history("wide", arrays="")[-1]["index"] == 159
        assert service.http.get("/readyz").status_code == 200
        assert "The store is damaged" in service.log
        assert "free space" not in service.log
