import numpy as np
import pytest
from scipy import signal

from benchmarks.scores import decibels
from tests.eeg_signals import (
    RATE,
    WINDOW,
    brainlike,
    during,
    flagged,
    noise,
    run,
    times,
    tone,
    unused,
)

pytestmark = pytest.mark.filterwarnings("error")
every_preset = pytest.mark.parametrize("preset", ["general", "eeg", "enf"])


@every_preset
@pytest.mark.parametrize(
    ("count", "value", "word"),
    [
        (26, np.nan, "gap"),
        (WINDOW, np.nan, "gap"),
        (1, np.inf, "gap"),
        (1, -np.inf, "gap"),
        (WINDOW, 1e300, "gap"),
        (1, 3.4e38, "gap"),
        (3, 1e12, "gap"),
        (WINDOW, 7.5, "flat"),
    ],
)
def test_a_bad_window_is_predicted_through_and_spares_the_other_channel(preset, count, value, word):
    settings = {"preset": preset, "window": 1, "estimator": "log-dbmt", "rate": 2 * RATE}
    clean = np.column_stack([noise(12, seed) for seed in (0, 1)])
    spoiled = clean.copy()
    spoiled[3 * WINDOW : 3 * WINDOW + count, 0] = value
    result = run(spoiled, **settings)
    assert [flags[0] for flags in result.flags] == [[], [], [], [word], [], []]
    assert unused(result) == [3]
    np.testing.assert_allclose(result.filtered[3, 0], result.filtered[2, 0])
    assert abs(decibels(result.filtered[5, 0].mean() * RATE)) < 2
    np.testing.assert_allclose(result.smoothed[:, 1], run(clean, **settings).smoothed[:, 1], 1e-5)


@pytest.mark.parametrize(("holes", "word"), [(7, "bridged"), (8, "gap")])
def test_short_holes_are_bridged_until_15_per_cent_of_the_window_is_missing(holes, word):
    samples = noise(2)
    samples.reshape(10, 50)[:holes, 20:30] = np.nan
    assert run(samples).flags == [[[word]]]


def test_a_straight_line_is_flat():
    assert flagged(run(60_000 + 3.7 * times(4), preset="general"), "flat") == [0, 1]


def test_a_constant_with_a_short_hole_is_flat():
    samples = np.full(WINDOW, 3.0)
    samples[100:105] = np.nan
    assert run(samples).flags == [[["flat"]]]


@pytest.mark.parametrize(
    "holes",
    [np.r_[200:225], np.r_[0:12], np.r_[488:500], np.r_[7:500:20], np.r_[50:55, 60:65, 300:310]],
    ids=["longest", "at the start", "at the end", "scattered", "close together"],
)
def test_bridging_makes_no_spike_under_strong_hum_and_offset(holes):
    whole = tone(10, 30, 2) + 5 * noise(2)
    holed = whole.copy()
    holed[holes] = np.nan
    nuisance = 60_000 + 100 * times(2) + tone(60, 400, 2)
    after = run(holed + nuisance)
    assert after.flags == [[["mains", "bridged"]]]
    for band in after.settings.bands:
        power, of_whole, of_holed = (
            each.filtered_features[f"{band}_power"] for each in (after, run(whole), run(holed))
        )
        assert decibels(power / of_whole) < 1
        assert abs(decibels(power / of_holed)) < 1


def test_bridging_carries_a_tone_through_exactly():
    clean = tone(13.3, 1, 2)
    holed = clean.copy()
    holed[240:265] = np.nan
    expected = run(clean, preset="general").filtered
    np.testing.assert_allclose(
        run(holed, preset="general").filtered, expected, atol=1e-4 * expected.max()
    )


def test_a_dropout_that_flickers_in_its_last_bit_is_flat_in_eeg_but_silence_in_audio():
    samples = np.round(brainlike(10))
    samples[during(4, 6)] = noise(2) > 2
    assert flagged(run(samples), "flat") == unused(run(samples)) == [2]
    assert unused(run(samples, preset="general")) == []


