import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.reading import noise, read, refusal

SAMPLES = noise(500, 3).round()


@pytest.fixture
def npy(tmp_path):
    def save(array):
        np.save(tmp_path / "x.npy", array)
        return tmp_path / "x.npy"

    return save


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2"])
def test_types_keep_their_values(npy, dtype, order):
    signal = read(npy(SAMPLES.astype(dtype, order)), sample_rate=250, unit="µV")
    assert (signal.sample_rate, signal.unit, signal.notes) == (250, "uV", "")
    assert_array_equal(signal.samples, SAMPLES)


@pytest.mark.parametrize("shape", [(500,), (500, 1), (1, 500), (1, 500, 1)])
def test_one_channel(npy, shape):
    signal = read(npy(SAMPLES[:, 0].reshape(shape)), sample_rate=250)
    assert_array_equal(signal.samples, SAMPLES[:, :1])


def test_channels_in_rows_are_turned_with_a_warning(npy):
    path = npy(SAMPLES.T)
    signal = read(path, sample_rate=250)
    assert_array_equal(signal.samples, SAMPLES)
    assert "Warning: 3 rows of 500 values look transposed" in signal.notes
    assert read(path, sample_rate=250, transpose=True).notes == ""
    assert_array_equal(read(path, sample_rate=250, transpose=False).samples, SAMPLES.T)


def test_cut_short_gives_its_whole_rows_with_a_warning(npy):
    path = npy(SAMPLES)
    path.write_bytes(path.read_bytes()[: -250 * 24 + 5])
    signal = read(path, sample_rate=250)
    assert_array_equal(signal.samples, SAMPLES[:250])
    assert "cut short: it holds 1 s, not 2 s" in signal.notes


@pytest.mark.parametrize("array", [np.ascontiguousarray(SAMPLES.T), np.asfortranarray(SAMPLES)])
def test_cut_short_within_a_channel_is_refused(npy, array):
    path = npy(array)
    path.write_bytes(path.read_bytes()[:-100])
    assert "cut short" in refusal(path, sample_rate=250)


def test_rate_is_asked_for(npy):
    assert "--sample-rate" in refusal(npy(SAMPLES))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((4, 5, 6)), "(4, 5, 6)"),
        (np.zeros(0), "(0,)"),
        (np.zeros(9, complex), "complex"),
        (np.array([{"pickled": 1}]), "not an array of numbers"),
    ],
)
def test_what_is_no_signal(npy, array, cause):
    assert cause in refusal(npy(array), sample_rate=250)
