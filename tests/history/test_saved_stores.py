"""A failure here means that an upgrade would cost users history or a run: write a migration."""

import json
import zipfile

import numpy as np
import pytest

from tests.history.saved_store import ARCHIVES, KEEP_FOR_EVER, carry_on, served
from tests.running import RunningService


@pytest.mark.parametrize("version", [1])
def test_a_store_of_any_version_opens_whole_and_carries_on(tmp_path, version):
    service = RunningService(tmp_path, config=KEEP_FOR_EVER)
    with zipfile.ZipFile(ARCHIVES / f"format-{version}.zip") as archive:
        archive.extractall(service.data_dir)
    streams = json.loads((service.data_dir / "streams.json").read_text())
    rest = dict(np.load(service.data_dir / "rest.npz"))
    assert all(count for count, _ in streams["hum"]["served"].values())

    with service:
        for name, then in streams.items():
            assert served(service, name) == then["served"], name
            now = service.get(name)
            assert {key: now[key] for key in then["described"]} == then["described"]
            assert now["settings"].items() >= then["settings"].items()
            assert service.get(name, "parameters")["run"] == 0

        for name, samples in rest.items():
            follows = carry_on(service, name, samples, streams[name]["header"])
            now, then = service.get(name), streams[name]["follows"]
            assert (now["run"], now["counters"]["failures"]) == (0, 0), name
            assert now["counters"]["samples"] == 76 * now["sample_rate"]
            # Room for another platform's rounding, and none for a filter that starts afresh.
            for kind in ("filtered", "smoothed"):
                np.testing.assert_allclose(follows[kind], then[kind], rtol=0.01, err_msg=name)
            np.testing.assert_allclose(
                np.array(follows["enf"], float), np.array(then["enf"], float), rtol=0, atol=1e-4
            )
