"""Sounds with a known mains frequency, or with no hum, for the ENF tests and benchmark.

Each scene is made from a seed. Odd seeds are on a 60 Hz grid, and even ones on 50 Hz.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from livetaper.simulation.hum import DIRECT, MICROPHONE, add_hum, grid_deviation, room_noise

RATE = 1600
TRUTH_SECONDS = 4


@dataclass(frozen=True)
class Scene:
    samples: np.ndarray
    cycles: np.ndarray
    """The mains' phase at each sample; NaN where there is no hum."""
    rate: float = RATE

    @property
    def times(self):
        return np.arange(len(self.samples)) / self.rate

    def truth(self, times):
        """The phase's slope around each time."""
        start, end = (
            np.interp(times + side * TRUTH_SECONDS / 2, self.times, self.cycles, np.nan, np.nan)
            for side in (-1, 1)
        )
        return (end - start) / TRUTH_SECONDS

    def plus(self, sound):
        return replace(self, samples=self.samples + sound)


def nominal(seed):
    return 60 if seed % 2 else 50


def hum(seed, seconds, snr=10, harmonics=MICROPHONE, drift=0.003, wander=0.02, shift=0, rate=RATE):
    """`shift` is Hz to add to the grid's path: a number, or a function of time."""
    rng = np.random.default_rng([seed, 1])
    count = round(seconds * rate)
    # A long path, cut short, can start anywhere in the grid's range.
    coarse = grid_deviation(10 * (seconds + 3000), 10, rng, drift, wander)
    times = np.arange(count) / rate
    deviation = np.tanh(np.interp(times, np.arange(len(coarse)) / 10, coarse))  # within 1 Hz
    frequency = nominal(seed) + deviation + (shift(times) if callable(shift) else shift)
    cycles = (np.cumsum(frequency) - frequency / 2) / rate
    noise = room_noise(count, rate, rng)
    return Scene(add_hum(noise, 2 * np.pi * cycles, rate, rng, harmonics, snr), cycles, rate)


def quiet(seed, seconds):
    """The room alone."""
    count = seconds * RATE
    return Scene(room_noise(count, RATE, np.random.default_rng([seed, 2])), np.full(count, np.nan))


def line(seed, seconds, hz, snr, harmonics=(1,), wobble=0.0, haste=0.15):
    """A machine's lines, `snr` dB over the room's noise.

    `wobble` is the spread of its speed as a fraction, and `haste` the share of that in a second.
    """
    rng, room = np.random.default_rng([seed, 3]), quiet(seed, seconds).samples
    spread = grid_deviation(len(room), RATE, rng, haste, 1.0) * wobble
    phase = 2 * np.pi * np.cumsum(hz * (1 + spread)) / RATE
    levels = {number: -3.0 * place for place, number in enumerate(harmonics)}
    return add_hum(room, phase, RATE, rng, levels, snr) - room


def speech(seed, seconds, level=10):
    """Phrases of voiced syllables with a gliding pitch, `level` times the room's amplitude."""
    rng, sound = np.random.default_rng([seed, 4]), np.zeros(seconds * RATE)
    voice, start = rng.uniform(95, 220), 0
    while (start := start + round(RATE * rng.choice([0.05, 0.1, 2], p=[0.6, 0.3, 0.1]))) < len(
        sound
    ):
        length = round(RATE * rng.uniform(0.1, 0.35))
        pitch = voice * np.linspace(*rng.uniform(0.85, 1.2, 2), length)
        syllable = _voiced(pitch, rng) + 0.2 * rng.standard_normal(length)
        start = _mix(sound, start, level * syllable * np.hanning(length))
    return sound


