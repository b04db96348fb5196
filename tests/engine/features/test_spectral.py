import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import livetaper
from livetaper.engine.compiled import compile_kernels
from livetaper.engine.features.extractor import FeatureExtractor
from livetaper.engine.layout import plan_layout
from livetaper.engine.tapers import TaperBank
from livetaper.feature_names import feature_names
from livetaper.settings import EEG_BANDS
from tests import known_eeg
from tests.eeg_signals import RATE, brainlike, during, noise, run, tone

pytestmark = pytest.mark.filterwarnings("error")


def features_of(density, **settings):
    layout = plan_layout(RATE, 1, livetaper.Settings(**{"preset": "eeg"} | settings))
    power = density(layout.freqs)[None]
    extractor = FeatureExtractor(layout, TaperBank(layout))
    compile_kernels()
    certain, of_window = np.zeros(power.shape, np.float32), np.zeros((4, 1))
    features = extractor.of_frame(power, certain, power, np.array([True]), of_window)
    return {name: values.item() for name, values in features.items()}


def means(result):
    return {name: values[-20:].mean() for name, values in result.smoothed_features.items()}


def test_a_flat_spectrum():
    features = features_of(lambda f: 3 + 0 * f)
    for band, (low, high) in EEG_BANDS.items():
        assert features[f"{band}_power"] == approx(3 * (high - low))
        assert features[f"{band}_relative"] == approx((high - low) / 44.5)
    assert features["total_power"] == approx(3 * 44.5)
    assert features["alpha_delta_ratio"] == approx(5 / 3.5)
    assert features["median_frequency"] == approx(0.5 + 0.5 * 44.5)
    assert features["spectral_edge"] == approx(0.5 + 0.95 * 44.5)
    assert features["spectral_entropy"] == approx(1)


def test_an_exponential_spectrum():
    features = features_of(lambda f: np.exp(-f / 4))
    assert features["median_frequency"] == approx(0.5 + 4 * np.log(2), abs=0.02)
    assert features["spectral_edge"] == approx(0.5 + 4 * np.log(20), abs=0.02)
    ratio = np.exp(-0.5 / 4)  # the bins' shares are geometric
    nats = -np.log(1 - ratio) - ratio * np.log(ratio) / (1 - ratio)
    assert features["spectral_entropy"] == approx(nats / np.log(90), abs=1e-3)


def test_a_band_may_end_between_bins():
    assert features_of(np.ones_like, bands={"narrow": (10.1, 10.3)})["narrow_power"] == approx(0.2)


@pytest.mark.parametrize("estimator", ["multitaper", "log-dbmt", "dbmt"])
def test_tones_have_half_their_squared_amplitude(estimator):
    samples = tone(2.2, 20, 60) + tone(10.3, 40, 60) + tone(21, 10, 60) + 0.5 * noise(60)
    features = means(run(samples, estimator=estimator))
    assert features["delta_power"] == approx(200, rel=0.06)
    assert features["alpha_power"] == approx(800, rel=0.06)
    assert features["beta_power"] == approx(50, rel=0.1)
    assert features["alpha_relative"] == approx(800 / 1050, rel=0.04)
    assert features["alpha_delta_ratio"] == approx(4, rel=0.06)
    assert features["peak_frequency"] == approx(10.3, abs=0.1)


def test_dbmt_denoises_its_spectrum_but_not_its_features():
    result = run(10 * noise(120), estimator="dbmt")
    density = 100 / (RATE / 2)
    assert result.smoothed[-20:].mean() < 0.7 * density
    assert means(result)["beta_power"] == approx(17 * density, rel=0.12)


def test_named_bands_and_peak_frequency_work_outside_eeg():
    samples = tone(87.2, 2, 60) + noise(60)
    features = means(run(samples, preset="general", bands={"motor": (80, 95)}))
    assert features["motor_power"] == approx(2 + 15 / 125, rel=0.04)
    assert features["total_power"] == approx(3, rel=0.04)
    assert features["peak_frequency"] == approx(87.2, abs=0.1)


@pytest.mark.parametrize("preset", ["general", "eeg", "enf"])
@pytest.mark.parametrize("bands", [{}, EEG_BANDS])
def test_frames_carry_the_features_that_alert_rules_may_name(preset, bands):
    result = run(noise(10), rate=2 * RATE, preset=preset, bands=bands)
    assert list(result.filtered_features) == feature_names(preset, bands)


def test_a_band_past_nyquist_has_no_value():
    features = run(noise(4), rate=50).filtered_features
    assert np.isnan(features["gamma_power"]).all()
    assert np.isfinite(features["beta_power"]).all()


def test_an_unusable_window_has_only_its_quality():
    samples = brainlike(30)
    samples[during(20, 22)] = np.nan
    result = run(samples, estimator="log-dbmt")
    for features in (result.filtered_features, result.smoothed_features):
        assert [name for name, values in features.items() if np.isfinite(values[10])] == ["quality"]


@pytest.mark.parametrize("kind", known_eeg.KINDS)
@pytest.mark.parametrize(
    "settings",
    [{"estimator": "multitaper"}, {}, {"dynamics": "constant"}, {"estimator": "dbmt"}],
    ids=["multitaper", "adaptive", "constant", "dbmt"],
)
def test_intervals_cover_the_truth(kind, settings):
    eeg = known_eeg.known_eeg(kind, seconds=240, channels=24, seed=1)
    result = livetaper.analyze(eeg.samples, known_eeg.RATE, preset="eeg", **settings)
    for features in (result.filtered_features, result.smoothed_features):
        for name, covered in known_eeg.coverage(features, eeg.truth).items():
            assert 0.9 <= covered <= 0.99, name
            assert not (features[name] < features[f"{name}_lower"]).any()
            assert not (features[name] > features[f"{name}_upper"]).any()


def test_the_edges_interval_allows_for_the_tapers_widening_a_narrow_rhythm():
    eeg = known_eeg.known_eeg("narrow 3 Hz rhythm", seconds=120, channels=16)
    result = run(eeg.samples, known_eeg.RATE, estimator="log-dbmt")
    assert 0.9 <= known_eeg.coverage(result.smoothed_features, eeg.truth)["spectral_edge"] <= 0.99


def test_intervals_follow_the_confidence_setting():
    eeg = known_eeg.known_eeg("pink", seconds=200, channels=8)
    result = run(eeg.samples, known_eeg.RATE, confidence=0.6)
    assert known_eeg.coverage(result.filtered_features, eeg.truth)["beta_power"] == approx(
        0.6, 0.12
    )


def test_the_edge_of_a_dominant_rhythm_has_a_narrow_interval():
    features = means(run(tone(10, 50, 60) + noise(60), estimator="log-dbmt"))
    assert 9 < features["spectral_edge_lower"] < features["spectral_edge_upper"] < 12


def test_quantiles_of_a_spectrum_with_many_bins():
    features = features_of(lambda f: np.exp(-f / 4), window=10)
    assert features["median_frequency"] == approx(0.5 + 4 * np.log(2), abs=0.005)
    assert features["spectral_edge"] == approx(0.5 + 4 * np.log(20), abs=0.005)
