import numpy as np
import pytest

from livetaper.matching.alignment import align
from livetaper.matching.track import Track
from livetaper.simulation.hum import mains_hum
from tests.matching.scenes import grid, hum_track, measured, spliced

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


def test_the_chance_of_a_false_match_is_calibrated():
    rng, other = np.random.default_rng(0), grid(1, 20_000)
    clips = (Track(measured(other[first : first + 100], rng)) for first in range(0, 10_000, 100))
    chances = np.array([align(clip, Track(GRID[:4000])).chance for clip in clips])
    assert 35 <= (chances < 0.5).sum() <= 65
    assert 3 <= (chances < 0.1).sum() <= 18
