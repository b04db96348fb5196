"""EEG-like Gaussian signals whose true spectrum is known in every window."""

from typing import NamedTuple

import numpy as np

from livetaper.settings import EEG_BANDS

RATE = 128
WINDOW = 2 * RATE


def background(power, exponent, knee=1.0):
    """Falls as a power of frequency, after an amplifier's 0.3 Hz high-pass filter."""
    return lambda f: power / (1 + (f / knee) ** exponent) * f**4 / (f**4 + 0.3**4)


def rhythm(peak, hertz, half_width):
    return lambda f: peak / (1 + ((f - hertz) / half_width) ** 2) ** 2


def white(density):
    return lambda f: np.full(len(f), density)


# Each part is (density, dB by which it swells and fades, seconds that this takes).
KINDS = {
    "awake": [(background(40, 1.3), 0, 1), (rhythm(60, 10, 1), 0, 1), (white(0.05), 0, 1)],
    "deep sleep": [(background(900, 2.6), 0, 1), (rhythm(4, 13, 1), 0, 1), (white(0.02), 0, 1)],
    "pink": [(background(30, 1.0, knee=0.3), 0, 1)],
    "slowly changing": [
        (background(200, 2.0), 3, 400),
        (rhythm(40, 10.5, 1.8), 4, 290),
        (rhythm(1, 22, 6), 3, 330),
        (white(0.05), 0, 1),
    ],
    "quickly changing": [
        (background(100, 1.8), 4, 70),
        (rhythm(30, 9.5, 1.2), 8, 40),
        (rhythm(2, 19, 4), 5, 55),
        (white(0.1), 3, 90),
    ],
}
HARD_KINDS = {
    "narrow 3 Hz rhythm": [(rhythm(3000, 3, 0.4), 0, 1), (background(40, 1.5), 0, 1)],
    "50 dB fall": [(background(900, 3), 0, 1), (rhythm(80, 10, 1), 0, 1), (white(0.001), 0, 1)],
}
"""Narrower than the tapers resolve, or steeper than their sidelobes."""


class KnownEeg(NamedTuple):
    samples: np.ndarray
    """(samples, channels), the channels independent."""
    truth: dict
    """Each feature's true value, (windows,)."""


def known_eeg(kind, seconds, channels, seed=0):
    random = np.random.default_rng(seed)
    length = seconds * RATE
    freqs, times = np.fft.rfftfreq(length, 1 / RATE), np.arange(length) / RATE
    edges = np.linspace(0.5, 45, 891)
    centres = (edges[1:] + edges[:-1]) / 2
    samples, masses = 0, 0
    for density, decibels, period in (KINDS | HARD_KINDS)[kind]:
        gain = 10 ** (decibels / 20 * np.sin(2 * np.pi * (times / period + random.random())))
        spectrum = np.fft.rfft(random.standard_normal((channels, length)))
        samples += gain * np.fft.irfft(spectrum * np.sqrt(density(freqs) * RATE / 2), length)
        mean_gain = (gain**2).reshape(-1, WINDOW).mean(axis=1)
        masses += np.outer(mean_gain, density(centres) * np.diff(edges))

    truth = {
        f"{name}_power": masses[:, (low < centres) & (centres < high)].sum(axis=1)
        for name, (low, high) in (EEG_BANDS | {"total": (0.5, 45)}).items()
    }
    below = masses.cumsum(axis=1)
    truth["spectral_edge"] = np.array([np.interp(0.95 * row[-1], row, edges[1:]) for row in below])
    return KnownEeg(samples.T, truth)


def coverage(features, truth):
    """For each feature, the share of frames whose interval holds the truth."""
    return {
        name: np.mean(
            (features[f"{name}_lower"] <= value[:, None])
            & (value[:, None] <= features[f"{name}_upper"])
        )
        for name, value in truth.items()
    }
