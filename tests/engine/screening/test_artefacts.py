import numpy as np
import pytest
from scipy import signal

from benchmarks.scores import decibels
from livetaper import Monitor
from tests.eeg_signals import RATE, brainlike, during, flagged, noise, run, times, tone, unused

pytestmark = pytest.mark.filterwarnings("error")
T = times(60)
AFTER = T >= 30


def bump(width):
    return np.exp(-0.5 * ((T - 31) / width) ** 2)


def clench():
    muscle = signal.sosfilt(
        signal.butter(2, (20, 100), "band", fs=RATE, output="sos"), noise(60, 9)
    )
    return 100 * muscle * (np.abs(T - 31) < 0.7)


@pytest.mark.parametrize(
    "artefact",
    [clench(), 800 * (T > 30.7) * np.exp(-3 * np.abs(T - 30.7)), 2000.0 * (T == 31)],
    ids=["jaw clench", "electrode pop", "spike"],
)
@pytest.mark.parametrize("dynamics", ["adaptive", "constant"])
def test_an_artefact_acts_as_a_missing_window(artefact, dynamics):
    settings = {"estimator": "log-dbmt", "dynamics": dynamics, "refit_every": 4}
    spoiled, missing = brainlike(60), brainlike(60)
    spoiled[during(30, 32)] += artefact[during(30, 32)]
    missing[during(30, 32)] = np.nan
    result = run(spoiled, **settings)
    assert flagged(result, "artefact") == unused(result) == [15]
    np.testing.assert_allclose(result.smoothed, run(missing, **settings).smoothed)


def test_a_clench_is_found_under_strong_hum():
    assert unused(run(brainlike(60) + tone(60.03, 500, 60) + clench())) == [15]


def test_rejection_can_be_turned_off():
    result = run(brainlike(60) + clench(), reject_artefacts=False)
    assert flagged(result, "artefact") == [15]
    assert unused(result) == []


def test_a_large_blink_is_flagged_and_used():
    result = run(brainlike(60) + 400 * bump(0.1))
    assert flagged(result, "artefact") == [15]
    assert unused(result) == []


def test_lasting_muscle_stays_flagged_and_comes_through_after_six_seconds():
    result = run(brainlike(60) + 80 * noise(60, 9) * AFTER)
    assert flagged(result, "artefact") == list(range(15, 30))
    assert unused(result) == [15, 16, 17]


@pytest.mark.parametrize("preset", ["general", "eeg"])
@pytest.mark.parametrize("step", [20, 40, 80, -20])
def test_the_first_frame_after_a_step_shows_the_new_level(preset, step):
    samples = (
        noise(40 * 20).reshape(-1, 20) * np.where(times(40) >= 30, 10 ** (step / 20), 1)[:, None]
    )
    result = run(samples, preset=preset)
    level = decibels(result.filtered[15].mean(axis=1) * RATE / 2)
    np.testing.assert_allclose(level, step, atol=3)
    assert np.isfinite(result.filtered_features["total_power"]).all()


@pytest.mark.parametrize(
    "event",
    [
        tone(3, 200, 60) * AFTER,
        tone(28, 100, 60) * AFTER,
        (400 * np.exp(-0.5 * ((3 * T % 1 - 0.2) / 0.03) ** 2) + tone(3, 150, 60)) * AFTER,
        200 * signal.sawtooth(2 * np.pi * 3 * T) * AFTER,
        -1000 * (T - 31) * bump(0.15),
        tone(13, 70, 60) * bump(0.3),
    ],
    ids=["slow seizure", "fast seizure", "spike and wave", "sawtooth", "K-complex", "spindle"],
)
def test_the_brains_own_events_lose_no_window(event):
    result = run(np.column_stack([brainlike(60, seed) + event for seed in range(5)]))
    assert np.isfinite(result.filtered_features["total_power"]).all()
    assert set(flagged(result, "artefact")) <= {15, 16, 17}


@pytest.mark.parametrize("rate", [100, 128, 256])
def test_an_epileptic_spike_is_not_taken_for_an_electrode_pop(rate):
    seconds = np.arange(30 * rate)[:, None] / rate
    spikes = 300 * np.exp(-0.5 * ((seconds - np.linspace(21, 21.01, 8)) / 0.012) ** 2)
    background = signal.lfilter([1], [1, -0.95], noise(30 * rate / RATE))
    result = run(3 * background[:, None] + spikes, rate)
    assert np.isfinite(result.filtered_features["total_power"]).all()


def test_a_step_in_mid_window_is_not_taken_for_an_electrode_pop():
    smooth = signal.lfilter([1], [1, -0.99], noise(60))
    smooth += 30 - smooth[31 * RATE]
    assert unused(run(smooth * np.where(T >= 31, 10, 1))) == []


@pytest.mark.parametrize("first_burst", [0, 7])
@pytest.mark.parametrize("cycle", [9.3, 31.7])
def test_bursts_come_through_and_are_seldom_flagged(first_burst, cycle):
    bursting = (times(200) - first_burst) % cycle < 1.5
    result = run(4 * brainlike(200) * bursting + noise(200, 1))
    assert unused(result) == []
    assert len(flagged(result, "artefact")) <= 2


@pytest.mark.parametrize("preset", ["general", "enf"])
def test_audio_loses_no_window_to_speech_bangs_or_clipping(preset):
    audio = 0.001 * noise(240) + 2 * noise(240, 1) * (times(240) % 37 < 0.5)
    audio[during(100, 104)] = 0
    result = run(np.clip(audio, -1, 1), rate=8 * RATE, preset=preset)
    assert unused(result) == []
    assert flagged(result, "clipped")


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_flags_and_features_do_not_depend_on_scale(scale):
    samples = brainlike(60) + clench() + tone(50, 20, 60) * (T < 6)
    samples[during(10, 12)] = np.clip(samples[during(10, 12)], -15, 15)
    samples[during(20, 21)] = 0
    samples[during(41, 41.05)] = np.nan
    plain, scaled = run(samples, unit=None), run(samples * scale, unit=None)
    assert {word for flags in plain.flags for word in flags[0]} == {
        *("mains", "clipped", "flat", "artefact", "bridged")
    }
    assert scaled.flags == plain.flags
    for name, values in plain.smoothed_features.items():
        factor = scale**2 if "_power" in name else 1
        np.testing.assert_allclose(scaled.smoothed_features[name], values * factor, rtol=1e-6)


def test_flags_and_features_do_not_depend_on_block_size():
    samples = np.column_stack([brainlike(60) + clench(), noise(60) + brainlike(60) * AFTER])
    samples[during(41.99, 42.02)] = np.nan
    whole = run(samples)
    monitor = Monitor(RATE, 2, preset="eeg", unit="uV", estimator="multitaper")
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 400))
    frames = [frame for block in np.split(samples, cuts) for frame in monitor.push(block)]
    smoothed = [frame for frame in frames + monitor.finish() if frame.kind == "smoothed"]
    assert [frame.flags for frame in smoothed] == whole.flags
    for name, values in whole.smoothed_features.items():
        np.testing.assert_equal([frame.features[name] for frame in smoothed], values)
