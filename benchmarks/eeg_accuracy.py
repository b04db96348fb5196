"""How well EEG features' intervals cover the truth, and what the features show on real recordings.

Run as `python -m benchmarks.eeg_accuracy`.
"""

import numpy as np
from scipy import stats

from benchmarks.scores import decibels
from benchmarks.tables import heading, row
from livetaper.settings import EEG_BANDS
from livetaper.simulation.eeg import HEAD
from tests import eeg_signals, known_eeg
from tests.anaesthetics import screened, screening_shares
from tests.eeg_signals import flagged, run, unused
from tests.recordings import DATA

ESTIMATORS = {
    "multitaper": {"estimator": "multitaper"},
    "log-dbmt, adaptive": {"estimator": "log-dbmt"},
    "log-dbmt, constant": {"estimator": "log-dbmt", "dynamics": "constant"},
    "dbmt": {"estimator": "dbmt"},
}
STAGES = {1: "N3", 2: "N2", 3: "N1", 4: "REM", 5: "wake"}
MONTAGES = "recorded", "double-banana"
DROP_PATTERNS = 20


def intervals():
    signals = [known_eeg.known_eeg(kind, 600, channels=24, seed=7) for kind in known_eeg.KINDS]
    heading(
        "95% intervals: lowest and highest coverage over features and kinds of simulated EEG",
        *("Estimator", "Frames", "Band powers, %", "Spectral edge, %", "Median width, dB"),
    )
    for name, settings in ESTIMATORS.items():
        results = [run(eeg.samples, known_eeg.RATE, **settings) for eeg in signals]
        for kind in ("filtered", "smoothed")[: 1 if name == "multitaper" else 2]:
            powers, edges, widths = [], [], []
            for eeg, result in zip(signals, results, strict=True):
                features = getattr(result, f"{kind}_features")
                covered = known_eeg.coverage(features, eeg.truth)
                edges.append(covered.pop("spectral_edge"))
                powers += covered.values()
                widths += [
                    features[f"{each}_upper"] / features[f"{each}_lower"] for each in covered
                ]
            spans = (f"{100 * min(each):.1f} to {100 * max(each):.1f}" for each in (powers, edges))
            row(name, kind, *spans, f"{decibels(np.nanmedian(widths)):.1f}")


def hard_intervals():
    heading("Coverage at the tapers' limits, smoothed log-dbmt", "Signal", "Worst feature", "%")
    for kind in known_eeg.HARD_KINDS:
        eeg = known_eeg.known_eeg(kind, 600, channels=24, seed=7)
        result = run(eeg.samples, known_eeg.RATE, estimator="log-dbmt")
        covered = known_eeg.coverage(result.smoothed_features, eeg.truth)
        worst = min(covered, key=covered.get)
        row(kind, worst, f"{100 * covered[worst]:.1f}")


def sleep():
    samples, stage_at = eeg_signals.sleep_recording()
    bands = {"delta": EEG_BANDS["delta"], "sigma": (11, 16)}
    result = run(samples, 100, estimator="log-dbmt", bands=bands)
    stages = stage_at(result.times)
    heading("Sleep: median smoothed power, µV²", "Band", *STAGES.values())
    for band in bands:
        power = result.smoothed_features[f"{band}_power"]
        row(band, *(f"{np.nanmedian(power[stages == stage]):.1f}" for stage in STAGES))
    ours, plain = run(samples, 100, estimator="log-dbmt"), run(samples, 100).filtered_features
    heading("Sleep: log-DBMT's mean band-power feature less multitaper's, dB", "Frames", *EEG_BANDS)
    for kind in ("filtered", "smoothed"):
        features, names = getattr(ours, f"{kind}_features"), [f"{b}_power" for b in EEG_BANDS]
        ratios = (np.nanmean(features[name]) / np.nanmean(plain[name]) for name in names)
        row(kind, *(f"{decibels(ratio):+.2f}" for ratio in ratios))
    screening(result)


