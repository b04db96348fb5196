"""The baseline of the accuracy benchmark must itself be right."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.tfar import fit_tfar


def test_it_recovers_a_known_drifting_resonance_and_its_spectrum():
    count, rate, radius = 40_000, 100, 0.9
    turn = 2 * np.pi * np.arange(count) / count
    first, gain = -1.0 + 0.4 * np.sin(2 * turn + 1), 2 + 0.5 * np.cos(turn)
    samples = gain * np.random.default_rng(0).standard_normal(count)
    for t in range(2, count):
        samples[t] -= first[t] * samples[t - 1] + radius**2 * samples[t - 2]

    model = fit_tfar(samples, delays=3, doppler=2, gain_doppler=10)
    truth = [first, np.full(count, radius**2), np.zeros(count)]
    np.testing.assert_allclose(model.coefficients, truth, atol=0.05)
    np.testing.assert_allclose(np.sqrt(model.variance), gain, rtol=0.06)
    freqs, at = np.arange(1, 50), 10_000
    _, response = signal.freqz(gain[at], [1, first[at], radius**2], freqs, fs=rate)
    [psd] = model.psd(rate, np.array([at / rate]), 1, freqs)
    assert psd == pytest.approx(2 * np.abs(response) ** 2 / rate, rel=0.25)
