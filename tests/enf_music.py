"""Music whose lines can fall where hum would be. It is made at the scenes' rate, from a seed."""

import numpy as np
from scipy import signal

from tests.enf_scenes import RATE, hum, quiet


def pitch(note, tuning=440):
    """Hz of a MIDI note."""
    return tuning * 2 ** ((note - 69) / 12)


def thump(hz=48, decay=0.055, glide=0):
    """A drum. It starts `glide` Hz sharp."""
    times = np.arange(RATE) / RATE
    cycles = hz * times + glide * 0.03 * (1 - np.exp(-times / 0.03))
    return np.sin(2 * np.pi * cycles) * np.exp(-times / decay)


def tone(hz, partials, rng):
    """`hz` at each sample, and each partial's amplitude by its number."""
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    return sum(
        level * np.cos(number * phase + rng.uniform(0, 7))
        for number, level in partials.items()
        if number * hz.max() < RATE / 2
    )


SAWTOOTH = {number: 1 / number for number in range(1, 30)}
SQUARE = {number: 1 / number for number in range(1, 30, 2)}
ORGAN = {1: 1, 2: 0.8, 3: 0.6, 4: 0.5, 6: 0.3, 8: 0.3}


def sequence(seconds, tempo, steps, per_beat=1, drift=0.0, jitter=0.0, rng=None):
    """`steps` in a loop, each a sound or None. The tempo swings by the share `drift`."""
    sound = np.zeros((seconds + 10) * RATE)
    start, count = 0.1, 0
    while start < seconds:
        if (step := steps[count % len(steps)]) is not None:
            at = max(start + (jitter and jitter * rng.standard_normal()), 0) * RATE
            # Between samples, as it would be at a high rate.
            turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(step)) * (at % 1))
            sound[int(at) : int(at) + len(step)] += np.fft.irfft(
                np.fft.rfft(step) * turn, len(step)
            )
        start += 60 / per_beat / (tempo * (1 + drift * np.sin(start / 15)))
        count += 1
    return sound[: seconds * RATE]


def kick(seconds, tempo, level=10):
    return level * sequence(seconds, tempo, [thump()])


def _rng(seed):
    return np.random.default_rng([seed, 20])


def _tempo(rng):
    return rng.choice([75, 90, 100, 110, 120, 124, 125, 128, 130, 140, 150, 174])


def _pluck(note, seconds, rng, partials=SAWTOOTH):
    count = round(seconds * RATE)
    envelope = np.exp(-np.arange(count) / count * rng.uniform(0, 3))
    held = tone(np.full(count, pitch(note)), partials, rng)
    return held * envelope * signal.windows.tukey(count, 0.1)


def four_on_the_floor(seed, seconds, drift=0.0):
    rng = _rng(seed)
    drum = thump(rng.uniform(42, 65), rng.uniform(0.03, 0.15), rng.choice([0, 100]))
    return sequence(seconds, _tempo(rng), [drum], drift=drift)


def drum_pattern(seed, seconds, jitter=0.0):
    rng = _rng(seed)
    snare = thump(190, 0.05) + np.abs(thump(1, 0.06)) * rng.standard_normal(RATE)
    kit = [thump(rng.uniform(45, 62), 0.09, 80), snare, thump(rng.uniform(90, 130), 0.2), None]
    steps = [kit[each] for each in rng.choice(4, 16, p=[0.3, 0.15, 0.1, 0.45])]
    return sequence(seconds, _tempo(rng), steps, 4, jitter=jitter, rng=rng)


def bass_line(seed, seconds):
    """Two bars, played by a sequencer from one sample of each note."""
    rng = _rng(seed)
    tempo, root = _tempo(rng), rng.integers(28, 40)
    notes = [_pluck(root + each, 28 / tempo, rng) for each in (0, 3, 5, 7, 12)] + [None]
    choices = rng.choice(6, 16, p=[0.45, 0.1, 0.1, 0.15, 0.1, 0.1])
    return sequence(seconds, tempo, [notes[each] for each in choices], 2)