@pytest.mark.parametrize("preset", ["general", "eeg"])
def test_clipping_is_flagged_and_costs_windows_only_in_eeg(preset):
    samples = brainlike(20)
    samples[during(10, 12)] = np.clip(samples[during(10, 12)], -15, 15)
    result = run(samples, preset=preset)
    assert flagged(result, "clipped") == [5]
    assert unused(result) == ([5] if preset == "eeg" else [])


def test_lasting_clipping_stays_flagged_and_comes_through():
    samples = brainlike(40)
    samples[during(20, 40)] += tone(3, 200, 20)
    result = run(np.clip(samples, -125, 125))
    assert flagged(result, "clipped") == list(range(10, 20))
    assert unused(result) == [10, 11, 12]


@pytest.mark.parametrize("preset", ["general", "eeg"])
def test_tones_square_waves_and_coarse_signals_are_clean(preset):
    hertz = [1, 2, 5, 7.934, 10, 12.5, 12.506, 17.3, 26, 28.845, 31.25, 40]
    waves = [
        *(tone(f, 1, 10) for f in hertz),
        *(np.round(tone(f, levels, 10)) for f in hertz for levels in (2, 20, 1000, 30_000)),
        *(signal.square(2 * np.pi * f * times(10), duty) for f in hertz for duty in (0.3, 0.5)),
        np.round(noise(10)),
        np.round(brainlike(10) / 10),
    ]
    result = run(np.column_stack(waves), preset=preset, unit=None)
    assert not any(words for flags in result.flags for words in flags)


@pytest.mark.parametrize("hertz", [50, 49.9, 60])
def test_mains_is_flagged_and_the_window_is_used(hertz):
    samples = brainlike(12)
    samples[during(0, 6)] += tone(hertz, 20, 6)
    result = run(samples)
    assert flagged(result, "mains") == [0, 1, 2]
    assert unused(result) == []


def test_faint_hum_and_the_other_grids_frequency_are_not_mains():
    assert flagged(run(brainlike(20) + tone(50, 2, 20)), "mains") == []
    assert flagged(run(brainlike(20) + tone(50, 30, 20), mains=60), "mains") == []


@pytest.mark.parametrize("run_length", [1, 10])
def test_bridging_as_much_as_is_allowed_keeps_the_power_of_noise(run_length):
    clean = noise(60)
    holed = clean.copy()
    holed.reshape(30, WINDOW)[:, np.arange(WINDOW) // run_length % 7 == 3] = np.nan
    before, after = (run(each, preset="general") for each in (clean, holed))
    assert len(flagged(after, "bridged")) == 30
    assert abs(decibels(after.filtered.mean() / before.filtered.mean())) < 1


def test_leads_bridged_together_are_filled_as_each_is_alone():
    leads = np.column_stack([10.0**seed * brainlike(2, seed) for seed in range(4)])
    leads[np.r_[0:3, 100:110, 497:500]] = np.nan
    leads[300, 2] = np.nan
    alone = np.hstack([run(lead).filtered for lead in leads.T])
    np.testing.assert_allclose(run(leads).filtered, alone, rtol=1e-7)


@pytest.mark.parametrize(("offset", "zero"), [(20_000, 0), (-20_000, 0.3), (600, 0)])
def test_lost_samples_that_arrive_as_zeros_are_bridged_like_missing_ones(offset, zero):
    zeroed = brainlike(12) + offset
    missing, lost = zeroed.copy(), np.r_[3, 600:610, 1100:1400:50, 2100:2150]
    zeroed[lost], missing[lost] = zero, np.nan
    result = run(zeroed)
    assert (flagged(result, "bridged"), flagged(result, "gap")) == ([0, 1, 2], [4])
    np.testing.assert_array_equal(result.filtered, run(missing).filtered)
