import numpy as np
import pytest

from livetaper.engine.fourier import LowBins


@pytest.mark.parametrize(("length", "count"), [(4800, 50), (4410, 245), (4801, 50), (512, 257)])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_low_bins_are_those_of_the_whole_fft(length, count, dtype, tolerance):
    samples = np.random.default_rng(0).standard_normal((2, 3, length))
    ours = LowBins(length, count, single=dtype is np.float32)(samples.astype(dtype))
    np.testing.assert_allclose(
        ours[..., :count], np.fft.rfft(samples)[..., :count], atol=tolerance, rtol=0
    )
