"""Das and Babadi's test signal (section IV-A): two sharp resonances under white noise.

One swells and fades at 11 Hz. The other climbs from 5 Hz in steps, growing as it goes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from livetaper.engine.arrays import Floats

SETTINGS: dict[str, Any] = {"window": 6.0, "time_bandwidth": 3.0, "tapers": 3}

_SAMPLE_RATE = 110
_SECONDS = 600
_STRETCH_SECONDS = 24
_RADII = (0.98, 0.98, 0.95)
_SIGNAL_TO_NOISE = 1000.0
_START_UP = 4000  # samples; the slowest filter here has forgotten its start by then


@dataclass(frozen=True)
class Component:
    """White noise of unit variance through a filter, times an envelope."""

    sections: Floats
    """The filter, as second-order sections."""
    envelope: Floats
    """(samples,)"""

    def draw(self, rng: np.random.Generator) -> Floats:
        sounding = np.flatnonzero(self.envelope)
        span = slice(sounding[0], sounding[-1] + 1)
        drive = rng.standard_normal(span.stop - span.start + _START_UP)
        samples = np.zeros(len(self.envelope))
        samples[span] = signal.sosfilt(self.sections, drive)[_START_UP:] * self.envelope[span]
        return samples


@dataclass(frozen=True)
class Simulation:
    samples: Floats
    sample_rate: float
    noise_psd: float
    components: Sequence[Component]

    def noise_free_psd(self, times: Floats, window: float, freqs: Floats) -> Floats:
        """(windows, bins): the true density in windows of `window` seconds centred on `times`."""
        starts = np.rint((times - window / 2) * self.sample_rate).astype(int)
        length = round(window * self.sample_rate)
        total = np.zeros((len(times), len(freqs)))
        for component in self.components:
            _, response = signal.sosfreqz(component.sections, freqs, fs=self.sample_rate)
            level = [np.mean(component.envelope[start : start + length] ** 2) for start in starts]
            total += np.outer(level, 2 * np.abs(response) ** 2 / self.sample_rate)
        return total


def resonance(
    frequency: float, radii: Sequence[float], sample_rate: float, zeros: Sequence[float] = ()
) -> Floats:
    """Second-order sections with a conjugate pair of poles at each radius."""
    poles = np.array(radii) * np.exp(2j * np.pi * frequency / sample_rate)
    sections: Floats = signal.zpk2sos(zeros, np.concatenate([poles, poles.conj()]), 1.0)
    return sections


def mix(
    components: Sequence[Component], sample_rate: float, signal_to_noise: float, seed: int
) -> Simulation:
    """Draw the components, and add white noise at a ratio of variances."""
    rng = np.random.default_rng(seed)
    clean = np.sum([component.draw(rng) for component in components], axis=0)
    noise_variance = float(clean.var()) / signal_to_noise
    samples = clean + np.sqrt(noise_variance) * rng.standard_normal(len(clean))
    return Simulation(samples, sample_rate, 2 * noise_variance / sample_rate, components)


def paper_simulation(seed: int = 0) -> Simulation:
    """Ten minutes at 110 Hz, to be analysed with `SETTINGS`."""
    time = np.arange(_SECONDS * _SAMPLE_RATE) / _SAMPLE_RATE
    swell = np.cos(2 * np.pi * 0.02 * time) ** 8 + 0.1
    components = [Component(resonance(11.0, _RADII, _SAMPLE_RATE), 6e-4 * swell)]
    for step in range(_SECONDS // _STRETCH_SECONDS):
        sections = resonance(5 + 0.48 * step, _RADII, _SAMPLE_RATE, zeros=[-1.0] * 4)
        sounding = time // _STRETCH_SECONDS == step
        components.append(Component(sections, 1e-5 * 1.17**step * sounding))
    return mix(components, _SAMPLE_RATE, _SIGNAL_TO_NOISE, seed)
