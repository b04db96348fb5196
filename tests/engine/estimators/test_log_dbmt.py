import numpy as np
import pytest
from scipy import optimize, special

import livetaper
from benchmarks.scores import decibels
from livetaper.engine.arrays import Vector32
from livetaper.engine.compiled import compile_kernels, kernel
from livetaper.engine.estimators import gamma_noise
from livetaper.engine.estimators.kalman import Gaussian
from livetaper.engine.estimators.log_constant import ConstantLogDbmt
from livetaper.engine.layout import plan_layout
from livetaper.engine.tapers import Observation, TaperBank

RATE = 128


@pytest.mark.parametrize("variance", [1e-3, 0.3, 30.0])
@pytest.mark.parametrize("residual", [-15.0, -1.0, 0.0, 2.0, 20.0])
@pytest.mark.parametrize("shape", [0.5, 4.0])
def test_the_update_finds_the_mode_and_its_curvature(variance, residual, shape, monkeypatch):
    # The formula, in double precision. Its two approximations have tests of their own.
    monkeypatch.setattr(gamma_noise, "log32", np.log)
    monkeypatch.setattr(gamma_noise, "wright_omega", special.wrightomega)

    def cost(s):
        return (s - 1) ** 2 / (2 * variance) + shape * (s + np.exp(1 + residual - s))

    mode = optimize.minimize_scalar(cost, (0, 1 + residual / 2), tol=1e-12).x
    curvature = (cost(mode + 1e-3) - 2 * cost(mode) + cost(mode - 1e-3)) / 1e-6
    posterior = gamma_noise.update(
        Gaussian(np.ones(1), np.array([variance])), np.array([1 + residual]), np.array([shape])
    )
    assert posterior.mean[0] == pytest.approx(mode, abs=1e-6)
    assert posterior.variance[0] == pytest.approx(1 / curvature, rel=1e-4)


@kernel
def wright_omegas(z: Vector32, omega: Vector32):
    for place in range(len(z)):
        omega[place] = gamma_noise.wright_omega(z[place])


def test_wright_omega_matches_scipy():
    compile_kernels()
    z = np.r_[np.linspace(-50, 50, 2001), np.geomspace(50, 1e6, 50)].astype(np.float32)
    wright_omegas(z, omega := np.empty_like(z))
    np.testing.assert_allclose(omega, special.wrightomega(z.astype(float)), rtol=1e-5)


def test_fit_shape_inverts_its_equation():
    shape = np.geomspace(0.1, 1000, 30)
    fitted = gamma_noise.fit_shape(np.log(shape) - special.digamma(shape))
    np.testing.assert_allclose(fitted, shape, rtol=1e-6)


@pytest.mark.parametrize(("theta", "variance", "shape"), [(0.9, 0.1, 6.0), (0.75, 0.8, 3.0)])
def test_streaming_em_recovers_the_model(theta, variance, shape):
    rng = np.random.default_rng(0)
    layout = plan_layout(RATE, 1, livetaper.Settings(dynamics="constant", band=(1, 60)))
    estimator = ConstantLogDbmt(layout, TaperBank(layout))
    level = np.linspace(-30, -20, len(layout.bins))[None]
    state = level
    for n in range(1, 6401):
        state = level + theta * (state - level) + rng.normal(0, np.sqrt(variance), level.shape)
        power = np.exp(state) * rng.gamma(shape, 1 / shape, level.shape)
        estimator.filter(Observation(power, np.array([True]), None, None))
        if n % 16 == 0:
            estimator.smooth(len(estimator.state.waiting) - 8)
            estimator.refit()
    model = estimator.model()
    assert model["theta"][0] == pytest.approx(theta, abs=0.04)
    assert model["nu"][0] == pytest.approx(shape, rel=0.15)
    assert model["innovation_variance"].mean() == pytest.approx(variance, rel=0.2)
    assert np.mean(np.log(model["level"]) - level) == pytest.approx(0, abs=0.2)


def test_adaptive_priors_learn_which_bins_change():
    rng = np.random.default_rng(0)
    time = np.arange(400 * RATE) / RATE
    # Strong enough to stay above the noise, so that its bin does change in every window.
    flicker = np.repeat(rng.lognormal(2, 1.5, 200), 2 * RATE) * np.sin(2 * np.pi * 20 * time)
    result = livetaper.analyze(rng.standard_normal(len(time)) + flicker, RATE)
    priors = result.parameters.model["candidate_priors"][0]
    assert priors[0, result.freqs == 50] > 0.8
    assert priors[2:, result.freqs == 20].sum() > 0.6


@pytest.mark.parametrize("preset", ["general", "eeg"])
@pytest.mark.parametrize("step", [20, -20])
def test_a_step_shows_in_the_first_frame_after_a_steady_spell(preset, step):
    samples = np.random.default_rng(1).standard_normal(602 * RATE)
    samples[600 * RATE :] *= 10 ** (step / 20)
    ours, plain = (
        decibels(
            livetaper.analyze(samples, RATE, preset=preset, estimator=name).filtered * RATE / 2
        )
        for name in ("log-dbmt", "multitaper")
    )
    assert ours[300].mean() == pytest.approx(step, abs=2)
    assert np.sqrt(np.mean(ours[250:300] ** 2)) < 0.5 * np.sqrt(np.mean(plain[250:300] ** 2))


@pytest.mark.parametrize("preset", ["general", "eeg"])
@pytest.mark.parametrize("amplitude", [2, 300])
def test_a_tone_comes_and_goes_at_once(preset, amplitude):
    time = np.arange(460 * RATE) / RATE
    tone = amplitude * np.sin(2 * np.pi * 20 * time) * ((time >= 400) & (time < 430))
    samples = tone + np.random.default_rng(2).standard_normal(len(time))
    ours, plain = (
        livetaper.analyze(samples, RATE, preset=preset, estimator=name, reject_artefacts=False)
        for name in ("log-dbmt", "multitaper")
    )
    peak = ours.freqs == 20
    assert abs(decibels(ours.filtered[200, 0, peak] / plain.filtered[200, 0, peak])) < 1.5
    assert abs(decibels(ours.filtered[215, 0, peak] * RATE / 2)) < 6


@pytest.mark.parametrize("step", [20, -20])
def test_a_steady_tone_stays_put_when_the_noise_steps(step):
    time = np.arange(220 * RATE) / RATE
    noise = np.random.default_rng(3).standard_normal(len(time))
    noise[200 * RATE :] *= 10 ** (step / 20)
    result = livetaper.analyze(noise + 30 * np.sin(2 * np.pi * 20 * time), RATE)
    for spectra in (result.filtered, result.smoothed):
        peak = decibels(spectra[90:, 0, result.freqs == 20])
        assert np.abs(peak - np.median(peak)).max() < 2


@pytest.mark.parametrize("dynamics", ["adaptive", "constant"])
def test_white_noise_keeps_its_power_to_a_quarter_of_a_decibel(dynamics):
    samples = np.random.default_rng(4).standard_normal(1200 * RATE)
    result = livetaper.analyze(samples, RATE, dynamics=dynamics)
    for spectra in (result.filtered, result.smoothed):
        assert abs(decibels(spectra[100:].mean(axis=0).sum() * 0.5)) < 0.25
