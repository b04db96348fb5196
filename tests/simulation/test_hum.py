import numpy as np
import pytest
from scipy import signal

from livetaper.simulation.hum import grid_deviation, mains_hum


def test_the_stated_frequency_is_the_slope_of_the_sound_s_phase():
    samples, frequency = mains_hum(60, 400, mains=60, drift=0.02, harmonics={1: 0}, snr=120)
    cycles = np.unwrap(np.angle(signal.hilbert(samples))) / (2 * np.pi)
    means = frequency.reshape(60, 400).mean(axis=1)
    assert np.ptp(means) > 0.02
    np.testing.assert_allclose(np.diff(cycles[::400])[5:-5], means[5:-6], atol=1e-4, rtol=0)


def test_snr_and_levels_are_as_asked():
    samples, _ = mains_hum(400, harmonics={2: -6, 4: 0}, snr=20)
    freqs, density = signal.welch(samples, 1000, nperseg=4000)

    def power_and_floor(hz):
        distance = np.abs(freqs - hz)
        floor = density[(distance > 2) & (distance < 5)].mean()
        return (density[distance < 1] - floor).sum() * freqs[1], floor

    (weaker, _), (stronger, floor) = power_and_floor(100), power_and_floor(200)
    assert 10 * np.log10(stronger / floor) == pytest.approx(20, abs=0.5)
    assert 10 * np.log10(weaker / stronger) == pytest.approx(-6, abs=0.5)


def test_the_grid_drifts_and_wanders_as_asked():
    path = grid_deviation(400_000, 1, np.random.default_rng(0), drift=0.01, wander=0.3)
    assert path.std() == pytest.approx(0.3, rel=0.15)
    assert (path[100:] - path[:-100]).std() == pytest.approx(0.01 * np.sqrt(100), rel=0.1)
