import csv
import io
import json

import numpy as np
import pytest

import livetaper
from livetaper.simulation.hum import mains_hum
from tests.running import stream_path

NOISE = np.random.default_rng(0).normal(size=(6000, 2)).astype(np.float32)
START = 1_700_000_000.0


def export(service, name, **query):
    response = service.http.get(stream_path(name, "export"), params=query)
    assert response.status_code == 200, response.text
    if query.get("format") == "csv":
        return list(csv.DictReader(io.StringIO(response.text)))
    return np.load(io.BytesIO(response.content), allow_pickle=False)


@pytest.fixture(scope="module")
def expected(service):
    samples = NOISE.copy()
    samples[400:600, 1] = np.nan
    with service.sender() as sender:
        channels = ['=HYPERLINK("x")', "Fp1, é"]
        sender.send(
            "exported", samples, channels=channels, preset="eeg", start_time=START, end=True
        )
        service.wait_until_ended("exported")
    return livetaper.analyze(samples, 100, preset="eeg")


def test_npz_has_what_analyze_gives(service, expected):
    saved = export(service, "exported", format="npz")
    np.testing.assert_array_equal(saved["times"], START + expected.times)
    np.testing.assert_array_equal(saved["freqs"], expected.freqs)
    for kind in ("filtered", "smoothed"):
        for name in (kind, f"{kind}_lower", f"{kind}_upper"):
            np.testing.assert_allclose(saved[name], getattr(expected, name), rtol=1e-6)
        for name, values in getattr(expected, f"{kind}_features").items():
            np.testing.assert_allclose(saved[f"{kind}_{name}"], values, rtol=1e-6)
    assert saved["flags"][2].tolist() == ["", "gap"]
    assert json.loads(saved["settings"].item())["preset"] == "eeg"


def test_csv_holds_the_choice_and_no_formula(service, expected):
    choice = {"start": START + 4, "end": START + 8, "band_low": 10, "band_high": 10}
    rows = export(service, "exported", format="csv", kind="filtered", **choice)
    assert [(float(row["time"]) - START, row["channel"]) for row in rows] == [
        (time, name) for time in (5, 7) for name in ('\'=HYPERLINK("x")', "Fp1, é")
    ]
    assert (rows[1]["flags"], rows[1]["alpha_power"]) == ("gap", "")
    assert list(rows[0])[-3:] == ["psd_10", "lower_10", "upper_10"]
    assert float(rows[3]["psd_10"]) == pytest.approx(expected.filtered[3, 1, 19], rel=1e-6)


def test_an_empty_range_is_an_empty_file(service, expected):
    assert export(service, "exported", end=0)["smoothed"].shape == (0, 2, 90)
    assert export(service, "exported", format="csv", end=0) == []


def test_windows_not_yet_smoothed_are_nan(service, sender, name):
    sender.send(name, NOISE[:3200])
    service.wait_until(name, lambda stream: stream["counters"]["messages"])
    saved = export(service, name, channel="ch2", step=2)
    assert saved["indexes"].tolist() == list(range(0, 16, 2))
    assert np.isnan(saved["smoothed"]).all(axis=(1, 2)).tolist() == [False] * 4 + [True] * 4
    assert np.isfinite(saved["filtered"]).all()


def test_two_layouts_need_a_choice(service, sender, name):
    sender.send(name, NOISE[:400])
    sender.send(name, NOISE[:600, 0], end=True)
    service.wait_until_ended(name)
    refused = service.http.get(stream_path(name, "export"))
    assert (refused.status_code, "after run 0" in refused.text) == (409, True)
    assert export(service, name, run=0)["smoothed"].shape == (2, 2, 101)
    assert export(service, name, channel="ch1")["runs"].tolist() == [0, 0, 1, 1, 1]
    assert export(service, name, channel="ch2")["runs"].tolist() == [0, 0]


def test_the_enf_track_is_exported(service, sender, name):
    samples = mains_hum(40, 1000)[0].astype(np.float32)
    sender.send(name, samples, sample_rate=1000, preset="enf", end=True)
    service.wait_until_ended(name)
    track = livetaper.analyze(samples, 1000, preset="enf").enf_smoothed
    assert np.isfinite(track).sum() > 20
    np.testing.assert_allclose(export(service, name)["enf_smoothed"], track, rtol=0, atol=1e-6)
    cells = [float(row["enf_smoothed"] or "nan") for row in export(service, name, format="csv")]
    np.testing.assert_allclose(cells, track[:, 0], rtol=0, atol=1e-6)
    assert len(export(service, name, format="csv", table="frames", arrays="")) == 8


def test_each_run_is_exported_with_its_own_settings(service, sender, name):
    sender.send(name, NOISE[:400])
    service.wait_until(name, lambda stream: stream["counters"]["messages"])
    service.http.put(stream_path(name), json={"confidence": 0.5}).raise_for_status()
    sender.send(name, NOISE[:400], end=True)
    service.wait_until_ended(name)
    by_run = json.loads(export(service, name)["run_settings"].item())
    assert {run: each["confidence"] for run, each in by_run.items()} == {"0": 0.95, "1": 0.5}