def held_note(seed, seconds, note=None, partials=SAWTOOTH, vibrato=0.0, waver=0.0):
    """`vibrato` and `waver` are the pitch's quick and slow swings, as shares of it."""
    rng, times = _rng(seed), np.arange(seconds * RATE) / RATE
    hz = pitch(rng.integers(24, 56), rng.uniform(435, 446)) if note is None else pitch(note)
    quick = vibrato * np.sin(2 * np.pi * rng.uniform(4, 7) * times)
    slow = waver * np.sin(times[:, None] / rng.uniform(2, 15, 3) + rng.uniform(0, 7, 3)).mean(1)
    return tone(hz * (1 + quick + slow), partials, rng)


def chords(seed, seconds, length, partials=SAWTOOTH):
    """Triads over their roots, each held for `length` seconds."""
    rng = _rng(seed)
    key, tuning, parts = rng.integers(28, 40), rng.uniform(438, 444), []
    for root in key + rng.choice([0, 5, 7, 9], seconds // length + 1):
        notes = root + np.array([0, 12, 19, 24 + rng.integers(3, 5)])
        held = sum(tone(np.full(length * RATE, pitch(n, tuning)), partials, rng) for n in notes)
        parts.append(held * signal.windows.tukey(length * RATE, 0.2 / length))
    return np.concatenate(parts)[: seconds * RATE] / 2


def arpeggio(seed, seconds):
    rng = _rng(seed)
    root = rng.integers(36, 52)
    steps = [_pluck(root + each, 0.6, rng, ORGAN) for each in (0, 7, 12, 16, 12, 7)]
    return sequence(seconds, _tempo(rng), steps, 2)


def long_kick(seed, seconds):
    """A tuned drum that rings until the next."""
    rng = _rng(seed)
    drum = np.tanh(3 * thump(pitch(rng.integers(29, 37)), 0.4, 40))
    return sequence(seconds, _tempo(rng), [drum, None, None, drum, None, None, drum, None], 2)


def ducked_pad(seed, seconds):
    """A chord that gives way to each beat."""
    beats = np.arange(seconds * RATE) / RATE * _tempo(_rng(seed)) / 60
    pad = chords(seed, seconds, 16) * (1 - 0.8 * np.exp(-4 * (beats % 1)))
    return pad + four_on_the_floor(seed, seconds)


def band_in_a_hall(seed, seconds):
    echo = _rng(seed).standard_normal(RATE) * np.exp(-np.arange(RATE) / (0.15 * RATE))
    dry = drum_pattern(seed, seconds) + bass_line(seed, seconds) + chords(seed, seconds, 4) / 2
    return signal.fftconvolve(dry, echo / np.linalg.norm(echo))[: len(dry)]


def in_a_room(play, seed, seconds):
    """With no hum, and 3, 10 or 40 times as loud as the room."""
    return quiet(seed, seconds).plus((3, 10, 40)[seed % 3] * play(seed, seconds))


def over_hum(play, seed, seconds):
    """Hum of 15 dB. On half of the seeds, the music only starts after 40 s."""
    scene = hum(seed, seconds, 15)
    return scene.plus(5 * play(seed, seconds) * (scene.times >= 40 * (seed // 2 % 2)))


MUSIC = {
    "kick drum": four_on_the_floor,
    "kick drum, drifting tempo": lambda s, n: four_on_the_floor(s, n, drift=0.001),
    "long kick": long_kick,
    "drum pattern": drum_pattern,
    "bass line": bass_line,
    "held note": held_note,
    "wavering note": lambda s, n: held_note(s, n, waver=0.001),
    "note with vibrato": lambda s, n: held_note(s, n, vibrato=0.008),
    "chords": lambda s, n: chords(s, n, 8),
    "drone chord": lambda s, n: chords(s, n, n),
}
HELD_OUT_MUSIC = {
    "drummer": lambda s, n: drum_pattern(s, n, jitter=0.002),
    "arpeggio": arpeggio,
    "square wave": lambda s, n: held_note(s, n, partials=SQUARE, waver=0.0005),
    "organ": lambda s, n: chords(s, n, 20, ORGAN),
    "ducked pad": ducked_pad,
    "band in a hall": band_in_a_hall,
}
"""The tracker's rules weren't designed or tuned on these."""
