"""The estimators beside multitaper, on simulations and on real EEG, and the comparison figure.

Run as `python -m benchmarks.spectrum_accuracy`.
"""

from pathlib import Path

import numpy as np

import livetaper
from benchmarks import dbmt_model, signals
from benchmarks.comparison_figure import draw_comparison
from benchmarks.scores import Scored, band_power_shifts, decibels, rms_db
from benchmarks.tables import heading, row
from livetaper.simulation import paper
from livetaper.sources.files import open_file
from tests.recordings import DATA

SEEDS = range(10)
KINDS = ("filtered", "smoothed")
PLAIN = {"estimator": "multitaper"}
MODELS = {
    "log-DBMT, adaptive": {"estimator": "log-dbmt"},
    "log-DBMT, constant": {"estimator": "log-dbmt", "dynamics": "constant"},
    "DBMT, adaptive": {"estimator": "dbmt"},
    "DBMT, constant": {"estimator": "dbmt", "dynamics": "constant"},
}
FIGURE = Path("build/comparison.png")


def score(simulations, settings, band):
    return [Scored(simulation, settings, band) for simulation in simulations]


def mean_errors(runs, spectra_of):
    """(error, denoising error) in dB, averaged over seeds."""
    pairs = ((run, spectra_of(run)) for run in runs)
    return np.mean([(run.error(psd), run.denoising_error(psd)) for run, psd in pairs], axis=0)


def errors_by_kind(runs):
    return np.array([mean_errors(runs, lambda run, kind=kind: run[kind]) for kind in KINDS]).T


def coverage(runs):
    return pair([100 * np.mean([run.coverage(kind) for run in runs]) for kind in KINDS], ".1f")


def pair(values, form=".2f"):
    return " / ".join(format(value, form) for value in values)


def exponential_average(spectra, weight, of_logs):
    values = np.log(spectra) if of_logs else spectra.copy()
    for n in range(1, len(values)):
        values[n] = weight * values[n] + (1 - weight) * values[n - 1]
    return np.exp(values) if of_logs else values


def best_average_errors(plain):
    """The best weight, of powers or of logs, chosen for each score with the truth in hand."""
    return np.min(
        [
            mean_errors(plain, lambda run, c=choice: exponential_average(run["filtered"], *c))
            for choice in [(w, logs) for w in np.arange(1, 21) / 20 for logs in (False, True)]
        ],
        axis=0,
    )


def the_papers_simulation():
    simulations = [paper.paper_simulation(seed) for seed in SEEDS]

    def runs(settings):
        return score(simulations, paper.SETTINGS | settings, (0.5, 20))

    plain, overlapping = runs(PLAIN), runs(PLAIN | {"overlap": 0.5})
    baseline = errors_by_kind(plain)[:, :1]
    heading(
        f"The paper's simulation, {len(SEEDS)} seeds; pairs are filtered / smoothed",
        *("Estimator", "Error, dB", "Ratio", "Covers, %", "Denoising error, dB", "Ratio"),
    )

    def show(name, errors, covered=""):
        ratios = errors / baseline
        total = ("", "") if name.startswith("DBMT") else (pair(errors[0]), pair(ratios[0]))
        row(name, *total, covered, pair(errors[1]), pair(ratios[1]))

    for name, each in [("Multitaper", plain), ("Multitaper, 50% overlap", overlapping)]:
        show(name, errors_by_kind(each)[:, :1], coverage(each).split()[0])
    show("Multitaper, best causal exponential average", best_average_errors(plain)[:, None])
    show("TFAR", mean_errors(plain, Scored.tfar)[:, None])
    for name, settings in MODELS.items():
        each = runs(settings)
        show(name, errors_by_kind(each), "" if name.startswith("DBMT") else coverage(each))


def other_signals():
    heading(
        f"Other signals, {len(SEEDS)} seeds: errors as ratios to multitaper's",
        *("Signal", "Best exponential average", "log-DBMT", "Covers, %", "DBMT, denoising"),
    )
    for name, simulate in signals.OTHER_SIGNALS.items():
        simulations = [simulate(seed) for seed in SEEDS]
        plain, log, dbmt = (
            score(simulations, signals.SETTINGS | {"estimator": estimator}, (1.5, 40))
            for estimator in ("multitaper", "log-dbmt", "dbmt")
        )
        baseline = errors_by_kind(plain)
        row(
            name.capitalize(),
            f"{best_average_errors(plain)[0] / baseline[0, 0]:.2f}",
            pair((errors_by_kind(log) / baseline)[0]),
            coverage(log),
            pair((errors_by_kind(dbmt) / baseline)[1]),
        )


def steps(rate=128, seconds=600):
    heading(
        f"A step in white noise after ten minutes, {len(SEEDS)} seeds",
        *("Estimator", "Step, dB", "First frame's miss, dB", "Error before, as a ratio"),
    )

    def relative_spectra(step, settings):
        samples = np.array(
            [np.random.default_rng(seed).standard_normal((seconds + 2) * rate) for seed in SEEDS]
        )
        samples[:, seconds * rate :] *= 10 ** (step / 20)
        return livetaper.analyze(samples.T, rate, **settings).filtered * rate / 2

    for step in (20, -20):
        plain = relative_spectra(step, PLAIN)
        for name in list(MODELS)[:2]:
            ours = relative_spectra(step, MODELS[name])
            miss = decibels(ours[-1]).mean() - step
            before = rms_db(ours[-51:-1]) / rms_db(plain[-51:-1])
            row(name, f"{step:+}", f"{miss:+.1f}", f"{before:.2f}")


def scaling():
    heading("Scaling the input by 1e-9 to 1e9", "Estimator", "Largest departure, dB")
    simulation = paper.paper_simulation()
    for name, model in MODELS.items():
        first, *others = (
            livetaper.analyze(
                scale * simulation.samples, simulation.sample_rate, **paper.SETTINGS | model
            ).smoothed
            / scale**2
            for scale in (1, 1e-9, 3.7e-4, 1e9)
        )
        row(name, f"{np.abs(decibels(others / first)).max():.0e}")


def dbmt_intervals():
    heading(
        "DBMT's 95% interval on data from its own model, % that covers",
        *("Dynamics", "α = 0", "α = 0.7", "α = 0.95"),
    )
    for dynamics in ("adaptive", "constant"):
        covered = (dbmt_model.coverage(alpha, dynamics) for alpha in (0.0, 0.7, 0.95))
        row(dynamics, *(pair(100 * np.array(each), ".1f") for each in covered))


def real_eeg():
    heading(
        "Real EEG: log-DBMT's mean band power less multitaper's, dB",
        *("Recording", "Delta", "Theta", "Alpha", "Beta", "Gamma"),
    )
    for name, rate in [("sleep_100hz.csv", 100), ("anaesthesia.edf", None)]:
        if not (DATA / "eeg" / name).exists():
            row(name, "missing: set RECORDINGS to the folder that holds it")
            continue
        source = open_file(DATA / "eeg" / name, sample_rate=rate)
        shifts = band_power_shifts(np.concatenate(list(source.contiguous())), source.sample_rate)
        row(name, *(pair(each, "+.2f") for each in shifts))


if __name__ == "__main__":
    for table in (the_papers_simulation, other_signals, steps, scaling, dbmt_intervals, real_eeg):
        table()
    draw_comparison(FIGURE)
    print(f"\nThe comparison figure is {FIGURE}")
