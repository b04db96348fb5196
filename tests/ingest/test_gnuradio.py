import json
import shutil
import struct
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from livetaper.errors import InputError
from livetaper.ingest import gnuradio
from tests.publishing import assert_analysed, noise, started
from tests.running import RunningService

SYSTEM_PYTHON = "/usr/bin/python3"


def decoder(**more):
    given = {"type": "gnuradio", "endpoint": "tcp://127.0.0.1:1", "stream": "a", "item": "short"}
    return gnuradio.GnuRadioSource(**given | {"sample_rate": 100} | more).decoder()


def tagged(offset, tags=0, rest=bytes(20)):
    return [struct.pack("<HBQQ", 0x5FF0, 1, offset, tags) + rest]


def test_offsets_show_gaps_and_a_restarted_flow_graph():
    decode = decoder().decode
    first, jumped, restarted = (decode(tagged(offset))[0].header for offset in (500, 600, 20))
    assert [each.first_sample for each in (first, jumped, restarted)] == [500, 600, 20]
    assert first.start_time == jumped.start_time < restarted.start_time - 4


def test_without_offsets_a_long_silence_begins_a_run(monkeypatch):
    decode, starts = decoder().decode, []
    for now in (1000, 1001, 2000):
        for clock in ("monotonic", "time"):
            monkeypatch.setattr(gnuradio.time, clock, lambda now=now: now)
        header = decode([bytes(200)])[0].header
        starts.append(header.start_time + header.first_sample / 100)
    assert starts == [999, 1000, 1999]


def test_samples_that_begin_like_a_tag_header_are_samples():
    samples = np.array([0x5FF0, 1, *range(1, 20)], "<i2")
    (message,) = decoder(scale=0.5).decode([samples.tobytes()])
    np.testing.assert_array_equal(message.samples[:, 0], samples / 2)


def test_a_key_is_matched_whole():
    decode = decoder(key="ch1").decode
    assert [len(decode([key, bytes(2)])) for key in (b"ch1", b"ch10")] == [1, 0]


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ([bytes(3)], "not whole vectors"),
        ([b"", b"", b""], "not 3"),
        (tagged(0, 1, bytes(8) + b"\x02\xff\xff"), "damaged"),
        (tagged(0, 1, bytes(8) + b"\x07" * 200_000), "limit"),
        (tagged(2**60), "first_sample"),
    ],
)
def test_a_malformed_message_has_a_reason(parts, reason):
    with pytest.raises(InputError, match=reason):
        decoder().decode(parts)


@given(st.integers(0, 2**64 - 1), st.integers(0, 3), st.lists(st.integers(0, 14)).map(bytes))
def test_damaged_tags_raise_nothing_but_input_errors(offset, tags, rest):
    try:
        (message,) = decoder().decode(tagged(offset, tags, rest))
    except InputError:
        return
    assert message.header.first_sample == offset
    assert rest.endswith(message.samples.astype("<i2").tobytes())


@pytest.mark.parametrize(
    ("more", "advice"),
    [({"item": "complex"}, "Complex To Real"), ({"channels": 0}, "at least one")],
)
def test_a_bad_config_is_refused_at_the_start(more, advice):
    with pytest.raises(ValidationError, match=advice):
        decoder(**more)


def test_a_real_flow_graph_reaches_the_service_in_every_form(tmp_path):
    probe = [SYSTEM_PYTHON, "-c", "import gnuradio"]
    if not shutil.which(SYSTEM_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("GNU Radio is not installed (apt install gnuradio)")
    samples = (1000 * noise(6000, 2)).astype(int)
    np.save(tmp_path / "samples.npy", samples)
    forms = list(product(["float", "short"], ["", "key"], [False, True]))
    script = Path(__file__).with_name("flow_graph.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with started(
        SYSTEM_PYTHON, script, tmp_path / "samples.npy", json.dumps(forms), **pipes
    ) as graph:
        endpoints = json.loads(graph.stdout.readline())
        config = "".join(
            f'[[sources]]\ntype = "gnuradio"\nendpoint = "{endpoint}"\nstream = "{number}"\n'
            f'sample_rate = 500\nitem = "{item}"\nchannels = ["I", "Q"]\n'
            for number, (endpoint, (item, _, _)) in enumerate(zip(endpoints, forms, strict=True))
        )
        with RunningService(tmp_path, config=config) as service:
            print("play", file=graph.stdin, flush=True)
            for name in map(str, range(len(forms))):
                stream = service.wait_until(name, lambda now: now["next_index"]["filtered"] == 6)
                assert (stream["channels"], stream["counters"]["rejects"]) == (["I", "Q"], 0)
                assert_analysed(service, name, samples, 500, kinds=["filtered"])
