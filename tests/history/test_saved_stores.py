"""A failure here means that an upgrade would cost users history or a run: write a migration."""

import json
import re
import zipfile

import numpy as np
import pytest

import livetaper
from livetaper.history.sqlite.database import FORMAT_VERSION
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
