"""The cosine transform, which needs no taper, and so sees an artefact at a window's very edge."""

import math

import numpy as np
from scipy import fftpack

from livetaper.engine.arrays import Bools, Floats, Matrix, Matrix32, Vector, Vector32
from livetaper.engine.compiled import kernel, step
from livetaper.engine.layout import Layout
from livetaper.engine.numerics import single

LEAST_ENERGY = 1e-70


def cosine_freqs(layout: Layout) -> Floats:
    return np.arange(layout.window) * layout.bin_width / 2


def span_of(chosen: Bools) -> tuple[int, int]:
    """The start and stop of a run of chosen cosines."""
    start = int(chosen.argmax())
    return start, start + int(chosen.sum())


def transform(samples: Floats, energy: Floats) -> Floats:
    """Of each row at unit norm, where its squares fit single precision whatever its scale."""
    scaled = np.empty(samples.shape, dtype=np.float32)
    _to_unit_norm(samples, energy, scaled)
    # The same transform as `scipy.fft`'s, in half the time for one channel.
    cosines: Floats = fftpack.dct(scaled, norm="ortho", overwrite_x=True)
    return cosines


@kernel
def _to_unit_norm(samples: Matrix, energy: Vector, scaled: Matrix32) -> None:
    for channel in range(len(samples)):
        gain = 1 / math.sqrt(max(energy[channel], LEAST_ENERGY))
        for n in range(samples.shape[1]):
            scaled[channel, n] = samples[channel, n] * gain


@step
def share_of(cosines: Vector32, start: int, stop: int) -> float:
    """Σ c²: the share of a window's energy that these of its cosines hold."""
    inside, total = cosines[start:stop], single(0)
    for k in range(len(inside)):
        total += inside[k] * inside[k]
    return np.float64(total)
