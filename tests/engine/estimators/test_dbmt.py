import numpy as np
import pytest
from scipy import signal, stats

import livetaper
from benchmarks import dbmt_model
from livetaper.engine.estimators import em, kalman
from livetaper.engine.estimators.power_interval import power_quantile, quantile_table
from livetaper.engine.estimators.steady_state import steady_state
from tests.engine.estimators.dense_dbmt import dense_em_pass


def diagonal_em_pass(observed, alpha, q, noise, first_variance):
    """The engine's steps over (windows, bins), as one channel with one taper."""
    bins = observed.shape[1]
    state = kalman.Gaussian(np.zeros((1, 1, bins), complex), first_variance.reshape(1, 1, bins))
    filtered, backsteps, log_likelihood = [], [], 0.0
    for y in observed:
        predicted, back = kalman.predict(state, alpha, 0.0, q)
        total = predicted.variance + noise
        log_likelihood -= np.sum(np.log(total) + np.abs(y - predicted.mean) ** 2 / total)
        state = kalman.update(predicted, y, noise)
        filtered.append(state)
        backsteps.append(back)
    smoothed = [state]
    for back in reversed(backsteps):
        smoothed.insert(0, kalman.smooth(smoothed[0], back))
    moments = em.Moments.empty(1, bins)
    for before, after, back in zip(smoothed, smoothed[1:], backsteps, strict=False):
        for total, term in zip(
            moments, [*em.second_moments(before, after, back.gain), 1], strict=True
        ):
            total += np.reshape(term, total.shape)
    new_alpha = moments.fit_transition(q[None], 1.0)
    new_q = moments.fit_innovation_variance(new_alpha)[0]
    return filtered, smoothed[1:], new_alpha.item(), new_q, log_likelihood


def persistent_windows(rng, windows, length, alpha=0.7):
    return signal.lfilter([1], [1, -alpha], rng.standard_normal((windows, length)), axis=0)


@pytest.mark.parametrize("length", [16, 21])
def test_filter_smoother_and_m_step_match_dense_algorithm_1(length):
    rng = np.random.default_rng(length)
    tapered = persistent_windows(rng, 30, length) * signal.windows.dpss(length, 2, 2)[1]
    q, first = rng.uniform(0.001, 0.02, (2, length))
    dense = dense_em_pass(tapered, 0.6, np.diag(q), 0.05, np.diag(first))
    ours = diagonal_em_pass(np.fft.fft(tapered) / length, 0.6, q, 0.05 / length, first)

    for states, (means, variances) in zip(ours[:2], dense[:2], strict=True):
        np.testing.assert_allclose([s.mean[0, 0] for s in states], means, rtol=1e-8, atol=1e-14)
        np.testing.assert_allclose([s.variance[0, 0] for s in states], variances, rtol=1e-8)
    assert ours[2] == pytest.approx(dense[2], rel=1e-8)
    np.testing.assert_allclose(ours[3], dense[3], rtol=1e-8)


