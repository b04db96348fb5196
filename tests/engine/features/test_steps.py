"""The incremental steps, run as plain Python, against definitions that look at everything."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from livetaper.engine.features.heartbeats import _distances_from_median
from livetaper.engine.features.quiet import mark_low_stretches
from livetaper.engine.features.recent import replace_in_order


@given(st.integers(1, 6), st.lists(st.sampled_from([-np.inf, -1, 0, 0.5, 2, np.inf]), max_size=20))
def test_a_sorted_copy_follows_its_ring(size, values):
    ring, ordered = np.zeros(size), np.zeros(size)
    for index, value in enumerate(values):
        replace_in_order(ordered, ring[index % size], value)
        ring[index % size] = value
        np.testing.assert_array_equal(ordered, np.sort(ring))


@pytest.mark.parametrize(("half", "length"), [(1, 2), (1, 30), (5, 6), (5, 60)])
def test_the_running_median_is_scipys(half, length):
    trace, heights = np.random.default_rng(0).standard_normal(length).round(1), np.empty(length)
    _distances_from_median(trace, np.empty(2 * half + 1), heights)
    median = ndimage.median_filter(trace, 2 * half + 1, mode="mirror")
    np.testing.assert_array_equal(heights, np.abs(trace - median))


@given(st.lists(st.integers(-3, 3), min_size=8, max_size=40), st.integers(2, 8), st.integers(0, 7))
def test_every_low_stretch_is_marked_and_nothing_else(steps, shortest, missing):
    trace = np.cumsum(steps) / 2
    trace[:missing] = np.nan
    expected, low = np.zeros(len(trace), bool), np.ones(len(trace), bool)
    for start in np.flatnonzero(np.ptp(sliding_window_view(trace, shortest), axis=1) <= 2):
        expected[start : start + shortest] = True
    mark_low_stretches(trace, missing, shortest, 0.0, low)
    np.testing.assert_array_equal(low, expected)
