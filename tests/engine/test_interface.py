import subprocess
import sys

import numpy as np
import pytest

import livetaper


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"windw": 2}, "did you mean 'window'"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"sample_rate": 0}, "sample_rate"),
        ({"channels": 0}, "channels"),
        ({"channels": "Fp1"}, "list of names"),
        ({"window": 0.01}, "at least 0.08 s"),
        ({"band": (60, 70)}, "end at 50 Hz"),
        ({"band": (9, 3)}, "lowest frequency first"),
        ({"overlap": 0.5}, "multitaper"),
        ({"tapers": 9}, "raise time_bandwidth"),
        ({"confidence": float("nan")}, "confidence"),
    ],
)
def test_bad_settings_name_the_cause(arguments, message):
    with pytest.raises(livetaper.SettingsError, match=message):
        livetaper.Monitor(**{"sample_rate": 100} | arguments)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (np.zeros((2, 50)), "transpose"),
        (np.zeros(50), r"\(samples, 2\)"),
        (np.zeros((5, 2, 2)), "shape"),
        (np.zeros((5, 2), complex), "real numbers"),
        ([["a", "b"]], "real numbers"),
    ],
)
def test_a_bad_block_is_refused_and_nothing_is_lost(block, message):
    monitor = livetaper.Monitor(100, 2)
    samples = np.random.default_rng(0).standard_normal((200, 2))
    monitor.push(samples[:150])
    with pytest.raises(livetaper.InputError, match=message):
        monitor.push(block)
    np.testing.assert_equal(
        monitor.push(samples[150:])[0].psd, livetaper.analyze(samples, 100).filtered[0]
    )


def test_a_finished_monitor_takes_no_more():
    monitor = livetaper.Monitor(100)
    monitor.finish()
    assert monitor.finish() == []
    with pytest.raises(livetaper.InputError, match="new Monitor"):
        monitor.push([1.0])


def test_analyze_spots_a_transposed_recording():
    with pytest.raises(livetaper.InputError, match="transpose"):
        livetaper.analyze(np.zeros((2, 5000)), 100)


def test_a_recording_shorter_than_a_window_gives_empty_arrays():
    result = livetaper.analyze(np.ones((10, 3)), 100, preset="eeg")
    assert result.smoothed.shape == (0, 3, 90)
    assert result.times.shape == (0,)


@pytest.mark.parametrize(
    ("rate", "settings", "bins", "highest"),
    [
        (100, {"window": 0.29}, 15, 14 / 0.29),
        (48_000, {}, 2049, 24_000),
        (60, {"preset": "eeg"}, 60, 30),
        (48_000, {"preset": "enf"}, 2501, 500),
    ],
)
def test_the_frequency_axis(rate, settings, bins, highest):
    freqs = livetaper.Monitor(rate, **settings).freqs
    assert (len(freqs), freqs[-1]) == (bins, pytest.approx(highest))


def test_integer_and_masked_samples():
    samples = np.random.default_rng(0).integers(-30_000, 30_000, 600).astype(np.int16)
    masked = np.ma.masked_array(samples, np.arange(600) >= 400)
    result = livetaper.analyze(masked, 100)
    np.testing.assert_equal(result.filtered[:2], livetaper.analyze(1.0 * samples, 100).filtered[:2])
    assert result.flags[2] == [["gap"]]


def test_help_needs_no_numerical_library():
    code = "import sys, livetaper.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
