"""Which harmonics of a fitted phase hold a line, and how steady those lines are."""

from typing import NamedTuple

import numpy as np

from livetaper.engine.arrays import Bools, Floats
from livetaper.engine.enf.bands import KNOTS
from livetaper.engine.enf.demodulation import BRIEF, LASTING, Knots, envelope
from livetaper.engine.enf.points import POINTS

_EVIDENT = 6.0  # a lasting line's power over what noise alone gives
_TINY = 1e-9


class Lines(NamedTuple):
    numbers: list[int]
    """Which harmonics, the clearest first."""
    steadiness: float
    """The share of their power that keeps one level and phase: 1 for hum, less for notes."""


def find_lines(knots: Knots, present: Bools) -> Lines:
    """The harmonics that stand out between the first and the last point that is `present`."""
    heard = POINTS[present] if present.any() else KNOTS
    span = (heard[0] <= KNOTS) & (heard[-1] >= KNOTS)
    knots = Knots(knots.numbers, knots.sums * span, knots.weights * span)
    brief, brief_noise = _energy(knots, BRIEF)
    lasting, lasting_noise = _energy(knots, LASTING)
    # Faint hum gets the benefit of the doubt: one standard error.
    brief -= brief_noise / np.sqrt(np.count_nonzero(span) / BRIEF[0].sum() / 2)
    evident = np.flatnonzero(lasting > _EVIDENT * lasting_noise)
    evident = evident[np.argsort(-lasting[evident])]
    brief, lasting = np.maximum(brief, lasting)[evident], lasting[evident]
    steadiness = (lasting**2 / brief).sum() / (lasting.sum() + _TINY)
    return Lines(knots.numbers[evident, 0].tolist(), float(steadiness))


def _energy(knots: Knots, window: Floats) -> tuple[Floats, Floats]:
    """Each harmonic's energy whose phase holds for the window's width, and the noise's in that."""
    local = envelope(knots, window)
    noise = (knots.weights * local.noise).sum(axis=1)
    return (knots.weights * local.power).sum(axis=1) - noise, noise
