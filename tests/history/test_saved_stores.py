"""A failure here means that an upgrade would cost users history or a run: write a migration."""

import json
import re
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest

import livetaper
from livetaper.history.sqlite.database import FORMAT_VERSION
from livetaper.history.sqlite.rescue import rescue
from tests.history.saved_store import ARCHIVES, KEEP_FOR_EVER, carry_on, reviewed, served, simulated
from tests.running import RunningService


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_any_version_opens_whole_and_carries_on(tmp_path, version):
    service = RunningService(tmp_path, config=KEEP_FOR_EVER)
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        archive.extractall(service.data_dir)
    streams = json.loads((service.data_dir / "streams.json").read_text())
    rest = dict(np.load(service.data_dir / "rest.npz"))
    assert all(count for count, _ in streams["hum"]["served"].values())

    with service:
        for name, then in streams.items():
            assert served(service, name, like=then["served"]) == then["served"], name
            now = service.get(name)
            assert {key: now[key] for key in then["described"]} == then["described"]
            assert now["settings"].items() >= then["settings"].items()
            assert service.get(name, "parameters")["run"] == 0
        if version >= 2:
            assert reviewed(service) == streams["eeg"]["reviewed"]

        for name, samples in rest.items():
            follows = carry_on(service, name, samples, streams[name]["header"])
            now, then = service.get(name), streams[name]["follows"]
            assert (now["run"], now["counters"]["failures"]) == (0, 0), name
            assert now["counters"]["samples"] == 76 * now["sample_rate"]
            for kind in ("filtered", "smoothed"):
                indexes = [each["index"] for each in service.history(name, kind=kind)]
                assert indexes == list(range(76)), name
            # Another engine is rebuilt from the samples that were kept, and goes on as a new one.
            if name != "hum":
                rebuilt = re.search(rf"of '{name}' was rebuilt from sample (\d+)", service.log)
                signal = simulated(name)[0][int(rebuilt[1]) if rebuilt else 0 :]
                expected = livetaper.analyze(signal, 50, unit="uV", **now["settings"])
                for kind in ("filtered", "smoothed"):
                    np.testing.assert_allclose(
                        follows[kind][3:], getattr(expected, kind)[-8:], 1e-5
                    )
            if name == "multitaper":  # which has no memory
                np.testing.assert_allclose(follows["smoothed"], then["smoothed"], rtol=0.01)
            found, track = (np.array(each["enf"], float) for each in (follows, then))
            assert found.shape == track.shape
            assert not (np.abs(found - track) > 0.005).any()


@pytest.mark.parametrize("is_backup", [False, True])
@pytest.mark.parametrize("spoilt_bytes", [0, 8192])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_any_version_is_rescued_whole(tmp_path, version, spoilt_bytes, is_backup):
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        archive.extractall(tmp_path / "old")
    path = tmp_path / "old/history.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        records = connection.execute("SELECT id, data FROM records").fetchall()
        connection.execute("VACUUM INTO ?", [str(tmp_path / "backup")])
    if is_backup:
        (tmp_path / "backup").replace(path)
    with path.open("r+b") as file:
        file.write(bytes(spoilt_bytes))
    assert rescue(path.parent, tmp_path / "new")[1:] == (len(records), 0)
    with closing(sqlite3.connect(tmp_path / "new/history.sqlite")) as connection:
        assert connection.execute("SELECT id, data FROM records").fetchall() == records
