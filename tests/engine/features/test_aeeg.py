import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import signal

from tests.eeg_signals import RATE, brainlike, during, noise, run, times, tone

pytestmark = pytest.mark.filterwarnings("error")


def margins(samples, rate=RATE, **settings):
    """(windows, 2)"""
    features = run(samples, rate, **settings).filtered_features
    return np.column_stack([features["aeeg_low"][:, 0], features["aeeg_high"][:, 0]])


@pytest.mark.parametrize("rate", [64, 100, 125, 256, 2048])
@pytest.mark.parametrize("settings", [{}, {"window": 0.37}, {"window": 7}, {"overlap": 0.6}])
def test_a_sine_reads_its_peak_to_peak_size(rate, settings):
    seconds = np.arange(35 * rate) / rate
    samples = 25 * np.sin(2 * np.pi * 10 * seconds + 1) + 30_000 + 40 * seconds
    assert margins(samples, rate, **settings)[-1] == approx([50, 50], rel=0.02)


def test_the_gain_rises_12_db_a_decade_from_2_to_15_hz_and_falls_outside():
    def gain(hertz):
        return 20 * np.log10(margins(tone(hertz, 25, 34))[-1].mean() / 50)

    for hertz in (2, 3, 5, 8, 12, 15):
        assert gain(hertz) == approx(12 * np.log10(hertz / 10), abs=1.2)
    assert max(gain(0.5), gain(1), gain(25), gain(50)) < -24


def test_it_agrees_with_an_ideal_filter_on_the_whole_signal():
    samples = brainlike(60) * np.where(times(60) % 10 < 3, 4, 0.5)
    freqs = np.fft.rfftfreq(len(samples), 1 / RATE)
    gain = (freqs / 10) ** 0.6 * ((freqs > 1.7) & (freqs < 16.3))
    envelope = 2 * np.abs(signal.hilbert(np.fft.irfft(np.fft.rfft(samples) * gain)))
    smoothed = np.sqrt((envelope[during(30, 60)].reshape(60, -1) ** 2).mean(axis=1))
    assert margins(samples)[-1] == approx(np.percentile(smoothed, [10, 90]), rel=0.12)


def test_it_covers_the_last_thirty_seconds():
    read = margins(tone(10, 1, 80) * np.where(times(80) < 40, 50, 5))
    np.testing.assert_allclose(read[[19, 27, 35]], [[100, 100], [10, 100], [10, 10]], rtol=0.02)


def test_a_gap_and_a_new_offset_leave_no_mark():
    samples = tone(10, 25, 60) + 20_000 * (times(60) > 30)
    samples[during(24, 36)] = np.nan
    read = margins(samples)
    assert np.isnan(read[12:18]).all()
    np.testing.assert_allclose(read[18:], 50, rtol=0.02)


def test_it_is_in_microvolts_and_null_without_a_voltage():
    samples = tone(10, 25, 12) + noise(12)
    np.testing.assert_allclose(margins(samples / 1e6, unit="V"), margins(samples))
    assert np.isfinite(margins(samples)[-1]).all()
    assert np.isnan(margins(samples, unit=None)).all()
