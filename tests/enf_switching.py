"""Hum whose source or path changes while the grid goes calmly on."""

from dataclasses import replace

import numpy as np

from livetaper.simulation.hum import add_hum
from tests.enf_scenes import RATE, hum, quiet

EVEN = {2: 0, 4: -3, 6: -6}
MIXED = {2: 0, 3: -14, 5: -16}


def switched(seed, seconds, *sources):
    """Each source is its SNR, harmonics, and gain: a function of the seconds since the switch.

    The switch is a little after 50 s. A complex gain turns the phase, and a mapping gives
    each harmonic its own. The truth goes on where there is no hum, since the grid does.
    """
    grid, room = hum(seed, seconds), quiet(seed, seconds).samples
    rng = np.random.default_rng([seed, 30])
    since, samples = grid.times - rng.uniform(50, 52), room.copy()
    for snr, harmonics, gains in sources:
        for number, level in harmonics.items():
            gain = (gains.get(number, always) if isinstance(gains, dict) else gains)(since)
            phase = 2 * np.pi * grid.cycles + np.unwrap(np.angle(gain)) / number
            line = add_hum(room, phase, RATE, rng, {number: 0}, snr + level) - room
            samples += np.abs(gain) * line
    return replace(grid, samples=samples)


def always(since):
    return np.ones(len(since))


def on(since):
    return 1.0 * (since > 0)


def off(since):
    return 1.0 * (since <= 0)


def turn(cycles, seconds=0.01):
    return lambda since: np.exp(2j * np.pi * cycles * np.clip(since / seconds, 0, 1))


def _fade(since):
    """Two paths that cancel for a moment, as when someone walks past the microphone."""
    return 1 - 1.2 * np.exp(-((since / 2) ** 2) + 0.5j * since)


def _inrush(since):
    return on(since) * (1 + 4 * np.exp(-np.abs(since) / 0.7 + 2j))


def _carried(since):
    return np.exp((0.4 + 1.5j) * np.sin(np.clip(since, 0, 20) / 1.5))


def _scene(*sources):
    return lambda seed, seconds: switched(seed, seconds, *sources)


SWITCHING = {
    "starts": _scene((28, EVEN, on)),
    "one harmonic starts": _scene((28, {2: 0}, on)),
    "stops": _scene((28, EVEN, off)),
    "starts over faint hum": _scene((5, EVEN, always), (28, EVEN, on)),
    "stops over faint hum": _scene((8, EVEN, always), (28, EVEN, off)),
    "thermostat": _scene((10, {2: 0, 4: 0}, always), (25, EVEN, lambda since: on(since % 24 - 12))),
    "a second source joins": _scene((20, {2: 0}, always), (22, {2: 0}, on)),
    "other harmonics take over": _scene((20, EVEN, off), (25, {1: 0, 3: -3}, on)),
    "one harmonic's phase steps": _scene((28, MIXED, {2: turn(0.4)})),
    "one harmonic dips 0.1 Hz": _scene((28, MIXED, {2: turn(-1, 5)})),
    "one harmonic fades": _scene((28, MIXED, {2: _fade})),
}
HELD_OUT_SWITCHING = {
    "starts with an inrush": _scene((35, {1: 0, 2: -5, 3: -8}, _inrush)),
    "swells": _scene((30, EVEN, lambda since: np.clip(since / 8, 0, 1))),
    "polarity reverses": _scene((30, {1: 0, 3: -10}, turn(0.5))),
    "microphone is carried": _scene((25, EVEN, {2: _carried, 4: turn(0.7, 9), 6: _fade})),
}
"""The tracker's rules weren't designed or tuned on these."""
