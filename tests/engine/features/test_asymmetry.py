import numpy as np
import pytest

from tests.eeg_signals import brainlike, during, run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("estimator", ["multitaper", "log-dbmt", "dbmt"])
def test_half_the_amplitude_on_one_side_reads_three_fifths(estimator):
    samples = np.outer(brainlike(20), [1, 1, 0.5, 1, 1, 1])
    names = ["EEG T7-Ref", "Cz", "T4", "O1", "O2", "F3"]
    result = run(samples, channels=names, estimator=estimator)
    for features in (result.filtered_features, result.smoothed_features):
        expected = [[0.6, np.nan, 0.6, 0, 0, np.nan]] * 10
        np.testing.assert_allclose(features["asymmetry"], expected, atol=1e-4)


def test_it_is_the_mean_over_1_to_25_hz_between_mirrored_pairs():
    samples = np.column_stack([brainlike(20, seed) for seed in range(4)])
    samples[during(10, 12), 0] = np.nan
    names = ["F7", "F3", "F4", "F8"]
    result = run(samples, channels=names, montage="transverse", estimator="log-dbmt")
    left, right = result.smoothed[..., (result.freqs >= 1) & (result.freqs <= 25)].swapaxes(0, 1)
    expected = (np.abs(left - right) / (left + right)).mean(axis=1)
    expected[5] = np.nan
    np.testing.assert_allclose(result.smoothed_features["asymmetry"].T, [expected] * 2, rtol=1e-5)
