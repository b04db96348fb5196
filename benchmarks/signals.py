"""Signals unlike the paper's, each with a known spectrum, so that no default suits one alone."""

import numpy as np
from scipy import signal

from livetaper.simulation.paper import Component, Simulation, mix, resonance

RATE = 128
TIME = np.arange(600 * RATE) / RATE
STEADY = np.ones(len(TIME))


def _coloured(envelope: np.ndarray) -> Component:
    return Component(signal.butter(1, 1.5, fs=RATE, output="sos"), 10 * envelope)


def _rhythm(frequency: float, envelope: np.ndarray, radius: float = 0.97) -> Component:
    sections = resonance(frequency, [radius], RATE, zeros=[1.0, -1.0])
    return Component(sections, (1 - radius) * envelope)


def _on_and_off(rng: np.random.Generator, on: float, off: float) -> np.ndarray:
    """0 or 1, for random spells of about `off` and `on` seconds."""
    spells = rng.gamma(4, np.tile([off, on], 400) / 4)
    return np.searchsorted(np.cumsum(spells), TIME) % 2.0


def coloured_noise(seed: int) -> Simulation:
    return mix([_coloured(STEADY)], RATE, 100, seed)


def drifting_rhythm(seed: int) -> Simulation:
    """A rhythm that wanders between 7 and 17 Hz."""
    path = np.round(4 * (12 + 5 * np.sin(2 * np.pi * TIME / 170))) / 4
    rhythms = [_rhythm(frequency, 12.0 * (path == frequency)) for frequency in np.unique(path)]
    return mix([_coloured(STEADY), *rhythms], RATE, 100, seed)


def spindles(seed: int) -> Simulation:
    """Bursts of a second or two at 13 Hz."""
    bursts = _on_and_off(np.random.default_rng([seed, 1]), on=1.5, off=8)
    return mix([_coloured(STEADY), _rhythm(13, 15 * bursts)], RATE, 100, seed)


def burst_suppression(seed: int) -> Simulation:
    """The whole spectrum switches by 20 dB every few seconds."""
    envelope = 0.1 + 0.9 * _on_and_off(np.random.default_rng([seed, 1]), on=6, off=10)
    return mix([_coloured(envelope), _rhythm(10, 6 * envelope)], RATE, 1000, seed)


def waxing_and_waning(seed: int) -> Simulation:
    """Three rhythms whose strengths wander independently."""
    rng = np.random.default_rng([seed, 1])
    knots = np.arange(0, 610, 10)
    rhythms = [
        _rhythm(frequency, 4 * np.exp(np.interp(TIME, knots, rng.normal(0, 0.6, len(knots)))), 0.95)
        for frequency in (6, 10, 22)
    ]
    return mix([_coloured(STEADY), *rhythms], RATE, 100, seed)


OTHER_SIGNALS = {
    "coloured noise": coloured_noise,
    "drifting rhythm": drifting_rhythm,
    "spindles": spindles,
    "burst suppression": burst_suppression,
    "waxing and waning": waxing_and_waning,
}
SETTINGS = {"window": 2.0, "time_bandwidth": 2.0, "tapers": 3}
