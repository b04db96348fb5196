"""Against messages laid out as the plugin documents them, not against Open Ephys itself."""

import json

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from livetaper.errors import InputError
from livetaper.ingest.open_ephys import OpenEphysSource
from tests.publishing import (
    assert_analysed,
    noise,
    shared_service,  # noqa: F401
)
from tests.running import PATIENCE

RATE, BLOCK, EPOCH = 1000, 100, 1_800_000_000


def acquisition(samples, channels=(0, 1, 2), began=EPOCH, named=True):
    """Yields each message's parts, with an event after each block."""
    number = 0
    for first in range(0, len(samples), BLOCK):
        sent = round(1000 * (began + (first + BLOCK) / RATE))
        for channel, column in zip(channels, samples[first : first + BLOCK].T, strict=True):
            number += 1
            content = {"stream": "probe", "channel_num": channel, "num_samples": len(column)}
            content |= {"sample_num": first, "sample_rate": float(RATE)}
            content |= {"channel_name": f"E{channel}"} if named else {}
            header = {"message_num": number, "type": "data", "content": content}
            header |= {"data_size": 4 * len(column), "timestamp": sent}
            yield [b"DATA\0", json.dumps(header).encode(), column.astype("<f4").tobytes()]
        number += 1
        yield [b"EVENT\0", json.dumps({"message_num": number, "type": "event"}).encode()]


def decoded(sent):
    decoder = OpenEphysSource(type="open-ephys", endpoint="tcp://127.0.0.1:1", stream="a").decoder()
    return [message for parts in sent for message in decoder.decode(parts)]


def test_joining_mid_block_and_losing_a_message_leave_nan_and_one_layout():
    samples = noise(500, 3).astype(np.float32)
    sent = list(acquisition(samples, channels=(0, 4, 9), named=False))
    messages = decoded(sent[2:13] + sent[14:])
    samples[:100, :2] = samples[300:400, 1] = np.nan
    np.testing.assert_array_equal(np.concatenate([each.samples for each in messages]), samples)
    assert [each.header.first_sample for each in messages] == [0, 100, 200, 300, 400]
    layouts = {(each.header.channels, each.header.start_time) for each in messages}
    assert layouts == {(("CH1", "CH5", "CH10"), EPOCH)}


def test_a_channel_selected_later_joins_without_repeating_samples():
    narrow = list(acquisition(noise(400, 1), channels=[0]))
    wide = list(acquisition(noise(700, 2), channels=[0, 1]))[12:]
    messages = decoded(narrow + wide)
    assert [each.header.first_sample for each in messages] == list(range(0, 700, 100))
    assert messages[-1].header.channels == ("E0", "E1")


def test_an_acquisition_that_stops_after_one_message_lends_the_next_nothing():
    aborted = next(acquisition(noise(100, 3)))
    messages = decoded([aborted, *acquisition(noise(300, 3), began=EPOCH + 60)])
    assert [each.header.start_time - EPOCH for each in messages] == [0, 0, 60, 60, 60]


def test_a_block_with_no_samples_is_passed_over():
    sent = list(acquisition(noise(400, 1), channels=[0]))
    empty = [sent[6][0], sent[6][1].replace(b'"num_samples": 100', b'"num_samples": 0'), b""]
    messages = decoded([*sent[:6], empty, *sent[6:]])
    assert [len(each.samples) for each in messages] == [100] * 4


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda parts: parts[:2], "3 parts"),
        (lambda parts: [parts[0], b"{", parts[2]], "header"),
        (lambda parts: [parts[0], parts[1].replace(b"sample_rate", b"x"), parts[2]], "sample_rate"),
        (lambda parts: [*parts[:2], bytes(8)], "8 bytes are not 100"),
    ],
)
def test_a_malformed_message_has_a_reason(change, reason):
    with pytest.raises(InputError, match=reason):
        decoded([change(next(acquisition(noise(100, 3))))])


@given(st.lists(st.sampled_from(list(acquisition(np.tile([0, 1, 2], (400, 1))))), max_size=30))
def test_in_any_order_no_sample_lands_in_another_channel(sent):
    for message in decoded(sent):
        for name, column in zip(message.header.channels, message.samples.T, strict=True):
            assert set(column[~np.isnan(column)]) <= {int(name[1:])}


def test_two_acquisitions_reach_the_service_as_two_runs(service):
    samples = noise(8000, 3).astype(np.float32)
    with zmq.Context.instance().socket(zmq.XPUB) as plugin:
        plugin.linger, plugin.rcvtimeo, plugin.sndhwm = 0, PATIENCE * 1000, 0
        plugin.bind(service.open_ephys)
        plugin.recv()
        second = acquisition(samples[:2000, :1], channels=[0], began=EPOCH + 60)
        for parts in [[b"junk"], *acquisition(samples), next(second)]:
            plugin.send_multipart(parts)
        stream = service.wait_until_ended("rat")
        assert (stream["channels"], stream["unit"]) == (["E0", "E1", "E2"], "uV")
        assert_analysed(service, "rat", samples, RATE)

        for parts in second:
            plugin.send_multipart(parts)
        service.wait_until("rat", lambda now: now["next_index"]["filtered"] == 5)
    frame = service.get("rat", "latest")
    assert (frame["run"], len(frame["psd"])) == (1, 1)
    assert frame["time"] == pytest.approx(EPOCH + 61, abs=0.01)
