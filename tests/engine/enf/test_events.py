"""Steps and ramps of the mains frequency, faster than a calm grid's."""

import numpy as np
import pytest

from livetaper.simulation.hum import DIRECT, MICROPHONE
from tests.enf_scenes import RATE, Scene, event, hum, line, quiet, spliced
from tests.enf_scores import score, track

FUNDAMENTAL = {1: 0}
STEADY, WANDERING = 1e-5, 0.02
EVENTS = [
    (-0.5, 0, 200, FUNDAMENTAL, STEADY),
    (1.0, 10, 45, FUNDAMENTAL, WANDERING),
    (-0.33, 0, 20, FUNDAMENTAL, WANDERING),
    (0.05, 0, 200, FUNDAMENTAL, STEADY),
    (-0.25, 3, 200, DIRECT, WANDERING),
    (0.17, 1, 30, DIRECT, STEADY),
    (-1.0, 30, 30, DIRECT, STEADY),
    (0.75, 10, 200, MICROPHONE, STEADY),
    (-0.1, 1, 30, MICROPHONE, STEADY),
    (1.0, 0, 45, MICROPHONE, WANDERING),
    (0.33, 1, 10, MICROPHONE, WANDERING),
    (-0.75, 3, 15, {2: 0}, STEADY),
]


@pytest.mark.parametrize(("seed", "shape"), list(enumerate(EVENTS)))
def test_an_event_is_followed_within_seconds(seed, shape):
    scene, duration = event(seed, 100, *shape), shape[1]
    tracks = track(scene.samples, RATE)
    assert score((tracks["smoothed"], scene)).wrong == 0
    # A filtered point can't know of a change that began in the last moments of its span.
    assert score((tracks["filtered"].between(61), scene)).wrong == 0
    for points in tracks.values():
        assert points.between(20, 57).reported == 1
        assert points.between(66 + min(duration, 3)).reported == 1


@pytest.mark.parametrize("levels", [{1: 1}, {1: 1, 3: 0.1, 5: 0.05}])
def test_a_clean_line_that_drops_is_not_left_behind(levels):
    times = np.arange(160_000) / 1000
    cycles = np.cumsum(np.interp(times, [120, 130], [50, 49.5])) / 1000
    samples = sum(level * np.sin(2 * np.pi * number * cycles) for number, level in levels.items())
    samples += 0.02 * np.random.default_rng(0).normal(size=times.size)
    for points in track(samples, 1000).values():
        found = score((points, Scene(samples, cycles, 1000)))
        assert (found.reported, found.wrong) == (1, 0)


@pytest.mark.parametrize(("seed", "harmonics"), list(enumerate([MICROPHONE, FUNDAMENTAL, {2: 0}])))
def test_hum_that_stops_has_not_moved_on_to_a_motor_about_as_loud(seed, harmonics):
    motor = line(seed, 75, (50, 60)[seed % 2] - 0.7, 22, tuple(harmonics))
    scene = spliced(hum(seed, 45, 25, harmonics), quiet(seed, 30)).plus(motor)
    for points in track(scene.samples, RATE).values():
        assert points.between(48).reported == 0
