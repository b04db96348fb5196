"""What the tracker promises of its points, whatever the sound."""

import pickle

import numpy as np
import pytest

import livetaper
from livetaper.engine.snapshot import from_plain, to_plain
from tests import enf_scenes
from tests.enf_scenes import RATE, hum, quiet, spliced, with_gaps
from tests.enf_scores import all_points, new_tracker, score, track


def values(points):
    return np.array(
        [np.hstack([each.time, each.frequency, each.lower, *each.snr]) for each in points]
    )


def ramp(rate, seconds=24):
    """The mains itself, rising 10 mHz a second, so that 20 ms of delay would show as 0.2 mHz."""
    times = np.arange(round(seconds * rate)) / rate
    phase = 2 * np.pi * (49.9 * times + 0.005 * times**2)
    return np.cos(phase) + 0.03 * np.cos(3 * phase)


@pytest.fixture(scope="module")
def eventful():
    """Hum with gaps, none, and hum again: every part of the state gets used."""
    samples = with_gaps(spliced(hum(0, 45, 15), quiet(0, 15), hum(2, 30, 15)), 0).samples
    points = all_points(samples, RATE)
    present = [point.present[0] for point in points if point.kind == "smoothed"]
    assert present[20]
    assert not present[50]
    assert present[80]
    return samples[:, None], values(points)


def test_each_second_comes_once_at_once_and_once_within_30_s():
    tracker, arrivals = new_tracker(RATE), {"filtered": [], "smoothed": []}
    for tenth, block in enumerate(np.split(hum(0, 50).samples[:, None], 500), 1):
        for point in tracker.push(block):
            arrivals[point.kind].append((point.index, point.time, tenth / 10 - point.time))
    arrivals["smoothed"] += [(each.index, each.time, 50 - each.time) for each in tracker.finish()]
    for kind, longest_wait in (("filtered", 2.5), ("smoothed", 30)):
        indexes, times, waits = np.array(arrivals[kind]).T
        assert indexes.tolist() == list(range(46))
        assert times.tolist() == list(range(2, 48))
        assert waits.max() <= longest_wait


@pytest.mark.parametrize("seconds", [0.01, 3, 4.4, 9])
def test_a_short_stream_has_as_many_smoothed_points_as_filtered(seconds):
    kinds = [point.kind for point in all_points(ramp(400, seconds), 400)]
    assert kinds.count("smoothed") == kinds.count("filtered") == max(int(seconds - 0.3) - 3, 0)


@pytest.mark.parametrize("rate", [400, 1234.5, 11_025, 44_100, 192_000])
def test_times_allow_for_every_filters_delay_at_any_rate(rate):
    times, frequency, _ = track(ramp(rate), rate)["smoothed"].between(6, 18)
    np.testing.assert_allclose(frequency, 49.9 + 0.01 * times, atol=5e-5, rtol=0)


def test_tones_above_the_harmonics_do_not_fold_down_into_hum():
    times = np.arange(30 * 9600) / 9600
    tones = sum(np.cos(2 * np.pi * (2400 + hz) * times) for hz in (100, 200, -300))
    noise = 1e-3 * np.random.default_rng(0).standard_normal(len(times))
    assert track(tones + noise, 9600)["smoothed"].reported == 0


def test_block_sizes_change_nothing(eventful):
    samples, expected = eventful
    tracker, cuts = new_tracker(RATE), np.random.default_rng(0).integers(len(samples), size=400)
    blocks = np.split(samples, np.sort(np.r_[cuts, 0, 1, 2, 2]))
    points = [point for block in blocks for point in tracker.push(block)] + tracker.finish()
    np.testing.assert_array_equal(values(points), expected)


def test_a_tracker_restored_every_few_seconds_goes_on_exactly(eventful):
    samples, expected = eventful
    tracker, points = new_tracker(RATE), []
    for block in np.array_split(samples, 23):
        points += tracker.push(block)
        saved, tracker = to_plain(tracker.state), new_tracker(RATE)
        tracker.state = from_plain(type(tracker.state), saved)
    np.testing.assert_array_equal(values(points + tracker.finish()), expected)


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (-3, 1e6)])
def test_scale_and_offset_change_nothing(eventful, scale, offset):
    samples, expected = eventful
    found = values(all_points(samples * scale + offset, RATE))
    np.testing.assert_allclose(found[:, :3], expected[:, :3], atol=2e-5, rtol=0)


def test_the_state_does_not_grow():
    tracker, sizes = new_tracker(RATE), []
    for block in np.split(hum(0, 150).samples[:, None], 3):
        tracker.push(block)
        sizes.append(len(pickle.dumps(to_plain(tracker.state))))
    assert np.ptp(sizes) < 100


def test_channels_are_tracked_apart():
    scenes = [hum(0, 40), quiet(0, 40), hum(1, 40)]
    points = all_points(np.column_stack([scene.samples for scene in scenes]), RATE)
    last = points[-10]
    assert last.present.tolist() == [True, False, True]
    np.testing.assert_array_equal(last.mains, [50, np.nan, 60])
    truth = [scene.truth(last.time) for scene in scenes]
    np.testing.assert_allclose(last.frequency, truth, atol=0.003, rtol=0)


def test_a_given_grid_is_the_only_one_searched():
    samples = hum(1, 40).samples
    assert track(samples, RATE, mains=60)["smoothed"].reported == 1
    assert track(samples, RATE, mains=50)["smoothed"].reported == 0


def test_snr_is_each_harmonics_power_over_the_noise_in_one_hertz():
    times = np.arange(60 * RATE) / RATE
    samples, density = np.random.default_rng(0).standard_normal(len(times)), 2 / RATE
    levels = {2: 10, 4: 25, 9: 17}
    for number, level in levels.items():
        samples += np.sqrt(2 * density * 10 ** (level / 10)) * np.cos(
            number * 100.02 * np.pi * times
        )
    snr = np.median([point.snr[0] for point in all_points(samples, RATE)[-30:]], axis=0)
    np.testing.assert_allclose(snr[[1, 3, 8]], list(levels.values()), atol=1.5)
    assert snr[[0, 2, 4, 5, 6, 7]].max() < -5
    assert np.isnan(snr[15])  # above Nyquist


def test_the_interval_follows_the_confidence_setting():
    usual, narrow = (track(hum(0, 20).samples, RATE, confidence=level) for level in (0.95, 0.5))
    ratio = usual["smoothed"].margin / narrow["smoothed"].margin
    np.testing.assert_allclose(ratio, 1.95996 / 0.67449, rtol=1e-4)


@pytest.mark.parametrize("fill", [np.nan, np.inf, 0.0])
def test_a_long_gap_is_not_filled_in_and_the_hum_is_found_after_it(fill):
    scene = hum(0, 90, 15)
    scene.samples[30 * RATE : 50 * RATE] = fill
    for points in track(scene.samples, RATE).values():
        assert points.between(33, 48).reported == 0
        assert points.between(65).reported == 1
        assert score((points, scene)).wrong == 0


def test_wild_samples_are_ridden_out():
    scene = enf_scenes.hum(0, 60)
    scene.samples[[25 * RATE, 32 * RATE, 39 * RATE]] = 1e300, -1e20, -np.inf
    found = score((track(scene.samples, RATE)["smoothed"], scene))
    assert found.reported > 0.9
    assert found.rms < 0.002


def test_a_rate_too_low_for_hum_is_refused():
    with pytest.raises(livetaper.SettingsError, match="400 Hz or more"):
        livetaper.Monitor(100, preset="enf")
