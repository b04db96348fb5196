"""What must hold for every estimator."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import livetaper
from livetaper.engine.layout import plan_layout
from livetaper.engine.pipeline import Pipeline, memory_bytes

RATE = 32
WINDOW = 2 * RATE
SPECTRA = [
    f"{kind}{bound}" for kind in ("filtered", "smoothed") for bound in ("", "_lower", "_upper")
]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(
    scope="module",
    params=[
        {"estimator": "multitaper"},
        {"estimator": "log-dbmt"},
        {"estimator": "log-dbmt", "dynamics": "constant"},
        {"estimator": "dbmt"},
        {"estimator": "dbmt", "alpha": 0.8},
        {"estimator": "dbmt", "dynamics": "constant"},
    ],
    ids=lambda chosen: "-".join(map(str, chosen.values())),
)
def model(request):
    return request.param


def swelling_rhythm(windows, seed=0):
    time = np.arange(windows * WINDOW)[:, None] / RATE
    rhythm = 4 * np.sin(2 * np.pi * 6.1 * time) * (1.2 + np.sin(time / [3, 7]))
    return rhythm + np.random.default_rng(seed).standard_normal(rhythm.shape)


def assert_same_frames(first, second):
    assert [(f.kind, f.index, f.time, f.flags) for f in first] == [
        (f.kind, f.index, f.time, f.flags) for f in second
    ]
    for one, other in zip(first, second, strict=True):
        np.testing.assert_equal(
            (one.psd, one.lower, one.upper, one.features),
            (other.psd, other.lower, other.upper, other.features),
        )


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 36 * WINDOW), max_size=30))
def test_block_sizes_change_nothing(model, cuts):
    samples = swelling_rhythm(36)
    samples[700:900, 0] = np.nan
    whole, pieces = (livetaper.Monitor(RATE, 2, **model) for _ in range(2))
    frames = [frame for block in np.split(samples, sorted(cuts)) for frame in pieces.push(block)]
    assert_same_frames(frames + pieces.finish(), whole.push(samples) + whole.finish())


@settings(max_examples=8)
@given(windows=st.integers(1, 35), gain=st.floats(0, 1e3))
def test_later_samples_never_change_a_filtered_frame(model, windows, gain):
    samples = swelling_rhythm(36)
    changed = np.r_[samples[: windows * WINDOW], gain * swelling_rhythm(36 - windows, seed=1)]
    first, second = (livetaper.analyze(each, RATE, **model) for each in (samples, changed))
    for name in SPECTRA[:3]:
        np.testing.assert_equal(getattr(first, name)[:windows], getattr(second, name)[:windows])


@settings(max_examples=8)
@given(lag=st.integers(0, 9), every=st.integers(1, 5), index=st.integers(0, 12))
def test_a_fixed_lag_frame_equals_the_full_smoothers(model, lag, every, index):
    samples = swelling_rhythm(30)
    lagged = livetaper.analyze(samples, RATE, lag=lag, smooth_every=every, refit_every=0, **model)
    seen = -(-(index + 1 + lag) // every) * every
    full = livetaper.analyze(samples[: seen * WINDOW], RATE, lag=100, refit_every=0, **model)
    for name in SPECTRA[3:]:
        np.testing.assert_allclose(getattr(lagged, name)[index], getattr(full, name)[index], 1e-10)


def test_each_window_is_filtered_at_once_and_smoothed_once(model):
    monitor, samples, smoothed = livetaper.Monitor(RATE, 2, **model), swelling_rhythm(30), []
    for index, window in enumerate(np.split(samples, 30)):
        assert monitor.push(window[:-1]) == []
        first, *rest = monitor.push(window[-1:])
        assert (first.kind, first.index, first.time) == ("filtered", index, 2 * index + 1)
        assert np.all((first.lower <= first.psd) & (first.psd <= first.upper))
        assert all(8 <= index - frame.index < 12 for frame in rest)
        smoothed += rest
    smoothed += monitor.finish()
    assert [(f.kind, f.index) for f in smoothed] == [("smoothed", n) for n in range(30)]


@pytest.mark.parametrize("scale", [1e-9, 3.7, 1e9])
def test_scaling_the_input_scales_the_result_by_the_square(model, scale):
    samples = swelling_rhythm(100)
    plain, scaled = (livetaper.analyze(samples * each, RATE, **model) for each in (1, scale))
    for name in SPECTRA:
        ratio = getattr(scaled, name) / getattr(plain, name) / scale**2
        assert np.abs(10 * np.log10(ratio)).max() < 0.01


def test_an_offset_and_a_trend_do_no_harm(model):
    samples = swelling_rhythm(20)
    drift = 1e5 + 3 * np.arange(len(samples))[:, None]
    plain, shifted = (livetaper.analyze(each, RATE, **model) for each in (samples, samples + drift))
    np.testing.assert_allclose(shifted.smoothed, plain.smoothed, rtol=1e-3)


@pytest.mark.parametrize(
    ("fault", "flag"), [(np.nan, "gap"), (np.inf, "gap"), (1e300, "gap"), (7.0, "flat")]
)
def test_bad_windows_are_flagged_and_predicted_through(model, fault, flag):
    samples = swelling_rhythm(60)
    spoilt = samples.copy()
    spoilt[20 * WINDOW : 24 * WINDOW, 0] = fault
    clean, result = (livetaper.analyze(each, RATE, **model) for each in (samples, spoilt))

    assert [n for n, flags in enumerate(result.flags) if flag in flags[0]] == [20, 21, 22, 23]
    for name in SPECTRA:
        assert np.isfinite(getattr(result, name)).all()
        np.testing.assert_equal(getattr(result, name)[:, 1], getattr(clean, name)[:, 1])
    np.testing.assert_allclose(result.filtered[23, 0], result.filtered[19, 0])
    width = np.log(result.filtered_upper / result.filtered_lower)[19:24, 0].mean(axis=1)
    assert np.all(np.diff(width) > 0)
    assert np.median(np.abs(10 * np.log10(result.filtered / clean.filtered))[40:, 0]) < 1


def test_there_is_no_estimate_before_a_channels_first_usable_window(model):
    samples = swelling_rhythm(60)
    samples[: 32 * WINDOW, 0] = np.nan
    result = livetaper.analyze(samples, RATE, **model)
    for name in SPECTRA:
        assert np.isnan(getattr(result, name)[:32, 0]).all()
        assert np.isfinite(getattr(result, name)[32:]).all()
    alone = livetaper.analyze(samples[32 * WINDOW :, 0], RATE, **model)
    np.testing.assert_allclose(result.filtered[32:46, 0], alone.filtered[:14, 0], rtol=1e-3)


@pytest.mark.parametrize(
    "samples",
    [
        np.sin(2 * np.pi * 8 * np.arange(60 * WINDOW) / RATE),
        np.arange(60.0 * WINDOW),
        np.resize([1.0, -1.0], 60 * WINDOW),
        swelling_rhythm(60)[:, 0] * np.repeat(np.resize([1e-12, 1e12, 1], 20), 3 * WINDOW),
    ],
    ids=["tone", "ramp", "nyquist", "leaps"],
)
def test_degenerate_signals_give_ordered_finite_bounds(model, samples):
    result = livetaper.analyze(samples, RATE, **model)
    known = ~np.isnan(result.filtered)
    assert all(flags[0] for flags, row in zip(result.flags, known, strict=True) if not row.all())
    for psd, lower, upper in (
        [getattr(result, n)[known] for n in SPECTRA[i : i + 3]] for i in (0, 3)
    ):
        assert np.all((lower >= 0) & (lower <= psd) & (psd <= upper) & (upper < np.inf))


@pytest.mark.parametrize("stop", [0, 5, 17 * WINDOW + 9])
def test_a_restored_snapshot_goes_on_as_if_never_stopped(model, stop):
    layout = plan_layout(RATE, 2, livetaper.Settings(**model))
    samples, first, second = swelling_rhythm(40), Pipeline(layout), Pipeline(layout)
    first.push(samples[:stop])
    second.restore(first.snapshot())
    frames = [
        [e for e in each.push(samples[stop:]) + each.finish() if isinstance(e, livetaper.Frame)]
        for each in (first, second)
    ]
    assert_same_frames(*frames)


def array_bytes(plain):
    if isinstance(plain, dict | list):
        return sum(map(array_bytes, plain.values() if isinstance(plain, dict) else plain))
    return np.asarray(plain).nbytes


def test_state_does_not_grow_with_age(model):
    layout = plan_layout(RATE, 2, livetaper.Settings(**model))
    pipeline, sizes = Pipeline(layout), []
    for seed in range(3):
        pipeline.push(swelling_rhythm(160, seed))
        sizes.append(array_bytes(pipeline.snapshot()))
    assert sizes[0] == sizes[2] < memory_bytes(layout)


def test_editing_a_frame_changes_no_later_one(model):
    samples = swelling_rhythm(20)
    samples[5 * WINDOW : 6 * WINDOW] = np.nan
    edited, untouched = (livetaper.Monitor(RATE, 2, **model) for _ in range(2))
    for window in np.split(samples, 20):
        frames = edited.push(window)
        assert_same_frames(frames, untouched.push(window))
        for frame in frames:
            for array in (frame.psd, frame.lower, frame.upper, *frame.features.values()):
                array[:] = -1
