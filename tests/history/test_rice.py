import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from livetaper.history import rice

ROWS = arrays(
    np.int64, array_shapes(min_dims=2, max_dims=2, max_side=70), elements=st.integers(0, 65_535)
)


@given(ROWS)
def test_any_rows_come_back_and_each_can_be_read_alone(rows):
    data = rice.encode(rows.copy())
    np.testing.assert_array_equal(rice.decode(data, rows.shape, slice(None)), rows)
    np.testing.assert_array_equal(rice.decode(data, rows.shape, [-1, 0]), rows[[-1, 0]])


@pytest.mark.parametrize("deviation", [3, 40, 300])
@pytest.mark.parametrize("is_walk", [False, True])
def test_noise_and_a_random_walk_take_little_more_than_their_entropy(deviation, is_walk):
    noise = np.rint(np.random.default_rng(0).normal(0, deviation, (8, 512))).astype(np.int64)
    rows = noise.cumsum(axis=1) if is_walk else noise
    rows -= rows.min(axis=1, keepdims=True)
    entropy = np.log2(deviation * np.sqrt(2 * np.pi * np.e))
    assert 8 * len(rice.encode(rows)) / rows.size < entropy + 0.5


def test_data_that_is_cut_short_is_refused():
    data = rice.encode(np.arange(0, 60_000, 100).reshape(2, -1))
    with pytest.raises(ValueError, match="cut short"):
        rice.decode(data[:-40], (2, 300), [1])