def music(seed, seconds, level=5):
    """Three voices of held notes. G1, B1 and their octaves lie within 2% of 50 and 60 Hz."""
    rng, sound = np.random.default_rng([seed, 5]), np.zeros(seconds * RATE)
    tuning = rng.uniform(435, 446)
    for lowest, longest in ((31, 4), (43, 4), (55, 1)):
        start = 0
        while start < len(sound):
            length = round(RATE * rng.uniform(0.25, 1) * longest)
            note = lowest + rng.choice([0, 0, 2, 3, 4, 5, 7, 9, 12])
            pitch = np.full(length, tuning * 2 ** ((note - 69) / 12))
            start = _mix(
                sound, start, level * _voiced(pitch, rng) * signal.windows.tukey(length, 0.1)
            )
    return sound


def bangs(seed, seconds, level=300):
    rng, sound = np.random.default_rng([seed, 6]), np.zeros(seconds * RATE)
    for start in rng.integers(len(sound), size=seconds // 4):
        decay = np.exp(-np.arange(RATE) / (RATE * rng.uniform(0.01, 0.15)))
        _mix(sound, start, level * rng.random() * decay * rng.standard_normal(RATE))
    return sound


def with_gaps(scene, seed, fill=np.nan):
    """Short holes, a few each minute. The mains runs on through them."""
    rng, samples = np.random.default_rng([seed, 7]), scene.samples.copy()
    for start in rng.integers(len(samples), size=len(samples) // (15 * RATE)):
        samples[start : start + round(RATE * rng.uniform(0.01, 2))] = fill
    return replace(scene, samples=samples)


def with_cuts(scene, seed):
    """Samples lost with no gap to mark them, as when a sound card's buffer overruns."""
    rng, samples = np.random.default_rng([seed, 8]), scene.samples.copy()
    for start in range(40 * RATE, len(samples), 45 * RATE):
        samples[start:] = np.roll(samples[start:], -rng.integers(2, 32))
    return replace(scene, samples=samples)


def spliced(*parts):
    """Scenes one after another. No truth spans a join."""
    cycles = np.concatenate([part.cycles for part in parts])
    for join in np.cumsum([len(part.cycles) for part in parts[:-1]]):
        cycles[join - TRUTH_SECONDS * RATE // 2 : join + TRUTH_SECONDS * RATE // 2] = np.nan
    return Scene(np.concatenate([part.samples for part in parts]), cycles)


def _voiced(pitch, rng):
    phase = 2 * np.pi * np.cumsum(pitch) / RATE
    numbers = range(1, int(RATE / 2 / pitch.max()) + 1)
    return sum(np.cos(number * phase + rng.uniform(0, 7)) / number for number in numbers)


def _mix(sound, start, part):
    sound[start : start + len(part)] += part[: len(sound) - start]
    return start + len(part)


def _motor(seed, seconds, harmonics, snr=25):
    """An induction motor turns 0.5 to 2% slower than the mains."""
    slip = np.random.default_rng([seed, 9]).uniform(0.005, 0.02)
    return line(seed, seconds, nominal(seed) * (1 - slip), snr, harmonics, wobble=2e-4)


def fan(seed, seconds, distance=None):
    """Its speed darts about, and its blades sound where harmonics 3 and 4 could be."""
    rng = np.random.default_rng([seed, 10])
    hz = nominal(seed) + (rng.uniform(-1, 1) if distance is None else distance)
    return line(seed, seconds, hz, 20, (3, 4), wobble=1e-3, haste=2)


def _trip(times):
    """A power station drops out: 0.5 Hz down in seconds, then a slow recovery."""
    since = np.maximum(times - 70, 0)
    return -0.7 * (np.exp(-since / 60) - np.exp(-since / 5))


def event(seed, seconds, size, duration, snr, harmonics, wander=0.02):
    """The grid moves `size` Hz in `duration` s, from a little after 60 s on, and stays there."""
    start = 60 + np.random.default_rng([seed, 11]).random()

    def shift(times):
        return np.interp(times, [start, start + duration + 1 / RATE], [0, size])

    return hum(seed, seconds, snr, harmonics, 0.15 * wander, wander, shift)


def _rumble(seed, seconds):
    """Noise that swells and fades, with resonances on the first even harmonics."""
    room = quiet(seed, seconds)
    ringing = sum(
        signal.lfilter(*signal.iirpeak(hz, hz / 4, RATE), room.samples)
        for hz in nominal(seed) * np.array([2, 4])
    )
    return replace(room, samples=(room.samples + 5 * ringing) * np.exp(np.sin(room.times / 3)))


WITH_HUM = {
    "microphone, 10 dB": hum,
    "microphone, 0 dB": lambda s, n: hum(s, n, snr=0),
    "direct mains": lambda s, n: hum(s, n, 70, DIRECT),
    "fast grid, microphone": lambda s, n: hum(s, n, 10, drift=0.01, wander=0.1),
    "grid within 1 Hz, microphone": lambda s, n: hum(s, n, 15, drift=0.02, wander=0.5),
    "grid within 1 Hz, direct": lambda s, n: hum(s, n, 60, DIRECT, drift=0.04, wander=0.6),
    "slow grid, 0.8 Hz low": lambda s, n: hum(s, n, 15, shift=-0.8),
    "power station trips": lambda s, n: hum(s, n, 15, shift=_trip),
    "fundamental only": lambda s, n: hum(s, n, 20, {1: 0}),
    "harmonic 2 only": lambda s, n: hum(s, n, 10, {2: 0}),
    "harmonic 2 only, wide grid": lambda s, n: hum(s, n, 20, {2: 0}, drift=0.015, wander=0.4),
    "harmonics 1 to 5, wide grid": lambda s, n: hum(
        s, n, 20, {1: 0, 2: 0, 3: -6, 4: -6, 5: -12}, drift=0.015, wander=0.4
    ),
    "harmonic 3 only": lambda s, n: hum(s, n, 15, {3: 0}),
    "harmonics 8, 10 and 12 only": lambda s, n: hum(s, n, 10, {8: 0, 10: 0, 12: 0}),
    "louder motor line": lambda s, n: hum(s, n).plus(_motor(s, n, (2,))),
    "louder motor, three lines": lambda s, n: hum(s, n).plus(_motor(s, n, (1, 2, 4))),
    "louder fan beside it": lambda s, n: hum(s, n).plus(fan(s, n, (-0.6, -0.15, 0.15, 0.6)[s % 4])),
    "speech": lambda s, n: hum(s, n).plus(speech(s, n)),
    "music": lambda s, n: hum(s, n, 15).plus(music(s, n, 2)),
    "bangs": lambda s, n: hum(s, n).plus(bangs(s, n)),
    "gaps": lambda s, n: with_gaps(hum(s, n), s),
    "unmarked cuts": lambda s, n: with_cuts(hum(s, n, 20), s),
    "stops and returns": lambda s, n: spliced(
        hum(s, n // 3), quiet(s, n // 3), hum(s + 2, n // 3, shift=0.03)
    ),
    "0.5 Hz drop in 10 s, direct": lambda s, n: event(s, n, -0.5, 10, 60, DIRECT),
    "0.3 Hz step, microphone": lambda s, n: event(s, n, 0.3, 0, 30, MICROPHONE),
}
WITHOUT_HUM = {
    "room noise": quiet,
    "resonant rumble": _rumble,
    "speech": lambda s, n: quiet(s, n).plus(speech(s, n)),
    "music": lambda s, n: quiet(s, n).plus(music(s, n)),
    "bangs": lambda s, n: quiet(s, n).plus(bangs(s, n)),
    "motor line": lambda s, n: quiet(s, n).plus(_motor(s, n, (2,))),
    "motor, three lines": lambda s, n: quiet(s, n).plus(_motor(s, n, (1, 2, 4))),
    "fan": lambda s, n: quiet(s, n).plus(fan(s, n)),
    "steady tone": lambda s, n: quiet(s, n).plus(
        line(s, n, (440, 200, 300, 250, 98, 123.5, 180, 600)[s % 8], 40)
    ),
}
