"""Any ZeroMQ message gives samples or one line of error. FUZZ_EXAMPLES sets how long to look."""

import json
import os
import struct
import warnings

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from livetaper.errors import InputError
from livetaper.ingest import wire
from livetaper.ingest.gnuradio import GnuRadioSource
from livetaper.ingest.open_ephys import OpenEphysSource

seeded = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 150)),
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

EDGES = st.sampled_from([0, -1, 2**31, 2**52, 2**53, 2**64, 10**400, 5e-324, 1e308, "\n", "\ud800"])
ANYTHING = st.recursive(
    EDGES | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)
SOURCE = {"endpoint": "tcp://127.0.0.1:1", "stream": "a"}


@st.composite
def spoilt(draw, value):
    """`value`, or the same with one of its members, at any depth, replaced or left out."""
    if not isinstance(value, dict | list) or not draw(st.integers(0, 9)):
        return draw(ANYTHING)
    copy = value.copy()
    key = draw(st.sampled_from(list(value if isinstance(value, dict) else range(len(value)))))
    if draw(st.integers(0, 5)):
        copy[key] = draw(spoilt(value[key]))
    else:
        del copy[key]
    return copy


@st.composite
def garbled(draw, parts):
    """Most messages arrive whole, so that a decoder gets deep into its state."""
    if draw(st.integers(0, 3)):
        return parts
    place = draw(st.integers(0, len(parts) - 1))
    start = draw(st.integers(0, len(parts[place])))
    part = parts[place][:start] + draw(st.binary(max_size=8))
    part += parts[place][start + draw(st.sampled_from([0, 1, 4, 999])) :]
    return parts[:place] + [part] * draw(st.sampled_from([1, 1, 1, 0, 2])) + parts[place + 1 :]


def as_json(header):
    return (st.just(header) | spoilt(header)).map(lambda value: json.dumps(value).encode())


@st.composite
def wire_messages(draw):
    header = {"v": 1, "sample_rate": 250, "channels": ["a", "b"], "scale": 2, "first_sample": 9}
    header |= {"dtype": draw(st.sampled_from(["float32", "float64", "int16", "int32"]))}
    header |= {"start_time": 1e9, "block_time": 1e9, "unit": "uV", "preset": "eeg", "end": False}
    header |= {"markers": [{"sample": 10, "text": "x"}], "receipt": "r", "publisher": "p"}
    samples = draw(st.binary(min_size=32, max_size=32))
    return draw(garbled([b"bed", draw(as_json(header)), samples]))


@st.composite
def gnuradio_messages(draw):
    value = st.builds(bytes.__add__, st.integers(0, 14).map(int.to_bytes), st.binary(max_size=9))
    value |= st.sampled_from([b"\6", b"\2\0\1x", b"\7\6\6", b"\x0c\0\0\0\1\6", b"\3\0\0\0\1"])
    tags = draw(st.lists(st.tuples(value, value, value), max_size=2))
    offset = draw(st.integers(0, 99) | st.integers(0, 2**64 - 1))
    count = draw(st.just(len(tags)) | st.integers(0, 2**32))
    header = struct.pack("<HBQQ", 0x5FF0, 1, offset, count)
    header += b"".join(bytes(8) + b"".join(tag) for tag in tags)
    items = draw(st.binary(min_size=16, max_size=16))
    return draw(garbled([b"key"] * draw(st.booleans()) + [header * draw(st.booleans()) + items]))


@st.composite
def open_ephys_runs(draw):
    run, first, length = [], 0, 2
    for number in range(draw(st.integers(1, 10))):
        if draw(st.booleans()):
            first, length = first + draw(st.integers(0, 4)), draw(st.integers(0, 3))
        content = {"stream": "probe", "channel_num": draw(st.integers(0, 2)), "channel_name": "E"}
        content |= {"num_samples": length, "sample_num": first, "sample_rate": 1000}
        header = {"message_num": number, "content": content, "timestamp": 1.8e12}
        run.append(draw(garbled([b"DATA\0", draw(as_json(header)), bytes(4 * length)])))
    return run


def outcome(decode, parts):
    """The messages, or None after an error."""
    try:
        with warnings.catch_warnings(action="error"):
            messages = decode(parts)
    except InputError as error:
        assert len(str(error).splitlines()) == 1  # noqa: PT017
        return None
    for message in messages:
        assert message.samples.shape[1:] == (message.header.channel_count,)
        assert message.samples.dtype.kind == "f"
    return messages


@seeded
@given(wire_messages())
def test_our_own_format(parts):
    if outcome(lambda parts: [wire.parse(parts)], parts) is None:
        name, _ = wire.salvage(parts)
        assert name is None or name.encode() == parts[0]


@seeded
@given(st.sampled_from(["float", "short", "int"]), st.lists(gnuradio_messages(), max_size=4))
def test_gnuradio(item, run):
    source = GnuRadioSource(**SOURCE, type="gnuradio", sample_rate=100, item=item, channels=2)
    decode = source.decoder().decode
    for parts in run:
        outcome(decode, parts)
    (message,) = decode([bytes(16)])
    assert not message.samples.any()


@seeded
@given(open_ephys_runs())
def test_open_ephys(run):
    decode = OpenEphysSource(**SOURCE, type="open-ephys").decoder().decode
    for parts in run:
        outcome(decode, parts)
    # Whatever came before, a new acquisition is read.
    messages = []
    for number in range(4):
        content = {"channel_num": 0, "num_samples": 1, "sample_num": number, "sample_rate": 7}
        header = json.dumps({"message_num": number, "content": content}).encode()
        messages += decode([b"DATA\0", header, struct.pack("<f", number)])
    assert [each.samples.item() for each in messages[-4:]] == [0, 1, 2, 3]
