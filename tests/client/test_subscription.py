import asyncio
import json
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from websockets.asyncio.server import serve

import livetaper
from livetaper_client import Client, Publisher, RefusedError, UnreachableError
from tests.publishing import deaf_port, noise
from tests.running import PATIENCE

KINDS = ("filtered", "smoothed")


def send(service, stream, samples, rate=100, **options):
    with Publisher(stream, rate, samples.shape[1], to=service.endpoint, **options) as publisher:
        publisher.send(samples)


def indexes(frames, kind):
    return [frame.index for frame in frames if frame.kind == kind]


def test_frames_are_what_analyze_gives(service, client):
    samples = noise(3000, 2)
    with client.subscribe("ward/bed 4?é", until_end=True) as subscription:
        send(service, "ward/bed 4?é", samples, start_time=1000)
        frames = list(subscription)
    expected = livetaper.analyze(samples, sample_rate=100)
    for kind in KINDS:
        ours = [frame for frame in frames if frame.kind == kind]
        for name, suffix in (("psd", ""), ("lower", "_lower"), ("upper", "_upper")):
            spectra = [getattr(frame, name) for frame in ours]
            np.testing.assert_allclose(spectra, getattr(expected, kind + suffix), rtol=1e-4)
        np.testing.assert_allclose([frame.time - 1000 for frame in ours], expected.times)
    np.testing.assert_array_equal(frames[0].freqs, expected.freqs)


def test_asyncio_reads_the_same_frames_and_survives_being_cancelled(service, client):
    async def read():
        async with client.subscribe("async", "smoothed", until_end=True) as subscription:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(aiter(subscription)), 0.05)
            await asyncio.to_thread(send, service, "async", noise(2000))
            return [frame async for frame in subscription]

    async def read_blocking_as_in_a_notebook():
        return list(client.subscribe("async", "smoothed", since=0, until_end=True))

    live, replayed = asyncio.run(read()), asyncio.run(read_blocking_as_in_a_notebook())
    assert indexes(live, "smoothed") == list(range(10))
    np.testing.assert_array_equal([x.psd for x in live], [x.psd for x in replayed])


def test_from_now_leaves_out_an_earlier_run_and_follows_a_new_layout(service, client):
    send(service, "again", noise(600))
    with client.subscribe("again", "filtered", until_end=True) as subscription:
        send(service, "again", noise(200, 3), rate=50)
        frames = list(subscription)
    assert [(frame.run, frame.index) for frame in frames] == [(1, 3), (1, 4)]
    replayed = client.subscribe("again", "filtered", since=2, until_end=True)
    assert [(len(x.channels), x.freqs[-1]) for x in replayed] == [(1, 50), (3, 25), (3, 25)]


def test_channels_band_and_arrays_can_be_chosen(service, client):
    with Publisher("chosen", 100, ["a", "b"], to=service.endpoint) as publisher:
        publisher.send(noise(200, 2))
    (whole,) = client.subscribe("chosen", "filtered", since=0, until_end=True)
    choice = {"channels": ["b"], "band": (10, 20), "arrays": ["psd"]}
    (part,) = client.subscribe("chosen", "filtered", since=0, until_end=True, **choice)
    assert (part.channels, part.freqs[0], part.freqs[-1]) == (("b",), 10, 20)
    np.testing.assert_array_equal(part.psd, whole.psd[1:, 20:41])
    assert part.lower.shape == (1, 0)
    with pytest.raises(RefusedError, match="'c'"):
        list(client.subscribe("chosen", since=0, channels=["c"]))


def test_a_deleted_stream_is_followed_from_its_new_beginning(service, client):
    with client.subscribe("deleted", "filtered") as subscription:
        send(service, "deleted", noise(600))
        assert indexes(islice(subscription, 3), "filtered") == [0, 1, 2]
        client.delete("deleted")
        send(service, "deleted", noise(400))
        assert indexes(islice(subscription, 2), "filtered") == [0, 1]


def test_a_reader_that_falls_behind_is_filled_in_from_history(service, client):
    client.configure("slow", estimator="multitaper", window=1)
    samples = noise(4096 * 60, 32).astype(np.float32)
    with client.subscribe("slow", until_end=True) as subscription:
        send(service, "slow", samples, rate=4096, lossless=True, timeout=PATIENCE)
        seen = [(frame.kind, frame.index) for frame in subscription]
    for kind in KINDS:
        assert [index for each, index in seen if each == kind] == list(range(60))
    metrics = service.http.get("/metrics").text.splitlines()
    (skipped,) = (line for line in metrics if "skipped_total" in line and line[0] != "#")
    assert float(skipped.split()[-1]) > 0, "the reader never fell far enough behind"


def test_what_history_has_lost_too_is_reported_once_and_passed_over(caplog):
    """Against a stand-in, since the real service forgets only after hours."""
    described = {"created": 1, "state": "ended", "channels": ["a"], "freqs": [0]}
    frame = {"stream": "a", "run": 0, "kind": "filtered", "time": 0, "flags": [], "features": {}}
    connections = []

    async def answer(socket):
        connections.append(socket.request.path)
        await socket.send(json.dumps({"type": "stream", "next_index": {"filtered": 6}} | described))
        await socket.send(json.dumps({"type": "skipped", "frames": {"filtered": [0, 4]}}))
        await socket.send(json.dumps({"type": "frame", "index": 5} | frame))
        await socket.wait_closed()

    async def read():
        async with serve(answer, "127.0.0.1", 0) as server:
            with Client(f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}") as client:
                frames = client.subscribe("a", "filtered", since=0, until_end=True)
                return [frame.index async for frame in frames]

    assert asyncio.run(read()) == [5]
    assert len(connections) == 2
    assert caplog.text.count("no longer in history") == 1


@pytest.mark.parametrize("since", [None, 0])
def test_it_can_give_up_on_an_absent_service(since):
    with deaf_port() as port, Client(f"http://127.0.0.1:{port}") as client:
        subscription = client.subscribe("a", since=since, give_up_after=0.1)
        with pytest.raises(UnreachableError, match=f"can't reach the service at .*{port}"):
            list(subscription)


def test_a_half_read_subscription_lets_its_program_exit(service):
    send(service, "half", noise(600))
    code = f"""from livetaper_client import Client
frames = iter(Client("{service.url}").subscribe("half", since=0))
print(next(frames).index)"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=PATIENCE)
    assert (done.stdout, done.stderr) == (b"0\n", b"")
