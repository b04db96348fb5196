"""Simulated EEG of a propofol-like anaesthetic. It is for demonstration, not physiology."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from livetaper import ten_twenty
from livetaper.engine.arrays import Bools, Floats

CHANNELS = ("Fp1", "Fp2", "C3", "C4", "O1", "O2")
HEAD = tuple(re.findall(r"\w+", "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2"))

# For each row of sites, front to back: its share of the frontal rhythm, of waking alpha, of blinks.
_ROWS = {
    "Fp1 Fp2": (1.0, 0.25, 1.0),
    "F7 F3 Fz F4 F8": (0.85, 0.35, 0.4),
    "T3 C3 Cz C4 T4": (0.65, 0.5, 0.12),
    "T5 P3 Pz P4 T6": (0.5, 0.75, 0.05),
    "O1 O2": (0.35, 1.0, 0.02),
}
_SHARES = {site: shares for row, shares in _ROWS.items() for site in row.split()}
# A seizure's share at the left sites, for a focus in the left temporal lobe.
_FIELD = {"T3": 1, "F7": 0.75, "T5": 0.7, "C3": 0.45, "F3": 0.35, "P3": 0.3, "Fp1": 0.25, "O1": 0.2}
_FAR_FIELD, _SEIZURE, _SEIZURE_HERTZ, _SEIZURE_RAMP_SECONDS = 0.03, 130.0, (7.0, 3.0), 3.0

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


class Seizure(NamedTuple):
    """A sharp rhythm over one temporal lobe, which builds up and slows from 7 to 3 Hz."""

    start: float
    seconds: float = 30.0
    side: Literal["left", "right"] = "left"


def anaesthesia(
    seconds: float,
    sample_rate: float = 250,
    seed: int = 0,
    channels: Sequence[str] = CHANNELS,
    seizures: Sequence[Seizure] = (),
) -> Floats:
    """(samples, channels) in µV: waking, anaesthesia, burst suppression, and waking again.

    `channels` are any of `HEAD`. The end joins the start without a seam.
    """
    front, back, near_the_eyes = np.array([_SHARES[site] for site in channels]).T[:, :, None]
    random = np.random.default_rng(seed)
    length = round(seconds * sample_rate)
    freqs = fft.rfftfreq(length, 1 / sample_rate)
    slow, frontal, frontal_hertz, alpha, muscle, suppressed = (
        np.interp(np.arange(length) / length, _COURSE[:, 0], column) for column in _COURSE.T[1:]
    )

    def noise(density: Floats) -> Floats:
        return _scalp_noise(random, density, (len(channels), length))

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
        + frontal * front * rhythm(frontal_hertz, 1.6)
        + alpha * back * rhythm(np.full(length, 10.0), 0.7)
    )
    samples: Floats = (
        cortex * _bursts(random, suppressed, sample_rate)
        + muscle * front * noise(freqs**2 / (1 + (freqs / 40) ** 4))
        + near_the_eyes * _blinks(random, alpha > alpha.max() / 2, sample_rate)
        + _AMPLIFIER_NOISE * random.standard_normal(cortex.shape)
    )
    samples = np.ascontiguousarray(samples.T)
    for seizure in seizures:
        add_seizure(samples, sample_rate, channels, seizure)
    return samples


def add_seizure(
    samples: Floats, sample_rate: float, channels: Sequence[str], seizure: Seizure
) -> None:
    """Add to (samples, channels), in µV and in place, as much of the seizure as falls within."""
    first = round(seizure.start * sample_rate)
    rows = np.arange(max(first, 0), min(first + round(seizure.seconds * sample_rate), len(samples)))
    elapsed = (rows - first) / sample_rate
    fast, slow = _SEIZURE_HERTZ
    phase = 2 * np.pi * elapsed * (fast + (slow - fast) * elapsed / seizure.seconds / 2)
    wave = sum(np.cos(order * phase) / order**1.3 for order in range(1, 6))
    size = np.clip(np.minimum(elapsed / _SEIZURE_RAMP_SECONDS, seizure.seconds - elapsed), 0, 1)
    sites = [ten_twenty.canonical(name) or "" for name in channels]
    if seizure.side == "right":
        sites = [ten_twenty.opposite(site) for site in sites]
    field = [_FIELD.get(site, _FAR_FIELD) for site in sites]
    samples[rows] -= _SEIZURE * np.outer(size * wave, field)


def _scalp_noise(random: np.random.Generator, density: Floats, shape: tuple[int, int]) -> Floats:
    """(channels, length), periodic and of unit variance. The channels share half their power."""
    length = shape[1]
    white = random.standard_normal(shape) + random.standard_normal(length)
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
