import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.eeg_signals import RATE, brainlike, during, noise, run, times, tone

pytestmark = pytest.mark.filterwarnings("error")


def burst_suppression(quiet, cycle, seconds=90):
    bursting = (times(seconds) + 0.37) % cycle >= quiet
    return (tone(10, 40, seconds) + 2 * brainlike(seconds)) * bursting + noise(seconds, 1)


def ratios(samples, **settings):
    return run(samples, **settings).filtered_features["suppression_ratio"][:, 0]


@pytest.mark.parametrize(("quiet", "cycle"), [(0, 5), (0.8, 3), (3, 10), (4.5, 6), (5, 5)])
@pytest.mark.parametrize("settings", [{}, {"window": 0.4}, {"window": 6}, {"overlap": 0.75}])
def test_the_ratio_is_the_share_of_time_suppressed(quiet, cycle, settings):
    assert ratios(burst_suppression(quiet, cycle), **settings)[-1] == approx(
        quiet / cycle, abs=0.025
    )


@pytest.mark.parametrize(
    "nuisance",
    [60_000 - 150 * times(90), tone(50.04, 30, 90), tone(60, 8, 90)],
    ids=["offset and drift", "hum", "faint hum"],
)
def test_drift_and_hum_do_not_hide_suppression(nuisance):
    assert ratios(burst_suppression(3, 6) + nuisance)[-1] == approx(0.5, abs=0.025)


def test_it_covers_the_last_minute():
    samples = np.concatenate([noise(60), tone(10, 40, 70) + noise(70)])
    np.testing.assert_allclose(ratios(samples)[[29, 44, 60]], [1, 0.5, 0], atol=0.01)


def test_the_threshold_is_an_amplitude():
    assert ratios(tone(10, 4.7, 20))[-1] == 1
    assert ratios(tone(10, 5.5, 20))[-1] == 0
    assert ratios(tone(10, 5.5, 20), suppression_threshold=10)[-1] == 1


def test_slow_waves_are_not_suppression():
    assert ratios(tone(0.7, 40, 30))[-1] == 0


def test_short_pauses_count_only_if_the_duration_allows():
    samples = burst_suppression(0.3, 1)
    assert ratios(samples)[-1] == 0
    assert ratios(samples, suppression_duration=0.2)[-1] == approx(0.3, abs=0.04)
    assert ratios(burst_suppression(3, 6), suppression_duration=4)[-1] == 0


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("V", 1e-6), ("mv", 1e-3), ("UV", 1), ("µV", 1), ("μV", 1), ("microvolts", 1)],
)
def test_any_unit_of_voltage_gives_the_same(unit, scale):
    samples = burst_suppression(3, 6, seconds=24)
    np.testing.assert_allclose(ratios(samples * scale, unit=unit), ratios(samples), atol=1e-3)


@pytest.mark.parametrize("unit", [None, "", "counts"])
def test_it_is_null_without_a_known_unit(unit):
    assert np.isnan(ratios(noise(20), unit=unit)).all()


@pytest.mark.parametrize(
    "dead",
    [np.nan, 0.0, noise(30) > 2, 1e-3 * noise(30), tone(50, 500, 30) + noise(30)],
    ids=["missing", "zero", "flickering", "no amplifier noise", "hum alone"],
)
def test_a_dead_lead_is_not_suppression(dead):
    samples = tone(10, 30, 80) + brainlike(80)
    samples[during(30, 60)] = dead
    ratio = ratios(samples)
    assert np.isnan(ratio[15:30]).all()
    assert np.nanmax(ratio) == ratio[-1] == 0


def test_a_dropout_inside_a_window_is_not_suppression():
    samples = tone(10, 30, 30) + brainlike(30)
    samples[during(21.4, 22.6)] = 0
    assert np.nanmax(ratios(samples)) == 0


def test_time_without_signal_does_not_dilute_the_ratio():
    samples = noise(60)
    samples[during(20, 50)] = np.nan
    assert ratios(samples)[-1] == approx(1, abs=0.01)


def test_it_waits_for_ten_seconds_of_signal():
    assert np.isfinite(ratios(noise(12))).tolist() == [False] * 4 + [True] * 2


@pytest.mark.parametrize("rate", [64, 100, 2048])
def test_any_sample_rate_serves(rate):
    seconds = np.arange(72 * rate) / rate
    samples = 50 * np.sin(2 * np.pi * 8 * seconds) * (seconds % 6 > 2)
    samples += noise(len(seconds) / RATE)
    assert ratios(samples, rate=rate)[-1] == approx(1 / 3, abs=0.02)


def ecg(beats_a_minute, peak_to_peak, seconds, width=1.0):
    """P, Q, R, S and T waves as Gaussians: each has a delay, a width and a height."""
    period = 60 / beats_a_minute
    squeeze = period**0.5
    waves = [
        (-0.16 * squeeze, 0.025, 0.12),
        (-0.025 * width, 0.008 * width, -0.12),
        (0, 0.01 * width, 1),
        (0.028 * width, 0.009 * width, -0.25),
        (0.28 * squeeze, 0.05 * squeeze, 0.3),
    ]
    trace = sum(
        height
        * np.exp(-0.5 * (((times(seconds) - delay + 0.1) % period - period / 2) / spread) ** 2)
        for delay, spread, height in waves
    )
    return trace * peak_to_peak / np.ptp(trace)


@pytest.mark.parametrize("beats_a_minute", [45, 90, 120, 143, 180])
def test_the_heartbeat_does_not_hide_suppression(beats_a_minute):
    hearts = [
        ecg(beats_a_minute, size, 40, width) for size in (8, 15, -22, 30) for width in (0.7, 1, 1.6)
    ]
    result = run(np.column_stack(hearts) + noise(40)[:, None])
    assert result.filtered_features["suppression_ratio"][-1].min() >= 0.9


def test_bursts_and_discharges_are_not_taken_for_heartbeats():
    assert ratios(burst_suppression(3, 6) + ecg(150, 25, 90))[-1] == approx(0.5, abs=0.04)
    assert ratios(ecg(150, 100, 30) + noise(30))[-1] == 0


@pytest.mark.parametrize("rms", [3, 4])
def test_low_voltage_waking_eeg_is_not_suppression(rms):
    freqs = np.fft.rfftfreq(60 * RATE, 1 / RATE)
    pink = np.fft.irfft(np.fft.rfft(noise(60)) / np.sqrt(np.maximum(freqs, 1)) * (freqs < 45))
    assert np.nanmax(ratios(rms * pink / pink.std())) <= 0.1
