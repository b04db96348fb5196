"""Faults that last, or that are there from the start."""

import numpy as np
import pytest

from tests.eeg_signals import RATE, brainlike, during, flagged, noise, run, times, tone, unused

pytestmark = pytest.mark.filterwarnings("error")


def quality(result, channel=0):
    return result.filtered_features["quality"][:, channel]


@pytest.mark.parametrize("unit", ["uV", None])
@pytest.mark.parametrize("rate", [100, 250, 1000])
def test_strong_noise_is_flagged_for_as_long_as_it_lasts(rate, unit):
    white = np.random.default_rng(1).standard_normal((2, 120 * rate))
    freqs = np.maximum(np.fft.rfftfreq(120 * rate, 1 / rate), 1)
    samples = np.fft.irfft(np.fft.rfft(white[0]) / freqs)
    samples *= 15 / samples.std()
    samples[30 * rate : 90 * rate] += 300 * white[1, : 60 * rate]
    result = run(samples, rate, unit=unit)
    assert flagged(result, "artefact") == list(range(15, 45))
    assert quality(result)[15:45].max() == 0
    assert quality(result)[-1] == 1


def test_ten_minutes_of_interference_do_not_become_normal():
    samples = brainlike(700)
    samples[during(60, 660)] += 35 * noise(600, 1)
    found = set(flagged(run(samples), "artefact"))
    assert found <= set(range(30, 330))
    assert len(found & set(range(270, 330))) >= 0.95 * 60


def test_irregular_wander_is_flagged_too():
    assert len(flagged(run(brainlike(40) + 100 * np.cumsum(noise(40, 9))), "artefact")) >= 17


@pytest.mark.parametrize(
    "fault",
    [
        500 * noise(40, 9),
        33 * brainlike(40, 9),
        tone(0.1, 2000, 40),
        tone(0.23, 2000, 40),
        tone(0.6, 3000, 40),
    ],
    ids=["white", "coloured", "slowest wander", "wander", "fast wander"],
)
def test_a_lead_that_is_bad_from_the_start_is_flagged_and_left_out_of_the_average(fault):
    leads = np.column_stack([brainlike(40, seed) for seed in range(4)])
    leads[:, 3] += fault
    alone = run(leads[:, 3])
    assert flagged(alone, "artefact") == list(range(20))
    assert quality(alone).max() == 0
    result, without = run(leads, montage="average"), run(leads[:, :3], montage="average")
    np.testing.assert_allclose(result.filtered[:, :3], without.filtered)
    assert quality(result, 0).min() == 1


def test_without_a_unit_the_other_leads_show_up_a_noisy_one():
    leads = np.column_stack([brainlike(20, seed) for seed in range(4)])
    leads[:, 3] += 500 * noise(20, 9)
    result = run(leads * 1e-7, unit=None)
    assert [len(flagged(result, "artefact", lead)) for lead in range(4)] == [0, 0, 0, 10]
    assert quality(result, 3).max() == 0


@pytest.mark.parametrize("unit", ["uV", None])
def test_a_spike_in_the_first_window_is_found_and_hides_no_later_pop(unit):
    samples, seconds = brainlike(60), times(60)
    samples[RATE] += 20_000
    for start in (2.7, 10.1, 20, 41.9):
        samples += 1000 * (seconds >= start) * np.exp(-10 * np.abs(seconds - start))
    samples[50 * RATE] += 1000
    result = run(samples, unit=unit)
    assert {0, 1, 5, 10, 20, 25} <= set(flagged(result, "artefact")) <= {0, 1, 5, 10, 20, 21, 25}
    assert {0, 1, 5, 20, 25} <= set(unused(result))