def anaesthesia():
    cases = [f"Case {case}" for case in eeg_signals.ANAESTHETICS]
    correlations = [edge_against_bis(case) for case in eeg_signals.ANAESTHETICS]
    heading("Anaesthesia: Spearman's ρ of the spectral edge with BIS", "Frames", *cases)
    for name in correlations[0]:
        row(name, *(f"{each[name]:.2f}" for each in correlations))

    shares = [screening_shares(screened(case)) for case in eeg_signals.ANAESTHETICS]
    heading("Anaesthesia: screening, % of windows", "Windows", *cases)
    names = "Interference with no flag", "Ordinary, flagged", "Waking, with their numbers"
    for name, values in zip(names, np.transpose(shares), strict=True):
        row(name, *(f"{100 * share:.1f}" for share in values))


def edge_against_bis(case):
    """BIS is itself averaged, so the fair peer is multitaper's edge averaged too."""
    samples, bis_at = eeg_signals.anaesthesia_recording(case)
    plain, ours = run(samples, 125), run(samples, 125, estimator="log-dbmt")
    multitaper, filtered, smoothed = (
        features["spectral_edge"][:, 0]
        for features in (plain.filtered_features, ours.filtered_features, ours.smoothed_features)
    )
    edges = {
        "multitaper": multitaper,
        "log-dbmt, filtered": filtered,
        "log-dbmt, smoothed": smoothed,
        "multitaper, mean of the last 30 s": trailing_mean(multitaper, 15),
        "log-dbmt, filtered, mean of the last 30 s": trailing_mean(filtered, 15),
    }
    return {
        name: stats.spearmanr(edge, bis_at(ours.times), nan_policy="omit").statistic
        for name, edge in edges.items()
    }


def trailing_mean(values, count):
    known = np.isfinite(values)
    total, counted = (
        np.convolve(each, np.ones(count))[: len(values)] for each in (np.nan_to_num(values), known)
    )
    return total / np.where(counted > 0, counted, np.nan)


def seizures():
    heading("Intensive care: % of windows flagged `artefact` / rejected", "Recording", *MONTAGES)
    for name in ("seizure_1", "seizure_2", "lateral_discharges", "lateral_delta"):
        samples, rate, channels = eeg_signals.head_recording(f"icu_{name}")
        cells = []
        for montage in MONTAGES:
            result = run(samples, rate, channels=channels, pick=HEAD, montage=montage)
            marked = np.mean([["artefact" in words for words in each] for each in result.flags])
            rejected = np.isnan(result.filtered_features["total_power"]).mean()
            cells.append(f"{100 * marked:.1f} / {100 * rejected:.1f}")
        row(name, *cells)


def openbci():
    samples = eeg_signals.openbci_recording()
    result = run(samples, estimator="log-dbmt")
    heading(
        f"OpenBCI with 2% of samples dropped, {DROP_PATTERNS} random patterns: "
        "largest change in any channel's mean power in any band",
        *("Samples in a run", "Median, dB", "Worst, dB", "Patterns under 1 dB", "Windows lost"),
    )
    for run_length in (1, 3, 5, 10):
        changes, lost = [], []
        for seed in range(DROP_PATTERNS):
            holed = run(eeg_signals.with_drops(samples, run_length, seed), estimator="log-dbmt")
            changes.append(np.abs(decibels(mean_powers(holed) / mean_powers(result))).max())
            lost.append(len(flagged(holed, "gap")) / len(holed.times))
        row(
            str(run_length),
            f"{np.median(changes):.2f}",
            f"{max(changes):.2f}",
            str(sum(change < 1 for change in changes)),
            f"{np.mean(lost):.1%}",
        )
    screening(result)


def mean_powers(result):
    return np.nanmean([result.smoothed_features[f"{band}_power"] for band in EEG_BANDS], axis=1)


def screening(result):
    channels = range(len(result.channels))
    counts = {
        word: sum(len(flagged(result, word, channel)) for channel in channels)
        for word in ("flat", "clipped", "artefact", "mains")
    } | {"predicted through": sum(len(unused(result, channel)) for channel in channels)}
    listed = ", ".join(f"{count} {word}" for word, count in counts.items())
    print(f"\nOf {len(result.times) * len(channels)} windows: {listed}.")


if __name__ == "__main__":
    intervals()
    hard_intervals()
    if DATA.exists():
        sleep()
        anaesthesia()
        seizures()
        openbci()
    else:
        print("\nThe recordings are missing; set RECORDINGS to the folder that holds them.")
