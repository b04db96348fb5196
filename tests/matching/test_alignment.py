import numpy as np
import pytest

from livetaper import InputError
from livetaper.matching.alignment import align
from livetaper.matching.track import Track
from livetaper.simulation.hum import grid_deviation


def grid(seed, seconds, rate=1):
    return 50 + grid_deviation(seconds * rate, rate, np.random.default_rng(seed), 0.003, 0.02)


def measured(path, seed=0):
    return path + 0.002 * np.random.default_rng(seed).standard_normal(len(path))


DAY = grid(0, 86_400)


@pytest.mark.parametrize("bias", [0, -0.004, 0.05])
def test_five_minutes_are_found_in_a_day_whatever_the_clock_error(bias):
    found = align(Track(measured(DAY[61_234:61_534]) + bias), Track(DAY))
    assert found.stands_out
    assert found.best.offset == pytest.approx(61_234, abs=0.5)
    assert found.best.score > 0.95
    assert found.next_best.score < 0.8
    assert found.bias == pytest.approx(bias, abs=5e-4)
    assert found.scatter == pytest.approx(0.002, rel=0.15)


def test_the_offset_is_between_the_two_zeros_and_finer_than_a_second():
    path = grid(1, 2000, rate=10)
    found = align(Track(path[7003:10_003:10], start=2), Track(path[::10], start=100))
    assert found.best.offset == pytest.approx(100 + 700.3 - 2, abs=0.1)


@pytest.mark.parametrize(("first", "last"), [(940, 1240), (1760, 2060), (1000, 2000), (0, 5000)])
def test_the_recording_may_overhang_or_hold_the_reference(first, last):
    found = align(Track(measured(DAY[first:last])), Track(DAY[1000:2000]))
    assert found.stands_out
    assert found.best.offset == pytest.approx(first - 1000, abs=0.5)


def test_gaps_and_wild_points_are_ridden_out():
    recording, reference = measured(DAY[5000:5400]), DAY[:9000].copy()
    recording[50:110] = reference[5300:5340] = np.nan
    recording[[20, 200, 201, 260]] += 0.5
    found = align(Track(recording), Track(reference))
    assert found.stands_out
    assert found.best.offset == pytest.approx(5000, abs=1)
    assert found.seconds_compared == pytest.approx(300, abs=3)


@pytest.mark.parametrize("reference_seconds", [320, 5000])
@pytest.mark.parametrize("seconds", [60, 300])
def test_unrelated_tracks_do_not_match(seconds, reference_seconds):
    for seed in range(1, 31):
        recording = Track(measured(grid(seed, 2000)[:seconds], seed))
        assert not align(recording, Track(DAY[:reference_seconds])).stands_out


def test_a_stretch_that_comes_twice_does_not_stand_out():
    found = align(Track(measured(DAY[100:400])), Track(np.tile(DAY[:1000], 2)))
    assert not found.stands_out
    assert {round(found.best.offset), round(found.next_best.offset)} == {100, 1100}


@pytest.mark.parametrize("slope", [0, 1e-4])
def test_tracks_with_no_shape_do_not_match(slope):
    ramp = 50.01 + slope * np.arange(1000)
    assert not align(Track(ramp[:200]), Track(ramp)).stands_out


def test_too_short_a_track_and_another_grid_are_refused():
    with pytest.raises(InputError, match="recording gives the frequency for 12 s"):
        align(Track(DAY[:12]), Track(DAY[:1000]))
    with pytest.raises(InputError, match=r"60 Hz grid .* 50 Hz one"):
        align(Track(DAY[:100] + 10), Track(DAY[:1000]))
