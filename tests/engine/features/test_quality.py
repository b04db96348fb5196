import numpy as np
import pytest

from tests.eeg_signals import brainlike, during, run, tone


def quality(samples, **settings):
    return run(samples, **settings).filtered_features["quality"][:, 0]


@pytest.mark.parametrize("preset", ["general", "eeg"])
def test_it_drops_at_once_and_recovers_over_ten_seconds(preset):
    samples = brainlike(26)
    samples[during(10, 14)] = np.nan
    expected = [1, 1, 1, 1, 1, 0, 0, 0.6, 0.6, 0.6, 0.8, 1, 1]
    np.testing.assert_allclose(quality(samples, preset=preset), expected)


def test_faults_multiply():
    samples = brainlike(4) + tone(50, 40, 4)
    samples[during(3, 3.02)] = np.nan
    np.testing.assert_allclose(quality(samples), [0.8, 0.8 * 0.9])
