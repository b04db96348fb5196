"""Run the ENF tracker, and score a track against a known or a recorded truth."""

from typing import NamedTuple

import numpy as np
import soundfile
from scipy import signal

from livetaper.engine.enf.tracker import EnfTracker
from livetaper.engine.layout import plan_layout
from livetaper.settings import Settings
from livetaper.simulation.hum import MICROPHONE, add_hum
from tests.enf_scenes import Scene
from tests.recordings import recording

WARM_UP = 20
"""Seconds at the start that aren't scored."""
PEAK_SECONDS = 16
_PEAK_RATE = 20


class Points(NamedTuple):
    times: np.ndarray
    frequency: np.ndarray
    margin: np.ndarray
    """Half of the interval's width."""

    def between(self, start, end=np.inf):
        return Points(*(each[(self.times >= start) & (self.times < end)] for each in self))

    @property
    def reported(self):
        return np.isfinite(self.frequency).mean()


class Score(NamedTuple):
    reported: float
    rms: float
    covered: float
    wrong: int
    """Points that miss by over 20 mHz and by over twice their margin."""


def new_tracker(rate, channels=1, **settings):
    return EnfTracker(plan_layout(rate, channels, Settings.parse({"preset": "enf", **settings})))


def all_points(samples, rate, **settings):
    columns = samples.reshape(len(samples), -1)
    tracker = new_tracker(rate, columns.shape[1], **settings)
    return tracker.push(columns) + tracker.finish()


def track(samples, rate, **settings):
    """The first channel's `Points`, by kind."""
    rows = {"smoothed": [], "filtered": []}
    for point in all_points(samples, rate, **settings):
        rows[point.kind].append(
            [point.time, point.frequency[0], point.upper[0] - point.frequency[0]]
        )
    return {kind: Points(*np.array(each).T) for kind, each in rows.items()}


def score(*trials):
    """Pooled over pairs of `Points` and their `Scene`, where it has hum."""
    errors, margins = [], []
    for points, scene in trials:
        times, frequency, margin = points.between(WARM_UP)
        truth = scene.truth(times)
        errors += list((frequency - truth)[np.isfinite(truth)])
        margins += list(margin[np.isfinite(truth)])
    found = np.isfinite(errors)
    if not found.any():
        return Score(0.0, np.nan, np.nan, 0)
    misses, margins = np.abs(errors)[found], np.array(margins)[found]
    wrong = int((misses > np.fmax(0.02, 2 * margins)).sum())
    return Score(found.mean(), np.sqrt(np.mean(misses**2)), np.mean(misses <= margins), wrong)


def read(name):
    return soundfile.read(recording(f"enf/{name}.wav"))


def joined_mains():
    """The six numbered recordings end to end, their rate, and the second at which 001 starts."""
    parts, rates = zip(*(read(f"mains/00{number}") for number in (2, 3, 1, 4, 5, 6)), strict=True)
    return np.concatenate(parts), rates[0], (len(parts[0]) + len(parts[1])) / rates[0]


def added_hum(number, snr):
    """Harmonics of a real mains recording's phase, in a real room that has no hum."""
    (mains, mains_rate), (room, rate) = read(f"mains/00{number}"), read("room_no_hum")
    times, mains_times = np.arange(len(room)) / rate, np.arange(len(mains)) / mains_rate
    low_pass = signal.butter(4, 3, fs=mains_rate, output="sos")
    phasor = signal.sosfiltfilt(low_pass, mains * np.exp(-2j * np.pi * 50 * mains_times))
    # From 5 s in, where the filter has settled.
    phase = np.interp(times + 5, mains_times, np.unwrap(np.angle(phasor))) + 2 * np.pi * 50 * times
    samples = add_hum(room, phase, rate, np.random.default_rng(number), MICROPHONE, snr)
    return Scene(samples, phase / (2 * np.pi), rate)


def spectrogram_peak(samples, rate, mains, harmonic=1):
    """The usual method: each second's strongest frequency within 0.2 Hz, in 16 s Hann frames."""
    carrier = np.exp(-2j * np.pi * harmonic * mains * np.arange(len(samples)) / rate)
    band = signal.resample_poly(samples * carrier, _PEAK_RATE, rate)
    size, times = PEAK_SECONDS * _PEAK_RATE, np.arange(len(samples) // rate)
    zoom = signal.ZoomFFT(size, [-0.2 * harmonic, 0.2 * harmonic], 4000, fs=_PEAK_RATE)
    padded, window = np.pad(band, size // 2), signal.windows.hann(size, sym=False)
    peaks = [np.abs(zoom(padded[at : at + size] * window)).argmax() for at in times * _PEAK_RATE]
    return Points(times, mains - 0.2 + 1e-4 * np.array(peaks), np.full(len(times), np.nan))


def scatter(points, reference):
    """The standard deviation about their constant difference."""
    times, frequency, _ = points.between(WARM_UP)
    return np.nanstd(frequency - np.interp(times, reference.times, reference.frequency))
