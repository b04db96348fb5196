"""Simulated EEG of a propofol-like anaesthetic. It is for demonstration, not physiology."""

import numpy as np
from scipy import fft, ndimage

from livetaper.engine.arrays import Bools, Floats

CHANNELS = ("Fp1", "Fp2", "C3", "C4", "O1", "O2")
_FRONTAL = np.array([1.0, 1.0, 0.65, 0.65, 0.35, 0.35])
_OCCIPITAL = np.array([0.25, 0.25, 0.5, 0.5, 1.0, 1.0])
_NEAR_THE_EYES = np.array([1.0, 1.0, 0.12, 0.12, 0.02, 0.02])

# Amplitudes are RMS µV. The last row equals the first, so that the recording loops.
_COURSE = np.array(
    [
        # when, slow wave, frontal rhythm and its Hz, waking alpha, muscle, time suppressed
        [0.00, 3, 1.5, 21.0, 13, 2.5, 0.0],  # awake
        [0.13, 3, 1.5, 21.0, 13, 2.5, 0.0],
        [0.19, 7, 7.0, 17.0, 3, 1.2, 0.0],  # sedated
        [0.27, 26, 13.0, 11.5, 0, 0.2, 0.0],  # anaesthetised
        [0.50, 28, 14.0, 10.0, 0, 0.1, 0.0],
        [0.56, 30, 12.0, 9.0, 0, 0.1, 0.4],  # burst suppression
        [0.64, 32, 11.0, 8.5, 0, 0.1, 0.75],
        [0.70, 30, 12.0, 9.0, 0, 0.1, 0.4],
        [0.74, 26, 14.0, 10.0, 0, 0.1, 0.0],
        [0.83, 20, 12.0, 11.5, 0, 0.3, 0.0],
        [0.91, 6, 6.0, 17.0, 3, 1.5, 0.0],  # emerging
        [0.96, 3, 1.5, 21.0, 13, 2.5, 0.0],
        [1.00, 3, 1.5, 21.0, 13, 2.5, 0.0],
    ]
)
_BACKGROUND = 7.0
_AMPLIFIER_NOISE = 0.6
_LEFT_IN_SUPPRESSION = 0.025
_BURST_CYCLE_SECONDS = 9.0
_BLINK, _BLINK_SECONDS, _SECONDS_BETWEEN_BLINKS = 140.0, 0.07, 20.0


def anaesthesia(seconds: float, sample_rate: float = 250, seed: int = 0) -> Floats:
    """(samples, CHANNELS) in µV: waking, anaesthesia, burst suppression, and waking again.

    The end joins the start without a seam.
    """
    random = np.random.default_rng(seed)
    length = round(seconds * sample_rate)
    freqs = fft.rfftfreq(length, 1 / sample_rate)
    slow, frontal, frontal_hertz, alpha, muscle, suppressed = (
        np.interp(np.arange(length) / length, _COURSE[:, 0], column) for column in _COURSE.T[1:]
    )

    def noise(density: Floats) -> Floats:
        return _scalp_noise(random, density, length)

    def rhythm(hertz: Floats, width: float) -> Floats:
        phase = np.cumsum(hertz) / sample_rate
        phase *= 2 * np.pi * np.round(phase[-1]) / phase[-1]
        line = 1 / (1 + (freqs / width) ** 2) ** 2
        wave: Floats = noise(line) * np.cos(phase) + noise(line) * np.sin(phase)
        return wave

    high_pass = freqs**4 / (freqs**4 + 0.3**4)
    cortex = (
        _BACKGROUND * noise(high_pass / (1 + (freqs / 2) ** 1.8))
        + slow * noise(high_pass / (1 + (freqs / 1.3) ** 3.5))
        + frontal * _FRONTAL[:, None] * rhythm(frontal_hertz, 1.6)
        + alpha * _OCCIPITAL[:, None] * rhythm(np.full(length, 10.0), 0.7)
    )
    samples: Floats = (
        cortex * _bursts(random, suppressed, sample_rate)
        + muscle * _FRONTAL[:, None] * noise(freqs**2 / (1 + (freqs / 40) ** 4))
        + _NEAR_THE_EYES[:, None] * _blinks(random, alpha > alpha.max() / 2, sample_rate)
        + _AMPLIFIER_NOISE * random.standard_normal(cortex.shape)
    )
    return np.ascontiguousarray(samples.T)


def _scalp_noise(random: np.random.Generator, density: Floats, length: int) -> Floats:
    """(channels, length), periodic and of unit variance. The channels share half their power."""
    white = random.standard_normal((len(CHANNELS), length)) + random.standard_normal(length)
    noise: Floats = fft.irfft(fft.rfft(white) * np.sqrt(density), length)
    noise /= noise.std()
    return noise


def _bursts(random: np.random.Generator, suppressed: Floats, sample_rate: float) -> Floats:
    """The cortex's gain: 1 in a burst, and nearly 0 for the `suppressed` share of each cycle."""
    seconds = np.arange(len(suppressed)) / sample_rate
    count = int(2 * seconds[-1] / _BURST_CYCLE_SECONDS) + 3
    starts = np.cumsum([0, *random.uniform(0.5, 1.5, count)]) * _BURST_CYCLE_SECONDS
    into_cycle = np.interp(seconds, starts, np.arange(len(starts))) % 1
    gain = np.where(into_cycle < suppressed, _LEFT_IN_SUPPRESSION, 1.0)
    softened: Floats = ndimage.gaussian_filter1d(gain, 0.05 * sample_rate, mode="wrap")
    return softened


def _blinks(random: np.random.Generator, awake: Bools, sample_rate: float) -> Floats:
    starts = awake * (random.random(len(awake)) < 1 / (_SECONDS_BETWEEN_BLINKS * sample_rate))
    width = _BLINK_SECONDS * sample_rate
    blinks: Floats = ndimage.gaussian_filter1d(starts.astype(float), width, mode="wrap")
    blinks *= _BLINK * np.sqrt(2 * np.pi) * width
    return blinks
