import numpy as np
import pytest

from livetaper.matching.alignment import align
from livetaper.matching.track import Track
from livetaper.simulation.hum import mains_hum
from tests.matching.scenes import grid, hum_track, measured, real_audio, spliced

GRID = grid(0, 20_000)


@pytest.mark.parametrize(
    "spans",
    [
        [(1000, 1600)],
        [(1000, 1200), (1260, 1500)],
        [(1300, 1500), (1000, 1300)],
        [(1000, 1200), (15_000, 15_200), (1200, 1400)],
    ],
    ids=["whole", "cut", "reordered", "inserted"],
)
def test_each_piece_of_a_track_is_placed_and_dated(spans):
    track = Track(measured(spliced(GRID, 1, spans), np.random.default_rng(0)) - 0.004)
    found = align(track, Track(GRID))
    joins = np.cumsum([0, *(end - start for start, end in spans)])[:-1]
    assert [piece.start for piece in found.pieces] == pytest.approx(joins, abs=5)
    offsets = [piece.peak.offset for piece in found.pieces]
    assert offsets == pytest.approx(np.array(spans)[:, 0] - joins, abs=1)
    assert found.best.offset == pytest.approx(spans[0][0], abs=1)


def test_a_start_from_elsewhere_is_not_dated():
    path = np.concatenate([grid(5, 1000)[:40] + 0.05, GRID[1000:1400]])
    found = align(Track(measured(path, np.random.default_rng(0))), Track(GRID))
    assert [piece.peak is None for piece in found.pieces] == [True, False]
    assert not found.stands_out


def test_a_clock_that_creeps_for_hours_is_no_edit():
    path = np.interp(100 + np.arange(18_000) * (1 + 2e-4), np.arange(len(GRID)), GRID)
    found = align(Track(measured(path, np.random.default_rng(0))), Track(GRID))
    assert found.stands_out
    assert len(found.pieces) == 1


def test_a_short_cut_in_audio_is_found_with_or_without_its_reference():
    samples, frequency = mains_hum(240)
    track = hum_track(spliced(samples, 1000, [(0, 110), (113.004, 240)]), 1000)
    dated = align(track, Track(np.concatenate([GRID[:1000], frequency[::1000]]))).pieces
    assert [piece.peak.offset for piece in dated] == pytest.approx([1000, 1003], abs=0.5)
    for pieces in (dated, align(track, Track(GRID)).pieces):
        assert [piece.end for piece in pieces] == pytest.approx([110, 237], abs=1)


def test_a_cut_in_weak_flat_hum_leaves_the_start_undated_and_a_change_in_the_room_does_not():
    (room, rate), (mains, mains_rate) = real_audio("room_50hz"), real_audio("mains/001")
    reference = hum_track(mains[: 330 * mains_rate], mains_rate)
    # The frequency is flat for the first 110 s, and the hum changes by itself at 104 s.
    [whole] = align(hum_track(room[: 300 * rate], rate), reference).pieces
    assert whole.peak.offset == pytest.approx(0, abs=1)
    track = hum_track(spliced(room, rate, [(0, 90), (93, 300)]), rate)
    first, second = align(track, reference).pieces
    assert first.peak is None
    assert second.start == pytest.approx(90, abs=2)
    assert second.peak.offset == pytest.approx(3, abs=1)


def test_a_short_insertion_in_weak_hum_is_placed_at_both_ends():
    samples, frequency = mains_hum(300, snr=12)
    track = hum_track(spliced(samples, 1000, [(0, 120), (270.003, 295), (120, 250)]), 1000)
    pieces = align(track, Track(frequency[::1000].round(3))).pieces
    assert [piece.start for piece in pieces] == pytest.approx([0, 120, 145], abs=2)
    assert [piece.peak.offset for piece in pieces[::2]] == pytest.approx([0, -25], abs=1)


def test_the_chance_of_a_false_match_is_calibrated():
    rng, other = np.random.default_rng(0), grid(1, 20_000)
    clips = (Track(measured(other[first : first + 100], rng)) for first in range(0, 10_000, 100))
    chances = np.array([align(clip, Track(GRID[:4000])).chance for clip in clips])
    assert 35 <= (chances < 0.5).sum() <= 65
    assert 3 <= (chances < 0.1).sum() <= 18
