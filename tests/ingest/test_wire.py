import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from livetaper import limits
from livetaper.errors import InputError
from livetaper.ingest import wire


def parse(data=b"", name=b"bed", **header):
    return wire.parse([name, json.dumps({"sample_rate": 250} | header).encode(), data])


@pytest.mark.parametrize(
    ("dtype", "code"), [("float32", "f"), ("float64", "d"), ("int16", "h"), ("int32", "i")]
)
def test_samples_are_little_endian_and_interleaved(dtype, code):
    message = parse(struct.pack(f"<6{code}", 1, -2, 3, -4, 5, -6), channels=2, dtype=dtype)
    assert message.samples.tolist() == [[1, -2], [3, -4], [5, -6]]


def test_integers_keep_their_values_times_the_scale():
    data = struct.pack("<2i", 2**31 - 1, -3)
    assert parse(data, dtype="int32").samples.ravel().tolist() == [2**31 - 1, -3]
    assert parse(data, dtype="int32", scale=0.5).samples.ravel().tolist() == [2**30 - 0.5, -1.5]


def test_only_the_rate_is_needed_and_unknown_keys_are_ignored():
    message = parse(colour="blue")
    assert message.samples.shape == (0, 1)
    assert (message.header.first_sample, message.header.end) == (None, False)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"sample_rate": 0}, "sample_rate"),
        ({"sample_rate": float("nan")}, "sample_rate"),
        ({"sample_rate": True}, "sample_rate"),
        ({"channels": True}, "channels: must be a number"),
        ({"first_sample": False}, "first_sample: must be a number"),
        ({"sample_rate": 1e7 + 1}, "limit of 10000000 Hz"),
        ({"channels": 0}, "channels"),
        ({"channels": 10**12}, "limit of 4096 channels"),
        ({"channels": ["a"] * 4097}, "limit of 4096 channels"),
        ({"channels": ["a" * 201]}, "limit of 200 characters"),
        ({"dtype": "object"}, "dtype"),
        ({"first_sample": -1}, "first_sample"),
        ({"start_time": 1.7e12}, "start_time"),
        ({"preset": "ecg"}, "preset"),
        ({"v": 2}, "v: "),
        ({"note": "x" * limits.HEADER_BYTES}, "header is over the limit"),
        ({"data": bytes(6)}, "6 bytes are not whole samples"),
        ({"name": b""}, "1 character"),
        ({"name": b"x" * 201}, "limit is 200"),
        ({"name": b".."}, "URL"),
        ({"name": b"bed\n4"}, "control character"),
        ({"name": b"\xff"}, "not UTF-8"),
    ],
)
def test_a_refusal_gives_its_reason(fault, reason):
    with pytest.raises(InputError, match=reason):
        parse(**fault)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
plausible = st.sampled_from([1, 2, 250, "int16", "eeg", ["a", "b"], 1e308])
headers = st.dictionaries(
    st.sampled_from(list(wire.Header.model_fields)), plausible | json_values, max_size=2
).map(lambda fields: json.dumps({"sample_rate": 100} | fields).encode())
messages = st.lists(st.binary(), min_size=1, max_size=5) | st.tuples(
    st.just(b"bed") | st.binary(max_size=4),
    headers | json_values.map(lambda value: json.dumps(value).encode()),
    st.binary(min_size=16, max_size=16) | st.binary(max_size=9),
)


@settings(max_examples=600)
@given(messages)
def test_any_message_is_read_whole_or_refused_in_one_line(parts):
    try:
        message = wire.parse(parts)
    except InputError as error:
        reason = str(error)
        wire.salvage(parts)
    else:
        reason = "none"
        assert message.samples.shape[1] == message.header.channel_count
        assert message.samples.size * np.dtype(message.header.dtype).itemsize == len(parts[2])
    assert len(reason.splitlines()) == 1
