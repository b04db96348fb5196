import numpy as np
import pytest
from mne.time_frequency import psd_array_multitaper
from scipy import signal

import livetaper


@pytest.mark.parametrize("length", [1000, 1001])
def test_agrees_with_mne(length):
    samples = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal(5 * length))
    result = livetaper.analyze(
        samples, 100, estimator="multitaper", window=length / 100, time_bandwidth=4, tapers=7
    )
    theirs, freqs = psd_array_multitaper(
        signal.detrend(samples.reshape(5, length)), 100, bandwidth=800 / length,
        normalization="full", verbose=False,
    )  # fmt: skip
    np.testing.assert_allclose(result.freqs, freqs)
    # MNE weights tapers by their eigenvalues (0.94 to 1) and uses the periodic form of each.
    np.testing.assert_allclose(result.filtered[:, 0], theirs, rtol=0.06)
    assert np.mean(result.filtered[:, 0] / theirs) == pytest.approx(1, abs=0.003)


def test_is_scaled_as_scipy_scales_a_density():
    samples = np.random.default_rng(1).standard_normal(128)
    result = livetaper.analyze(samples, 64, estimator="multitaper")
    theirs = [
        signal.welch(samples, 64, window=taper, detrend="linear")[1]
        for taper in signal.windows.dpss(128, 3, 4)
    ]
    np.testing.assert_allclose(result.filtered[0, 0], np.mean(theirs, axis=0), rtol=1e-9)


def test_white_noise_integrates_to_its_variance():
    samples = 3 * np.random.default_rng(2).standard_normal(100_000)
    result = livetaper.analyze(samples, 250, estimator="multitaper")
    assert result.smoothed.mean(axis=0).sum() * 0.5 == pytest.approx(9, rel=0.02)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_intervals_cover_white_noise_at_their_level(confidence):
    samples = np.random.default_rng(3).standard_normal(400_000)
    result = livetaper.analyze(samples, 100, estimator="multitaper", confidence=confidence)
    truth = np.where(result.freqs == 50, 0.01, 0.02)
    covered = ((result.filtered_lower <= truth) & (truth <= result.filtered_upper))[:, 0]
    assert covered[:, 5:-5].mean() == pytest.approx(confidence, abs=0.005)
    assert covered[:, -1].mean() == pytest.approx(confidence, abs=0.025)


def test_overlapping_windows_are_the_shifted_plain_ones():
    samples = np.random.default_rng(4).standard_normal(1000)
    overlapping = livetaper.analyze(samples, 100, estimator="multitaper", overlap=0.5)
    shifted = livetaper.analyze(samples[100:], 100, estimator="multitaper")
    np.testing.assert_allclose(overlapping.times, np.arange(1, 10))
    np.testing.assert_allclose(overlapping.filtered[1::2], shifted.filtered)
