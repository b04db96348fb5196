import numpy as np
import pytest

from livetaper.sources.losses import LossFinder
from tests.recordings import recording

RATE = 250


def numbering_errors(numbers, stamps, chunk=12, rate=RATE):
    """Each sample carries its true number; gives how far off the finder numbers it."""
    finder, blocks = LossFinder(rate, 1), []
    for start in range(0, len(numbers), chunk):
        part = slice(start, start + chunk)
        blocks += finder.push(numbers[part, None].astype(float), 12_345.6 + stamps[part])
    blocks += finder.flush()
    np.testing.assert_array_equal(np.concatenate([x.samples[:, 0] for x in blocks]), numbers)
    return np.concatenate([first + np.arange(len(x)) for first, x in blocks]) - numbers


def stamped_on_arrival(numbers, seed, lateness):
    """As `push_chunk` does by default: each chunk of 10 is dated back from when it is pushed."""
    late = np.random.default_rng(seed).exponential(lateness, numbers.max() // 10 + 1)
    return numbers / RATE + late[numbers // 10]


@pytest.mark.parametrize("chunk", [1, 12, 5000])
@pytest.mark.parametrize("clock", [1, 0.999, 1.0005, 0.98, 1.02])
def test_exact_stamps_show_every_lost_sample(chunk, clock):
    lost = [3, 500, 501, 502, 510, *range(1000, 1400), 2990]
    numbers = np.delete(np.arange(3000), lost)
    assert not numbering_errors(numbers, numbers / RATE / clock, chunk).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lateness", [0.0005, 0.003, 0.02])
@pytest.mark.parametrize("clock", [1, 0.998, 1.002])
def test_jitter_and_drift_are_not_losses(seed, lateness, clock):
    numbers = np.arange(15_000)
    assert not numbering_errors(numbers, stamped_on_arrival(numbers, seed, lateness) / clock).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_dropout_shows_through_jitter(seed):
    numbers = np.delete(np.arange(6000), range(3000, 3100))
    errors = numbering_errors(numbers, stamped_on_arrival(numbers, seed, 0.005))
    assert not errors[:3000].any()
    assert np.abs(errors[3000:]).max() <= 3


@pytest.mark.parametrize("clock", [0.998, 1.002])
def test_drift_that_shows_only_between_long_chunks_is_not_a_loss(clock):
    numbers = np.delete(np.arange(80_000), range(40_000, 40_800))
    stamps = (numbers // 800 * 800 / clock + numbers % 800) / 8000
    errors = numbering_errors(numbers, stamps, chunk=400, rate=8000)
    assert not errors[:40_000].any()
    assert np.ptp(errors[40_000:]) == 0
    assert abs(errors[-1]) < 0.05 * 800


def test_a_real_headbands_jitter_is_not_a_loss():
    stamps = np.loadtxt(recording("formats/muse_ssvep.csv"), delimiter=",", skiprows=1, usecols=0)
    assert not numbering_errors(np.arange(len(stamps)), stamps, rate=256).any()


def test_a_sender_that_stalls_and_catches_up_has_lost_nothing():
    numbers = np.arange(5000)
    stamps = numbers / RATE
    stamps[2000:2750] = stamps[2750]
    assert not numbering_errors(numbers, stamps).any()


def test_a_steady_stream_is_not_held_back():
    finder = LossFinder(RATE, 1)
    (block,) = finder.push(np.zeros((5, 1)), np.arange(5) / RATE)
    assert len(block.samples) == 5
