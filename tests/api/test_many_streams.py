"""`WS /v1/ws`, from a bare websocket."""

import json
from urllib.parse import urlencode

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.playing import playing  # noqa: F401
from tests.publishing import noise
from tests.running import PATIENCE, receive_until, stream_path


def dial(service, **query):
    address = f"{service.ws_url}/v1/ws?{urlencode(query, doseq=True)}"
    return connect(address, proxy=None, max_size=None, close_timeout=0.1)


def until_frames(websocket, lasts):
    """The messages up to the filtered frame of each stream's given index."""
    left = set(lasts.items())

    def is_last(message):
        if message.get("kind") == "filtered":
            left.discard((message["stream"], message["index"]))
        return not left

    return receive_until(websocket, is_last)


def indexes(messages, stream, kind="filtered"):
    return [x["index"] for x in messages if x.get("kind") == kind and x["stream"] == stream]


def test_all_streams_come_with_those_made_later_and_only_released_types(service, play, name):
    old, new = f"{name}/old", f"{name}/new"
    play(old, 3)
    with dial(service, arrays="", features="spectral_edge") as websocket:
        messages = receive_until(websocket, lambda message: message["stream"] == old)
        play(old, 20)
        play(new, 4)
        messages += until_frames(websocket, {old: 22, new: 3})
    assert indexes(messages, old) == list(range(3, 23))
    assert indexes(messages, new) == list(range(4))
    ours = [message for message in messages if message["stream"] in (old, new)]
    assert {message["type"] for message in ours} == {"stream", "frame"}
    assert next(x for x in ours if x["stream"] == new)["type"] == "stream"
    served = service.history(new, kind="filtered", arrays="", features="spectral_edge")
    assert [x for x in ours if x["stream"] == new and x.get("kind") == "filtered"] == served


def test_a_stream_that_lacks_the_channel_leaves_the_others_alone(service, play, name):
    play(f"{name} a", 2, channels=["C3", "C4"])
    play(f"{name} b", 2, channels=["O1"])
    for form in ("json", "binary"):
        query = {"stream": [f"{name} a", f"{name} b"], "channel": "C4", "kind": "filtered"}
        with dial(service, since=0, format=form, **query) as websocket:
            received = [websocket.recv(PATIENCE) for _ in range(6)]
        texts = [json.loads(each) for each in received if isinstance(each, str)]
        described = {x["stream"][-1]: x["channels"] for x in texts if x["type"] == "stream"}
        assert described == {"a": ["C4"], "b": []}


def test_each_stream_resumes_where_it_left_off(service, play, name):
    kept, remade, later = names = [f"{name} {x}" for x in ("kept", "remade", "later")]
    query = {"stream": names, "arrays": "", "include": "position,markers"}
    play(kept, 15, markers=[{"sample": 0, "text": "before"}])
    play(remade, 5)
    with dial(service, **query) as websocket:
        positions = []
        while len(positions) < 3:
            positions.append(receive_until(websocket, lambda x: x["type"] == "position")[-1])
    smoothed = service.get(kept)["next_index"]["smoothed"]
    play(kept, 5, markers=[{"sample": 3100, "text": "meanwhile"}])
    service.http.delete(stream_path(remade))
    play(remade, 7, anew=True)
    play(later, 2)
    with dial(service, resume=True, **query) as websocket:
        for message in [*positions, {"type": "start"}]:
            websocket.send(json.dumps(message))
        play(kept, 1)
        messages = until_frames(websocket, {kept: 20, remade: 6, later: 1})
    assert [indexes(messages, x) for x in names] == [[*range(15, 21)], [*range(7)], [0, 1]]
    assert indexes(messages, kept, "smoothed")[0] == smoothed
    assert [x["text"] for x in messages if x["type"] == "marker"] == ["meanwhile"]


