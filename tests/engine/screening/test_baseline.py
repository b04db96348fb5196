import numpy as np
import pytest

from livetaper.engine.compiled import compile_kernels
from livetaper.engine.screening.baseline import Baseline


@pytest.mark.parametrize("drift", [-0.1, 0, 0.1])
def test_it_follows_the_quartile_that_sorting_gives(drift):
    compile_kernels()
    rng = np.random.default_rng(0)
    baseline, remembered = Baseline.fresh(2, 3), [[], []]
    for window in range(400):
        levels = 3 * rng.standard_normal((2, 3)) + drift * window
        levels[:, 1] = np.round(levels[:, 1])  # ties
        levels[:, 2] = np.nan  # a band above the Nyquist frequency
        chosen = np.array([True, window > 5 and rng.random() < 0.6])
        baseline.remember(levels, chosen)
        for channel, history in enumerate(remembered):
            if chosen[channel]:
                history.append(levels[channel].astype(np.float32))
            ring = np.array(history[-128:] or [[np.nan] * 3])
            np.testing.assert_equal(baseline.usual[channel], np.sort(ring, 0)[len(ring) // 4])
            np.testing.assert_equal(baseline.recent[channel], ring[-3:].min(axis=0))
