"""Grids, measurements of them, and edited audio."""

import numpy as np
import soundfile

from livetaper.engine.layout import plan_layout
from livetaper.matching.audio import track_hum
from livetaper.settings import Settings
from livetaper.simulation.hum import grid_deviation
from tests.recordings import recording

DAY = 86_400


def grid(seed, seconds):
    return 50 + grid_deviation(seconds, 1, np.random.default_rng(seed), 0.003, 0.02)


def measured(path, rng):
    """With 1.5 mHz of noise, as smooth as a tracker's."""
    noise = np.convolve(rng.standard_normal(len(path) + 7), np.hanning(8), "valid")
    return path + 0.0015 * noise / noise.std()


def real_audio(name):
    return soundfile.read(recording(f"enf/{name}.wav"))


def spliced(samples, rate, spans):
    return np.concatenate(
        [samples[round(start * rate) : round(end * rate)] for start, end in spans]
    )


def hum_track(samples, rate):
    layout = plan_layout(rate, 1, Settings.parse({"preset": "enf"}))
    return track_hum(layout, np.array_split(samples[:, None], 7))
