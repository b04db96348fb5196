"""Music is not taken for the mains, and doesn't pull hum off its frequency."""

import numpy as np
import pytest
from scipy import signal

from tests.enf_music import HELD_OUT_MUSIC, MUSIC, SQUARE, held_note, in_a_room, kick, over_hum
from tests.enf_scenes import RATE, quiet
from tests.enf_scores import read, score, spectrogram_peak, track

SECONDS = 70


def assert_no_hum(samples):
    for points in track(samples, RATE).values():
        assert points.reported <= 0.02


@pytest.mark.parametrize("tempo", [90, 100, 110, 120, 125, 128, 140, 150, 174])
def test_a_kick_drum_is_not_hum(tempo):
    assert_no_hum(quiet(0, SECONDS).samples + kick(SECONDS, tempo, level=100))


@pytest.mark.parametrize("style", [{}, {"partials": SQUARE}, {"vibrato": 0.005}, {"waver": 5e-4}])
def test_a_held_g_sharp_is_not_hum(style):
    """Its seventh partial is where harmonic 6 of 60.565 Hz would be."""
    assert_no_hum(quiet(0, SECONDS).samples + 10 * held_note(0, SECONDS, 32, **style))


@pytest.mark.parametrize("name", [*MUSIC, *HELD_OUT_MUSIC])
def test_music_is_not_hum(name):
    assert_no_hum(in_a_room((MUSIC | HELD_OUT_MUSIC)[name], 4, 120).samples)


@pytest.mark.parametrize(
    ("seed", "name"), list(enumerate(["kick drum", "drum pattern", "note with vibrato", "chords"]))
)
def test_hum_is_followed_under_music(seed, name):
    scene = over_hum(MUSIC[name], seed, SECONDS)
    for points in track(scene.samples, RATE).values():
        found = score((points, scene))
        assert found.reported >= 0.9
        assert found.rms <= 0.002


def test_hum_keeps_its_grid_when_a_drum_hides_all_but_300_hz():
    """That is harmonic 6 of 50 Hz, and 5 of 60 Hz."""
    scene = over_hum(MUSIC["long kick"], 200, SECONDS)
    for points in track(scene.samples, RATE).values():
        found = score((points, scene))
        assert found.reported >= 0.7
        assert found.wrong == 0


@pytest.mark.parametrize(("tempo", "least_reported"), [(120, 0), (128, 0.8)])
def test_a_kick_as_loud_as_a_real_room_gives_the_true_line_or_nothing(tempo, least_reported):
    """At 120 a minute, the kick has a line on every harmonic of 50.000 Hz."""
    (room, rate), (mains, mains_rate) = read("room_50hz"), read("mains/001")
    room, drum = room[120 * rate : 260 * rate], signal.resample_poly(kick(140, tempo), rate, RATE)
    reference = spectrogram_peak(mains[: 280 * mains_rate], mains_rate, 50)
    for points in track(room + drum * room.std() / drum.std(), rate).values():
        slow_clock = 0.0037
        truth = np.interp(points.times + 120, reference.times, reference.frequency) - slow_clock
        assert not (np.abs(points.frequency - truth) > points.margin + 0.005).any()
        assert points.reported >= least_reported
