"""Samples whose eigen-coefficients follow DBMT's own model."""

import numpy as np

import livetaper
from livetaper.engine.tapers import slepian_tapers

RATE = 64
WINDOW = 256
SETTINGS = {"estimator": "dbmt", "window": WINDOW / RATE, "time_bandwidth": 2, "tapers": 3}
FREQS = np.fft.rfftfreq(WINDOW, 1 / RATE)
NOISE_PSD = 0.5
# From 20 dB above the noise at 8 Hz to nothing over the upper half.
SIGNAL_PSD = 100 * NOISE_PSD * np.exp(-(((FREQS - 8) / 3.5) ** 2))


def draw(alpha, windows, seed, channels=1):
    """(noise-free samples, noisy samples): each window is α times the last, plus coloured noise."""
    rng = np.random.default_rng(seed)
    white = np.fft.rfft(rng.standard_normal((windows, channels, WINDOW)))
    clean = np.fft.irfft(white * np.sqrt(SIGNAL_PSD * RATE / 2))
    for n in range(1, windows):
        clean[n] = alpha * clean[n - 1] + np.sqrt(1 - alpha**2) * clean[n]
    clean = clean.transpose(0, 2, 1).reshape(-1, channels)
    return clean, clean + rng.normal(0, np.sqrt(NOISE_PSD * RATE / 2), clean.shape)


def noise_free_power(clean):
    """(windows, channels, bins): the mean of |x_k|², which DBMT's interval is for."""
    windows = clean.reshape(-1, WINDOW, clean.shape[1]).transpose(0, 2, 1)
    spectra = np.fft.rfft(windows[:, :, None] * slepian_tapers(WINDOW, 2, 3))
    return 2 / RATE * np.mean(np.abs(spectra) ** 2, axis=2)


def coverage(alpha, dynamics, windows=400, seed=0):
    """How often (filtered, smoothed) intervals hold it, where the signal is above -10 dB."""
    clean, noisy = draw(alpha, windows, seed, channels=2)
    result = livetaper.analyze(noisy, RATE, dynamics=dynamics, **SETTINGS)
    truth = noise_free_power(clean)
    kept = (SIGNAL_PSD > NOISE_PSD / 10) & (FREQS >= 1)
    return [
        float(np.mean(((lower <= truth) & (truth <= upper))[..., kept]))
        for lower, upper in [
            (result.filtered_lower, result.filtered_upper),
            (result.smoothed_lower, result.smoothed_upper),
        ]
    ]
