"""Seizures and discharges are never rejected, and seldom flagged."""

import numpy as np
import pytest
from scipy import signal

from tests.eeg_signals import head_recording, run

pytestmark = pytest.mark.filterwarnings("error")
SECONDS, ONSET = 70, 30.6


def shares(result):
    """Of the windows: flagged as artefact, and rejected."""
    flagged = np.array([["artefact" in words for words in flags] for flags in result.flags])
    return flagged, np.isnan(result.filtered_features["total_power"])


def discharges(t, hertz, spike_seconds, spike=250, wave=120):
    since = t % (1 / hertz) - 0.06
    sharp = np.exp(-0.5 * (since / spike_seconds) ** 2)
    return wave * np.exp(-0.5 * ((since - 0.14) / 0.05) ** 2) - spike * sharp


def fast_activity(t, low, high):
    sections = signal.butter(4, (low, high), "band", fs=1 / (t[1] - t[0]), output="sos")
    wave = signal.sosfilt(sections, np.random.default_rng(3).standard_normal(len(t)))
    return wave / wave.std()


EVENTS = {
    "spike and wave": lambda t: discharges(t, 3, 0.012),
    "sharp spike and wave": lambda t: discharges(t, 3, 0.008),
    "periodic discharges": lambda t: discharges(t, 1, 0.015),
    "slow periodic discharges": lambda t: discharges(t, 0.5, 0.02),
    "rhythmic delta": lambda t: 200 * np.sin(2 * np.pi * 1.5 * t),
    "slowing rhythm": lambda t: 150 * signal.chirp(t, 12, 40, 3),
    "fast build-up": lambda t: np.minimum(8 * t, 80) * signal.chirp(t, 38, 40, 10),
    "fast onset": lambda t: 40 * fast_activity(t, 15, 28),
}


def with_event(event, rate):
    """On three backgrounds: waking, anaesthetised and nearly suppressed."""
    t = np.arange(SECONDS * rate) / rate - ONSET
    freqs = np.maximum(np.fft.rfftfreq(len(t), 1 / rate), 1)[:, None]
    white = np.random.default_rng(0).standard_normal((2, len(t), 3))
    waves = np.fft.irfft(np.fft.rfft(white[0], axis=0) / freqs ** [0.7, 1.2, 1], axis=0)
    return waves / waves.std(axis=0) * [15, 30, 4] + white[1] + (event(t) * (t > 0))[:, None]


@pytest.mark.parametrize("rate", [128, 256])
@pytest.mark.parametrize("name", EVENTS)
def test_simulated_ones(name, rate):
    flagged, rejected = shares(run(with_event(EVENTS[name], rate), rate))
    assert not rejected.any()
    assert flagged[15:].mean() <= 0.15


@pytest.mark.parametrize(
    "event",
    [
        lambda t: np.minimum(20 * t, 80) * fast_activity(t, 20, 45),
        lambda t: 100 * fast_activity(t, 20, 100) + 150 * np.sin(2 * np.pi * 5 * t),
    ],
    ids=["broad fast build-up", "convulsion"],
)
def test_one_that_looks_like_muscle_or_comes_with_it_is_still_shown(event):
    assert not shares(run(with_event(event, 256), 256))[1].any()


@pytest.mark.parametrize("montage", ["recorded", "average", "double-banana", "transverse"])
@pytest.mark.parametrize(
    ("name", "most"),
    # In the second seizure the patient moves, and the leads swing by millivolts.
    [
        ("seizure_1", 0.05),
        ("seizure_2", 0.15),
        ("lateral_discharges", 0.05),
        ("lateral_delta", 0.05),
    ],
)
def test_real_ones(name, most, montage):
    samples, rate, channels = head_recording(f"icu_{name}")
    result = run(samples, rate, channels=channels, montage=montage)
    flagged, rejected = shares(result)
    assert not rejected[:23].any()  # later, the first patient's muscles answer the seizure's end
    assert flagged.mean() <= most
    if name == "seizure_1":
        assert flagged[10:23].mean() < most
        assert np.median(result.filtered_features["quality"][10:23], axis=1).min() == 1
