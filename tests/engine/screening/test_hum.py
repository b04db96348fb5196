import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.eeg_signals import anaesthesia_recording, brainlike, flagged, noise, run, tone, unused

pytestmark = pytest.mark.filterwarnings("error")

ASLEEP = brainlike(20) + tone(10, 30, 20)


def hum(hertz, amplitude, rate, length=None):
    return amplitude * np.sin(2 * np.pi * hertz * np.arange(length or len(ASLEEP)) / rate + 1)


def assert_reads_alike(result, clean):
    for name in ("delta_power", "beta_power", "gamma_power", "spectral_edge"):
        ratio = result.filtered_features[name] / clean.filtered_features[name]
        assert np.nanmedian(np.abs(ratio - 1)) < 0.03, name


@pytest.mark.parametrize("rate", [110, 125, 250, 1000])
@pytest.mark.parametrize("hertz", [49.7, 50, 50.13, 59.7, 60.3])
@pytest.mark.parametrize("amplitude", [20, 5000])
def test_hum_outside_the_band_changes_no_feature(rate, hertz, amplitude):
    result = run(ASLEEP + hum(hertz, amplitude, rate), rate)
    assert_reads_alike(result, run(ASLEEP, rate))
    assert len(flagged(result, "mains")) == len(result.times)
    assert unused(result) == []


@pytest.mark.parametrize(
    "settings",
    [{"estimator": "dbmt"}, {"estimator": "log-dbmt"}, {"window": 1}, {"window": 10}],
    ids=str,
)
def test_hum_and_its_harmonics_go_under_any_estimator_and_window(settings):
    buzz = sum(hum(order * 50.2, 2000 / order, 250) for order in (1, 2, 3))
    assert_reads_alike(run(ASLEEP + buzz, **settings), run(ASLEEP, **settings))


@pytest.mark.parametrize("montage", ["average", "bipolar"])
def test_hum_goes_under_a_montage(montage):
    leads = np.column_stack([brainlike(20, seed) for seed in range(3)])
    humming = leads + np.outer(hum(60.1, 1, 250), [3000, 500, 0])
    assert_reads_alike(run(humming, montage=montage), run(leads, montage=montage))


def test_an_anaesthetised_patient_does_not_read_as_awake():
    samples = anaesthesia_recording()[0][150_000:212_500]
    assert_reads_alike(run(samples + hum(50, 500, 125, len(samples)), 125), run(samples, 125))


def test_hum_too_weak_for_the_flag_goes_too():
    samples = tone(2, 100, 20) + noise(20)
    result, clean = run(samples + tone(50, 25, 20)), run(samples)
    assert flagged(result, "mains") == []
    assert_reads_alike(result, clean)


def test_only_hum_inside_the_band_stays_visible():
    result = run(ASLEEP + tone(50, 100, 20) + tone(60, 100, 20), band=(45, 58))
    assert result.filtered_features["total_power"] == approx(100**2 / 2, rel=0.02)
    assert result.filtered[..., -1].max() < 10


def test_a_channel_without_hum_is_untouched_by_its_neighbour():
    humming, clean = (run(np.column_stack([ASLEEP, ASLEEP + tone(50, a, 20)])) for a in (500, 0))
    np.testing.assert_array_equal(humming.filtered[:, 0], clean.filtered[:, 0])