def test_the_list_is_pushed_and_a_quiet_service_beats(service, play, name):
    with dial(service, stream=[name, "configured"], kind="none", include="list,heartbeat") as ws:
        messages = receive_until(ws, lambda message: message["type"] == "heartbeat")
        assert messages[0] == {"type": "list", "streams": ["configured"]}
        assert messages[-1]["fault"] is None
        for _ in range(2):
            play(name, 2, anew=True)
            messages += receive_until(ws, lambda x: x.get("stream") == name)
            service.http.delete(stream_path(name))
            messages += receive_until(ws, lambda x: x == {"type": "deleted", "stream": name})
    assert len({x["created"] for x in messages if x.get("name") == name}) == 2
    assert "frame" not in {message["type"] for message in messages}


def test_a_reader_that_falls_behind_is_filled_in_from_history(service, sender, name):
    # 2 MiB a frame, so that the client's queue and the socket's buffers overflow.
    names, block = [f"{name} a", f"{name} b"], noise(2**18).astype(np.float32)
    for each in names:
        service.http.put(stream_path(each), json={"estimator": "multitaper", "window": 1})
    address = f"{service.ws_url}/v1/ws?{urlencode({'stream': names, 'kind': 'filtered'}, True)}"
    with connect(f"{address}&format=binary", proxy=None, max_size=None, max_queue=1) as websocket:
        for _ in names:
            websocket.recv(PATIENCE)
        for count in range(1, 19):
            for each in names:
                sender.send(each, block, sample_rate=len(block))
                service.wait_until(each, lambda x, n=count: x["next_index"]["filtered"] == n)
        messages = []
        while sum(message.get("index") == 17 for message in messages) < 2:
            data = websocket.recv(PATIENCE)
            if isinstance(data, bytes):
                data = data[4 : 4 + int.from_bytes(data[:4], "little")]
            messages.append(json.loads(data))
    assert [indexes(messages, each) for each in names] == [list(range(18))] * 2
    for each in names:
        service.http.delete(stream_path(each))


@pytest.mark.parametrize(
    "said",
    ["{", b"\0", '{"type": "position", "stream": "a", "created": 1, "next": {"alerts": -1}}'],
)
def test_a_bad_position_is_refused(service, said):
    with dial(service, resume=True) as websocket:
        websocket.send(said)
        with pytest.raises(ConnectionClosed, match=r"4422.*resume: "):
            websocket.recv(PATIENCE)


@pytest.mark.parametrize("query", [{"stream": ".."}, {"include": "all"}, {"since": -1}])
def test_a_bad_query_is_refused(service, query):
    with pytest.raises(InvalidStatus, match="422"):
        dial(service, **query).close()


def test_notes_name_the_leads_that_are_left_out_or_missing(service, play, name):
    service.http.put(stream_path(name), json={"preset": "eeg", "montage": "double-banana"})
    assert service.get(name)["notes"] == []
    play(name, 1, channels=["EEG C3-Ref", "EEG P3-Ref", "Cz", "ECG"])
    left_out, lacking = service.get(name)["notes"]
    assert left_out.endswith("trends: ECG.")
    assert "lacks Fp1, F7" in lacking
    assert "1 of its 18 pairs" in lacking


def test_leads_tell_sites_sides_and_mirrors(service, play, name):
    play(name, 1, channels=["EEG C3-Ref", "EEG C4-Ref", "Cz", "ECG"])
    leads = [
        {"name": "C3", "side": "left", "mirror": "EEG C4-Ref", "eeg": True},
        {"name": "C4", "side": "right", "mirror": "EEG C3-Ref", "eeg": True},
        {"name": "Cz", "side": "midline", "mirror": None, "eeg": True},
        {"name": None, "side": None, "mirror": None, "eeg": False},
    ]
    assert service.get(name)["leads"] == leads
    with dial(service, stream=name, channel=["ECG", "EEG C3-Ref"]) as websocket:
        assert json.loads(websocket.recv(PATIENCE))["leads"] == [leads[3], leads[0]]
