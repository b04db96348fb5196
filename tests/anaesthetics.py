"""How screening fares on a real anaesthetic, judged by a spectrum that it has had no part in."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from livetaper import Settings
from livetaper.engine.compiled import compile_kernels
from livetaper.engine.layout import plan_layout
from livetaper.engine.screening import Screen
from livetaper.engine.screening.faults import words
from tests.eeg_signals import anaesthesia_recording

RATE = 125


class Windows(NamedTuple):
    flagged: np.ndarray
    usable: np.ndarray
    bis: np.ndarray
    gamma: np.ndarray
    """30 to 45 Hz power, dB over the recording's median."""


def screened(case):
    samples, bis_at = anaesthesia_recording(case)
    windows = samples[: len(samples) // (2 * RATE) * 2 * RATE].reshape(-1, 1, 2 * RATE)
    tapered = signal.detrend(windows) * signal.windows.dpss(2 * RATE, 2, 3)
    gamma = 10 * np.log10((np.abs(np.fft.rfft(tapered)[..., 60:91]) ** 2).mean(axis=(1, 2)) + 1e-9)
    compile_kernels()
    screen = Screen(plan_layout(RATE, 1, Settings(preset="eeg"), "uV"))
    verdicts = [screen.inspect(window.copy()) for window in windows]
    return Windows(
        np.array([bool(words(each.faults[0])) for each in verdicts]),
        np.array([each.live[0] for each in verdicts]),
        bis_at(2 * np.arange(len(windows)) + 1),
        gamma - np.median(gamma),
    )


def screening_shares(windows):
    """Interference with no flag, ordinary windows with one, and waking windows kept."""
    flagged, usable, bis, gamma = windows
    return (
        1 - flagged[(bis < 50) & (gamma > 15)].mean(),
        flagged[np.abs(gamma) < 3].mean(),
        usable[bis > 80].mean(),
    )
