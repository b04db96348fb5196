"""Many streams over one socket, and several addresses."""

from itertools import islice

import pytest

from livetaper_client import Client, Frame, RefusedError, UnreachableError
from tests.publishing import deaf_port


def places(messages):
    for message in messages:
        if isinstance(message, Frame):
            yield message.stream, message.index
        elif message["type"] == "deleted":
            yield message["stream"], "deleted"


def test_a_watch_resumes_each_stream_and_tells_what_went_meanwhile(nodes, client, play):
    (proxy, _), (url, _) = nodes
    kept, gone, remade, later = names = [f"watch/{x}" for x in ("kept", "gone", "remade", "later")]
    for name in names[:3]:
        play(name, 2)
    with Client(url) as far, far.watch(names, "filtered", since=0, features=[]) as watch:
        arriving = places(watch)
        seen = list(islice(arriving, 6))
        proxy.cut()
        client.delete(gone)
        client.delete(remade)
        play(kept, 2)
        play(remade, 2, anew=True)
        play(later, 2)
        seen += islice(arriving, 8)
        client.delete(later)
        seen += islice(arriving, 1)
    assert {name: [what for stream, what in seen if stream == name] for name in names} == {
        kept: [0, 1, 2, 3],
        gone: [0, 1, "deleted"],
        remade: [0, 1, "deleted", 0, 1],
        later: [0, 1, "deleted"],
    }


@pytest.mark.parametrize(("call", "fault"), [("watch", "close"), ("subscribe", "hang")])
def test_a_subscription_moves_on_with_no_hole_or_repeat(nodes, play, call, fault):
    (first, second), urls = nodes
    name = f"moves {call}"
    play(name, 3)
    with Client(urls) as client, getattr(client, call)(name, "filtered", since=0) as subscription:
        arriving = places(subscription)
        seen = list(islice(arriving, 3))
        assert second.connections == 0
        first.hang() if fault == "hang" else first.__exit__()
        play(name, 3)
        seen += islice(arriving, 3)
        assert client.describe(name)["name"] == name
    assert seen == [(name, index) for index in range(6)]


def test_calls_pass_over_a_dead_address_but_not_over_a_refusal(service, play):
    play("passed", 1)
    with deaf_port() as port, deaf_port() as other:
        dead = [f"http://127.0.0.1:{each}" for each in (port, other)]
        with Client([dead[0], service.url]) as client:
            client.add_marker("passed", "once")
        with Client([dead[0], service.url, dead[1]]) as client:
            assert [marker["text"] for marker in client.markers("passed")] == ["once"]
            with pytest.raises(RefusedError, match="no stream"):
                client.describe("absent")
        with Client(dead) as client, pytest.raises(UnreachableError, match=f"{port}.*{other}"):
            client.streams()


def test_rules_are_amended_and_their_alerts_acknowledged(client, play):
    client.configure("ruled", preset="eeg", lag=2)
    rule = {"feature": "total_power", "above": 1e-3}
    assert client.amend("ruled", alerts=[rule])["settings"]["lag"] == 2
    play("ruled", 3)
    (alert,) = [each for each in client.all_alerts()["active"] if each["stream"] == "ruled"]
    acknowledged = client.acknowledge("ruled", alert["index"])
    assert client.describe("ruled")["alerts"] == [acknowledged] != [alert]
    assert client.reset_baseline("ruled") == 1e9 + 6
    client.delete("ruled")
