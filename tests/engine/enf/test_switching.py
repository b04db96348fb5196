"""Hum that starts, stops or changes gives no value, or an interval that holds the truth."""

import numpy as np
import pytest

from livetaper.simulation.hum import add_hum
from tests.enf_scenes import RATE, hum
from tests.enf_scores import read, score, track
from tests.enf_switching import HELD_OUT_SWITCHING, MIXED, SWITCHING, switched, turn

SCENES = SWITCHING | HELD_OUT_SWITCHING


@pytest.mark.parametrize(("seed", "name"), list(enumerate(SCENES)))
def test_a_switch_is_not_taken_for_the_grid(seed, name):
    scene = SCENES[name](seed, 90)
    tracks = track(scene.samples, RATE)
    for kind, points in tracks.items():
        # Until a lone harmonic's frequency comes back, its step in phase may be the grid's.
        unknowable = 2 if (kind, name) == ("filtered", "a second source joins") else 0
        assert score((points, scene)).wrong <= unknowable
    assert tracks["smoothed"].reported >= 0.25


def test_an_appliance_that_starts_does_not_vouch_for_what_came_before():
    """The room has a machine near harmonic 4 at the time."""
    room, rate = read("room_no_hum")
    room, grid = room[135 * rate :][: 75 * rate], hum(18, 75, rate=rate)
    loud = add_hum(room, 2 * np.pi * grid.cycles, rate, np.random.default_rng(0), {2: 0}, 28)
    points = track(np.where(grid.times > 45.5, loud, room), rate)["smoothed"]
    assert not (np.abs(points.frequency - grid.truth(points.times)) > 1.5 * points.margin).any()
    assert points.between(52).reported == 1


@pytest.mark.parametrize("seed", [0, 1])
def test_a_dip_is_reported_only_if_the_other_harmonics_show_it(seed):
    lone = switched(seed, 80, (28, MIXED, {2: turn(-1, 5)}))
    for points in track(lone.samples, RATE).values():
        assert score((points, lone)).wrong == 0
        assert points.between(66).reported == 1

    shared = hum(seed, 80, 28, MIXED, shift=lambda times: -0.1 * (np.abs(times - 53) < 2.5))
    points = track(shared.samples, RATE)["smoothed"]
    assert score((points, shared)).wrong == 0
    assert np.nanmin(points.between(50, 57).frequency) < points.between(45).frequency[0] - 0.08


def test_the_noise_that_loud_hum_leaves_behind_is_not_hum():
    for points in track(SWITCHING["stops"](202, 90).samples, RATE).values():
        assert points.between(53).reported == 0
