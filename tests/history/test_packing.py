import numpy as np
import pytest

from livetaper.history.packing import pack, unpack


def test_values_and_the_order_in_memory_come_back():
    cube = np.arange(24.0).reshape(2, 3, 4)
    arrays = [cube.transpose(1, 2, 0), cube.T, cube[:, ::2] > 5, cube * 1j, np.zeros((0, 3), "f4")]
    plain = {"é": [None, True, 2**70, 0.1, -np.inf], "": {}}
    tree = unpack(pack({"arrays": arrays, "scalar": np.array(3), "plain": plain}))
    assert tree["plain"] == plain
    assert (tree["scalar"].shape, tree["scalar"]) == ((), 3)
    for before, after in zip(arrays, tree["arrays"], strict=True):
        np.testing.assert_array_equal(after, before, strict=True)
    assert [array.strides for array in tree["arrays"][:2]] == [(32, 8, 96), (8, 32, 96)]


def test_any_damage_is_noticed():
    data = pack({"level": np.ones(4)})
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]):
            with pytest.raises(ValueError, match="checksum"):
                unpack(damaged)
