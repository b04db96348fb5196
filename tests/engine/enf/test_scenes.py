"""Simulated grids, rooms and impostors."""

import numpy as np
import pytest

from tests.enf_scenes import RATE, WITH_HUM, WITHOUT_HUM, fan, hum, line, quiet, spliced
from tests.enf_scores import score, track

SECONDS = 120
# A cut moves the recorded phase itself, and a lone line far from nominal must first prove itself.
FOLLOWED = [
    name for name in WITH_HUM if name not in ("unmarked cuts", "harmonic 2 only, wide grid")
]


@pytest.mark.parametrize(("seed", "name"), list(enumerate(FOLLOWED)))
def test_hum_is_followed(seed, name):
    scene = WITH_HUM[name](seed, SECONDS)
    tracks = track(scene.samples, RATE)
    smoothed, filtered = (score((tracks[kind], scene)) for kind in ("smoothed", "filtered"))
    assert smoothed.reported >= 0.85
    assert smoothed.rms <= 0.0025
    assert smoothed.covered >= 0.85
    assert filtered.reported >= 0.6
    assert filtered.rms <= 0.005
    assert smoothed.wrong == filtered.wrong == 0


@pytest.mark.parametrize(("seed", "name"), list(enumerate(WITHOUT_HUM)))
def test_no_hum_is_claimed(seed, name):
    for points in track(WITHOUT_HUM[name](seed, SECONDS).samples, RATE).values():
        assert points.reported <= 0.02


@pytest.mark.parametrize(
    ("name", "seed"), [("music", 100), ("steady tone", 102), ("motor, three lines", 201)]
)
def test_a_moment_of_likeness_to_hum_leaves_no_track(name, seed):
    assert track(WITHOUT_HUM[name](seed, 180).samples, RATE)["smoothed"].reported == 0


@pytest.mark.parametrize("level", [0, 1])
def test_silence_and_white_noise_hold_no_hum(level):
    samples = level * np.random.default_rng(0).standard_normal(SECONDS * 1000)
    for points in track(samples, 1000).values():
        assert points.reported == 0


@pytest.mark.parametrize("hz", [98.0, 200.0, 300.0, 440.0])
def test_a_steady_tone_is_not_hum(hz):
    scene = quiet(0, 60).plus(line(0, 60, hz, 40))
    assert track(scene.samples, RATE)["smoothed"].reported == 0


@pytest.mark.parametrize(("mains", "seed"), [(50, 0), (60, 1)])
def test_a_swing_of_one_hertz_each_way_is_followed(mains, seed):
    scene = hum(seed, 200, 15, wander=0.001, shift=lambda times: np.sin(2 * np.pi * times / 240))
    points = track(scene.samples, RATE)["smoothed"]
    assert np.nanmin(points.frequency) < mains - 0.99 < mains + 0.99 < np.nanmax(points.frequency)
    assert score((points, scene)).reported == 1
    assert score((points, scene)).rms < 0.0025


def test_a_lone_harmonic_far_from_nominal_is_believed_once_it_wanders():
    scene = hum(0, 90, 20, {2: 0}, shift=lambda times: -0.7 + 0.004 * times)
    found = score((track(scene.samples, RATE)["smoothed"], scene))
    assert found.reported == 1
    assert found.rms < 0.0025


def test_a_motor_does_not_take_over_when_the_hum_stops_and_the_hum_is_found_again():
    scene = spliced(hum(0, 50), quiet(0, 60), hum(2, 50)).plus(line(0, 160, 49.4, 25, (2, 4)))
    tracks = track(scene.samples, RATE)
    for points in tracks.values():
        assert points.between(53, 108).reported == 0
        assert score((points, scene)).wrong == 0
    assert tracks["smoothed"].between(120).reported == 1


def test_a_louder_fan_right_on_top_of_the_hum_is_not_reported_in_its_place():
    scene = hum(15, SECONDS).plus(fan(15, SECONDS, 0.02))
    assert score((track(scene.samples, RATE)["smoothed"], scene)).wrong == 0


def test_a_change_of_grid_is_followed():
    scene = spliced(hum(0, 50, 15), hum(1, 60, 15))
    found = score((track(scene.samples, RATE)["smoothed"], scene))
    assert found.reported > 0.9
    assert found.wrong == 0
