"""Simulated mains hum in room noise, with its true frequency."""

from collections.abc import Mapping

import numpy as np
from scipy import fft, signal

from livetaper.engine.arrays import Floats

MICROPHONE = {2: -3.0, 4: 0.0, 6: -3.0}
"""Harmonic numbers and their levels in dB. A microphone hears mostly even harmonics."""
DIRECT = {1: 0.0, 3: -30.0, 5: -35.0, 7: -45.0}
"""The mains voltage itself has the fundamental and odd harmonics."""

_INERTIA_SECONDS = 2.0  # generators' mass rounds off faster changes
_NOISE_CORNER = 100.0  # Hz; room noise falls off above it


def mains_hum(
    seconds: float,
    sample_rate: float = 1000,
    seed: int = 0,
    *,
    mains: float = 50.0,
    drift: float = 0.003,
    wander: float = 0.02,
    harmonics: Mapping[int, float] = MICROPHONE,
    snr: float = 20.0,
) -> tuple[Floats, Floats]:
    """Hum in coloured noise, and the true frequency at each sample. It loops without a seam."""
    rng = np.random.default_rng(seed)
    count = round(seconds * sample_rate)
    frequency = mains + grid_deviation(count, sample_rate, rng, drift, wander)
    phase = 2 * np.pi * np.cumsum(frequency) / sample_rate
    noise = room_noise(count, sample_rate, rng)
    return add_hum(noise, phase, sample_rate, rng, harmonics, snr), frequency


def grid_deviation(
    count: int, sample_rate: float, rng: np.random.Generator, drift: float, wander: float
) -> Floats:
    """Hz from nominal: a walk of `drift` Hz/√s, pulled back to a standard deviation of `wander`."""
    angular = 2 * np.pi * fft.rfftfreq(count, 1 / sample_rate)
    pull = drift**2 / (2 * wander**2)
    gain = drift * np.sqrt(sample_rate / (pull**2 + angular**2))
    return _shaped_noise(count, gain / np.hypot(1, angular * _INERTIA_SECONDS), rng)


def room_noise(count: int, sample_rate: float, rng: np.random.Generator) -> Floats:
    """Noise of about unit variance that is strongest at low frequencies."""
    shape = 1 / np.hypot(1, fft.rfftfreq(count, 1 / sample_rate) / _NOISE_CORNER)
    return _shaped_noise(count, shape / np.sqrt(np.mean(shape**2)), rng)


def add_hum(
    noise: Floats,
    phase: Floats,
    sample_rate: float,
    rng: np.random.Generator,
    harmonics: Mapping[int, float],
    snr: float,
) -> Floats:
    """Add harmonics of `phase` (radians at the fundamental) to `noise`.

    `snr` is the strongest harmonic's power over the median noise in 1 Hz around it, dB.
    """
    mains = (phase[-1] - phase[0]) / (len(phase) - 1) * sample_rate / (2 * np.pi)
    strongest = max(harmonics, key=lambda number: harmonics[number])
    freqs, density = signal.welch(noise, sample_rate, nperseg=min(len(noise), round(sample_rate)))
    floor = np.median(density[np.abs(freqs - strongest * mains) <= 5])
    samples = noise.astype(np.float64)
    for number, level in harmonics.items():
        if number * mains < sample_rate / 2:
            power = floor * 10 ** ((snr + level - harmonics[strongest]) / 10)
            samples += np.sqrt(2 * power) * np.cos(number * phase + rng.uniform(0, 2 * np.pi))
    return samples


def _shaped_noise(count: int, gain: Floats, rng: np.random.Generator) -> Floats:
    spectrum = fft.rfft(rng.standard_normal(count)) * gain
    spectrum[0] = 0
    shaped: Floats = fft.irfft(spectrum, count)
    return shaped
