import numpy as np
import pytest
from scipy import signal, stats

from benchmarks.scores import decibels
from livetaper.settings import EEG_BANDS
from tests.eeg_signals import (
    anaesthesia_recording,
    flagged,
    openbci_recording,
    run,
    sleep_recording,
    unused,
    with_drops,
)

N3, N2, N1, REM, WAKE = 1, 2, 3, 4, 5


@pytest.fixture(scope="module")
def sleep():
    samples, stage_at = sleep_recording()
    result = run(samples, 100, estimator="log-dbmt", bands=EEG_BANDS | {"sigma": (11, 16)})
    return samples, 100, result, stage_at(result.times)


@pytest.fixture(scope="module")
def anaesthesia():
    samples, bis_at = anaesthesia_recording()
    result = run(samples, 125, estimator="log-dbmt")
    return samples, 125, result, bis_at(result.times)


@pytest.fixture(scope="module")
def openbci():
    samples = openbci_recording()
    return samples, run(samples, estimator="log-dbmt")


def test_delta_is_highest_in_n3_and_sigma_is_higher_in_n2_than_rem(sleep):
    *_, result, stages = sleep

    def median(band, stage):
        return np.nanmedian(result.smoothed_features[f"{band}_power"][stages == stage])

    assert median("delta", N3) > max(median("delta", stage) for stage in set(stages) - {N3})
    assert median("sigma", N2) > median("sigma", REM)


def test_the_spectral_edge_rises_with_bis(anaesthesia):
    *_, result, bis = anaesthesia
    edge = result.smoothed_features["spectral_edge"][:, 0]
    assert stats.spearmanr(edge, bis, nan_policy="omit").statistic > 0.3


def test_the_anaesthetics_dropouts_are_flat_and_not_suppression(anaesthesia):
    *_, result, _ = anaesthesia
    flat_times = result.times[flagged(result, "flat")]
    assert {515, 1123, 1735, 2347, 2961, 3571} <= set(flat_times)
    assert len(flat_times) < 45
    assert np.nanmax(result.filtered_features["suppression_ratio"]) < 0.05


@pytest.mark.parametrize("name", ["sleep", "anaesthesia"])
def test_screening_keeps_mean_band_power(name, request):
    samples, rate, result, _ = request.getfixturevalue(name)
    freqs, unscreened = result.freqs, 0
    for taper in signal.windows.dpss(2 * rate, 2, 3):
        unscreened += signal.welch(samples, rate, taper, noverlap=0, detrend="linear")[1][1:91] / 3
    for band, (low, high) in EEG_BANDS.items():
        inside = (low <= freqs) & (freqs < high)
        change = decibels(result.smoothed[:, 0, inside].mean() / unscreened[inside].mean())
        assert abs(change) < 1.5, band
    assert len(unused(result)) < 0.04 * len(result.times)


@pytest.mark.parametrize("name", ["sleep", "anaesthesia"])
def test_band_power_features_keep_multitapers_mean(name, request):
    samples, rate, result, _ = request.getfixturevalue(name)
    multitaper = run(samples, rate).filtered_features
    for band in EEG_BANDS:
        plain = np.nanmean(multitaper[f"{band}_power"])
        for features in (result.filtered_features, result.smoothed_features):
            assert abs(decibels(np.nanmean(features[f"{band}_power"]) / plain)) < 0.6, band


def test_electrode_offsets_do_no_harm(openbci):
    samples, result = openbci
    centred = run(samples - samples.mean(axis=0), estimator="log-dbmt")
    assert centred.flags == result.flags
    np.testing.assert_allclose(centred.smoothed, result.smoothed, rtol=1e-3)


def test_blinks_clenches_and_hum_are_flagged_and_the_rest_is_clean(openbci):
    _, result = openbci
    at = [set(result.times[flagged(result, "artefact", channel)]) for channel in range(8)]
    assert {15, 17, 77, 87} <= at[0]  # blinks
    assert {9, 83} <= at[2]  # clenches on the left
    assert {11, 83} <= at[5]  # and on the right
    assert not any(27 <= time <= 75 for times in at for time in times)
    assert len(flagged(result, "mains")) == len(result.times)


def test_the_alpha_rhythm_stands_out_with_eyes_closed(openbci):
    _, result = openbci
    closed = (result.times > 25) & (result.times < 75)
    occipital, freqs = np.median(result.smoothed[closed, 6:], axis=(0, 1)), result.freqs
    assert 9 <= freqs[freqs > 5][occipital[freqs > 5].argmax()] <= 13
    assert decibels(occipital[freqs > 5].max() / occipital[freqs == 7].item()) > 5


@pytest.mark.parametrize("run_length", [1, 5, 10])
def test_dropping_two_per_cent_of_the_samples_hardly_moves_band_powers(openbci, run_length):
    samples, result = openbci
    holed = run(with_drops(samples, run_length, seed=0), estimator="log-dbmt")
    assert len(flagged(holed, "bridged")) > 20
    for band in EEG_BANDS:
        after, before = (
            np.nanmean(each.smoothed_features[f"{band}_power"], axis=0) for each in (holed, result)
        )
        assert np.abs(decibels(after / before)).max() < 1, band