def test_analyze_matches_dense_algorithm_1():
    rate, length, alpha, noise_psd = 10, 20, 0.6, 0.1
    windows = persistent_windows(np.random.default_rng(0), 12, length)
    result = livetaper.analyze(
        windows.ravel(), rate, estimator="dbmt", dynamics="constant", time_bandwidth=2, tapers=2,
        alpha=alpha, noise_psd=noise_psd, refit_every=0, lag=12,
    )  # fmt: skip
    # The paper's x is the FFT over W, and two-sided.
    to_density = np.r_[1, [2] * 9, 1] * length**2 / rate
    half = result.parameters.model["innovation_variance"][0] / to_density
    q = np.diag(np.r_[half, half[-2:0:-1]])
    passes = [
        dense_em_pass(
            signal.detrend(windows) * taper,
            alpha,
            q,
            noise_psd * rate / 2 / length,
            q / (1 - alpha**2),
        )
        for taper in signal.windows.dpss(length, 2, 2)
    ]
    for position, ours in enumerate([result.filtered, result.smoothed]):
        power = np.mean([np.abs(each[position][0]) ** 2 for each in passes], axis=0)
        np.testing.assert_allclose(ours[:, 0], power[:, :11] * to_density, rtol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_batch_em_never_lowers_the_likelihood(seed):
    rng = np.random.default_rng(seed)
    observed = np.fft.fft(persistent_windows(rng, 40, 12) + rng.standard_normal((40, 12)))
    alpha, q, likelihoods = 0.1, np.ones(12), []
    for _ in range(40):
        *_, alpha, q, likelihood = diagonal_em_pass(observed, alpha, q, 12.0, np.full(12, 20.0))
        likelihoods.append(likelihood)
    assert np.diff(likelihoods).min() > -1e-9
    assert likelihoods[-1] > likelihoods[0] + 10


@pytest.mark.parametrize("alpha", [0.0, 0.7])
@pytest.mark.parametrize("dynamics", ["constant", "adaptive"])
def test_streaming_em_recovers_the_model(alpha, dynamics):
    _, noisy = dbmt_model.draw(alpha, 1200, seed=1)
    result = livetaper.analyze(noisy, dbmt_model.RATE, dynamics=dynamics, **dbmt_model.SETTINGS)
    model = result.parameters.model
    strong = dbmt_model.SIGNAL_PSD > 5 * dbmt_model.NOISE_PSD
    ratio = model["innovation_variance"][0, strong] / (1 - alpha**2) / dbmt_model.SIGNAL_PSD[strong]
    assert model["alpha"][0] == pytest.approx(alpha, abs=0.07)
    assert ratio.mean() == pytest.approx(1, abs=0.15)
    assert abs(10 * np.log10(model["noise_psd"][0, 5] / dbmt_model.NOISE_PSD)) < 1


@pytest.mark.parametrize("alpha", [0.0, 0.7])
@pytest.mark.parametrize("dynamics", ["constant", "adaptive"])
def test_intervals_cover_the_noise_free_power(alpha, dynamics):
    for covered in dbmt_model.coverage(alpha, dynamics):
        assert 0.91 < covered < 0.985


@pytest.mark.parametrize("probability", [0.025, 0.975])
def test_power_quantiles_are_those_of_the_noncentral_chi_square(probability):
    power = np.repeat(np.r_[0, np.geomspace(1e-3, 1e7, 60)][:, None], 2, axis=1)
    freedom = np.array([3, 6])
    ours = [
        [power_quantile(quantile_table(probability, each), each, row[0], 2.0) for each in freedom]
        for row in power
    ]
    exact = stats.ncx2.ppf(probability, freedom, freedom * power / 2) * 2 / freedom
    np.testing.assert_allclose(ours, exact, rtol=2e-3)


@pytest.mark.parametrize(("alpha", "q"), [(0.0, 2.0), (0.5, 10.0), (0.9, 0.3), (0.97, 0.02)])
def test_steady_state_gains_match_simulation(alpha, q):
    rng = np.random.default_rng(0)
    theory = steady_state(np.array([[alpha]]), np.array([[q]]), np.ones((1, 1)), reach=5)

    def smoothed(observed):
        ones = np.ones(observed.shape[1])
        states = diagonal_em_pass(observed, alpha, q * ones, 1.0, ones)[1]
        return np.array([state.mean[0, 0].real for state in states])

    impulse = np.zeros((201, 1))
    impulse[100] = 1
    response = smoothed(impulse)[:, 0]
    np.testing.assert_allclose(response[100:106], theory.weights[0, :, 0], atol=1e-9)
    np.testing.assert_allclose(response[100:94:-1], theory.weights[0, :, 0], atol=1e-9)

    clean = persistent_windows(rng, 400, 2000, alpha)
    noise = rng.standard_normal(clean.shape)
    for observed, gain in [(clean, theory.kappa), (noise, theory.mu)]:
        measured = np.mean(smoothed(observed)[150:-100] ** 2) / np.mean(observed[150:-100] ** 2)
        assert measured == pytest.approx(gain.item(), rel=0.03)


def test_published_gains_predict_the_mean_smoothed_power():
    _, noisy = dbmt_model.draw(0.7, 800, seed=2)
    result = livetaper.analyze(noisy, dbmt_model.RATE, dynamics="constant", **dbmt_model.SETTINGS)
    model = result.parameters.model
    expected = model["kappa"] * dbmt_model.SIGNAL_PSD + model["mu"] * dbmt_model.NOISE_PSD
    ratio = (result.smoothed[-200:].mean(axis=0) / expected)[0, 8:-2]
    assert np.abs(10 * np.log10(ratio)).mean() < 0.6


def test_the_noise_floor_follows_coloured_noise_under_enf():
    rate, rng = 1000, np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.95], rng.standard_normal(200 * rate))
    time = np.arange(len(noise)) / rate
    hum = 0.4 * np.sin(2 * np.pi * 100 * time) + 0.1 * np.sin(2 * np.pi * 400 * time)
    result = livetaper.analyze(noise + hum, rate, preset="enf")
    truth = 2 / rate * np.abs(signal.freqz([1], [1, -0.95], result.freqs, fs=rate)[1]) ** 2
    kept = (result.freqs > 15) & (result.freqs < 495)
    floor = result.parameters.model["noise_psd"][0]
    assert np.abs(10 * np.log10(floor / truth))[kept].max() < 1.5
    above_noise = result.smoothed[:, 0].mean(axis=0) / truth
    assert above_noise[np.isin(result.freqs, [100, 400])].min() > 3
    assert np.median(above_noise) < 0.05


def test_a_narrow_band_is_not_taken_for_noise():
    _, noisy = dbmt_model.draw(0.0, 40, seed=3)
    result = livetaper.analyze(noisy, dbmt_model.RATE, band=(7, 9), **dbmt_model.SETTINGS)
    assert result.smoothed.mean() == pytest.approx(dbmt_model.SIGNAL_PSD.max(), rel=0.2)
