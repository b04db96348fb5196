"""The accuracy that the documentation claims. `make bench-accuracy` prints the figures."""

import numpy as np
import pytest

import livetaper
from benchmarks import signals
from benchmarks.scores import Scored, band_power_shifts, decibels
from livetaper.simulation import paper
from livetaper.sources.files import open_file
from tests.recordings import recording

KINDS = ("filtered", "smoothed")


def test_the_papers_simulation():
    rows = []
    for seed in range(10):
        plain, log, dbmt = (
            Scored(paper.paper_simulation(seed), paper.SETTINGS | {"estimator": name}, (0.5, 20))
            for name in ("multitaper", "log-dbmt", "dbmt")
        )
        rows.append(
            [
                (
                    log.error(log[kind]) / plain.error(plain[kind]),
                    dbmt.denoising_error(dbmt[kind]) / plain.denoising_error(plain[kind]),
                    log.coverage(kind),
                )
                for kind in KINDS
            ]
        )
    error, denoising_error, coverage = np.mean(rows, axis=0).T
    assert np.all(error <= [0.72, 0.62])
    assert np.all(denoising_error <= [0.62, 0.55])
    assert np.all((coverage >= 0.92) & (coverage <= 0.975))


def test_constant_dynamics_on_the_papers_simulation():
    ratios = []
    for seed in range(10):
        plain, log = (
            Scored(paper.paper_simulation(seed), paper.SETTINGS | settings, (0.5, 20))
            for settings in ({"estimator": "multitaper"}, {"dynamics": "constant"})
        )
        ratios.append([log.error(log[kind]) / plain.error(plain[kind]) for kind in KINDS])
    assert np.all(np.mean(ratios, axis=0) <= [0.87, 0.76])


@pytest.mark.parametrize("name", signals.OTHER_SIGNALS)
def test_other_signals(name):
    plain, log = (
        Scored(signals.OTHER_SIGNALS[name](20), signals.SETTINGS | {"estimator": each}, (1.5, 40))
        for each in ("multitaper", "log-dbmt")
    )
    for kind, most in zip(KINDS, (0.72, 0.62), strict=True):
        assert log.error(log[kind]) <= most * plain.error(plain[kind])
        assert log.coverage(kind) >= 0.92


def read(name, rate):
    source = open_file(recording(name), sample_rate=rate)
    return np.concatenate(list(source.contiguous())), source.sample_rate


@pytest.mark.parametrize(
    ("name", "rate"), [("eeg/sleep_100hz.csv", 100), ("eeg/anaesthesia.edf", None)]
)
def test_band_powers_of_real_eeg_are_preserved(name, rate):
    assert np.abs(band_power_shifts(*read(name, rate))).max() < 1.5


def test_real_spindles_survive_smoothing():
    results = (
        livetaper.analyze(*read("eeg/spindles_200hz.txt", 200), preset="eeg", estimator=estimator)
        for estimator in ("log-dbmt", "multitaper")
    )
    ours, plain = (
        decibels(each.smoothed[:, 0, (each.freqs >= 11) & (each.freqs <= 15)].mean(axis=1))
        for each in results
    )
    spindles = plain > np.median(plain) + 6
    assert spindles.sum() >= 2
    assert np.all(ours[spindles] > plain[spindles] - 2)
    assert np.all(ours[spindles] > np.median(ours) + 5)
