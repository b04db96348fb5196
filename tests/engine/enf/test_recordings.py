"""Real rooms and real grids."""

import numpy as np
import pytest

from tests.enf_scores import WARM_UP, added_hum, read, scatter, score, spectrogram_peak, track


def test_a_room_microphone_agrees_with_the_mains_recorded_beside_it():
    points = track(*read("room_50hz"))["smoothed"]
    reference = spectrogram_peak(*read("mains/001"), 50)
    assert scatter(points, reference) <= 0.0025
    assert scatter(points.between(405, 435), reference) <= 0.0025  # where an appliance starts
    assert points.between(WARM_UP).reported >= 0.9


def test_weak_hum_in_a_real_room():
    trials = []
    for path, snr, most in ((2, 10, 0.001), (3, 3, 0.0017), (4, 0, 0.0025)):
        scene = added_hum(path, snr)
        trials.append((track(scene.samples, scene.rate)["smoothed"], scene))
        found = score(trials[-1])
        assert found.rms <= most
        assert found.reported >= 0.85
        assert found.covered >= 0.9
    # Pooled, since one path has only some 60 independent errors and may well cover them all.
    assert score(*trials).covered <= 0.99


def test_a_machine_that_runs_for_a_minute_near_harmonic_4_is_not_hum():
    for points in track(*read("room_no_hum")).values():
        assert points.reported <= 0.02


def test_real_fans_are_not_hum():
    """Played 4% slow, the room's hum is out of reach, and a fan's lines come within it."""
    samples, rate = read("room_50hz")
    assert track(samples[: 200 * rate], 0.96 * rate)["smoothed"].reported <= 0.02


@pytest.mark.parametrize(("name", "mains"), [("room_60hz", 60), ("mains/india", 50)])
def test_the_grid_is_told_from_the_sound(name, mains):
    samples, rate = read(name)
    points = track(samples[: 240 * rate], rate)["smoothed"]
    assert points.reported >= 0.9
    assert np.nanmax(np.abs(points.frequency - mains)) < 0.11
