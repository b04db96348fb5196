"""The client as the service serves it, in a page of another origin."""

import json
import re

import numpy as np
import pytest

from tests.dashboard.proxy import reverse_proxy
from tests.dashboard.watching import eventually
from tests.running import RunningService, stream_path

LOAD = """async ([service, options]) => {
  const { Client, ServiceError } = await import(`${service}/client/index.js`);
  Object.assign(window, { client: new Client(options), ServiceError, seen: [], statuses: [] });
  window.plain = (value) => JSON.stringify(value, (_, x) => x instanceof Float32Array ? [...x] : x);
  window.all = async (pages, key) => (await Array.fromAsync(pages)).flatMap((page) => page[key]);
}"""
SUBSCRIBE = """(options) => {
  client.subscribe({
    ...options,
    onMessage: (message) => seen.push(message),
    onStatus: (status, reason) => statuses.push(`${status} ${reason}`.trim()),
    onStreams: (streams) => (window.streams = Object.fromEntries(streams)),
  });
}"""


@pytest.fixture
def load(page, service, site):
    def start(source=service, **options):
        page.tolerated = ["WebSocket connection to", "net::ERR_", "Failed to load resource"]
        page.goto(site[1])
        page.evaluate(LOAD, [source.url, options])

    return start


def ask(page, call):
    return json.loads(page.evaluate(f"async () => plain(await {call}) ?? 'null'"))


def seen(page, stream):
    places = "seen.filter(m => m.stream === s && m.type !== 'stream').map(m => m.index ?? m.type)"
    return page.evaluate(f"s => {places}", stream)


def assert_close(got, served):
    if isinstance(served, dict):
        assert got.keys() == served.keys()
        for key in served:
            assert_close(got[key], served[key])
    elif got != served:
        np.testing.assert_allclose(np.array(got, float), np.array(served, float), rtol=1e-6)


def test_history_summaries_and_samples_equal_the_json_routes(page, service, load, play):
    play("a/b?", 20, channels=["C3", "C4", "Cz"])
    load()
    options = "{channels: ['Cz', 'C3'], band: [2, 20], features: ['quality', 'alpha_power']}"
    query = {"channel": ["Cz", "C3"], "band_low": 2, "band_high": 20}
    query["features"] = "quality,alpha_power"
    for route in ("summary", "latest"):
        served = service.get("a/b?", route, **query)
        assert_close(ask(page, f"client.{route}('a/b?', {options})"), served)
    assert_close(ask(page, "client.samples('a/b?')"), service.get("a/b?", "samples"))
    frames = ask(page, f"all(client.frames('a/b?', {options}), 'frames')")
    assert frames
    for frame, served in zip(frames, service.history("a/b?", **query), strict=True):
        assert_close(frame, served)


def test_changes_are_made_pushed_and_refused_in_the_services_words(page, service, load, play):
    load()
    page.evaluate(SUBSCRIBE, {"streams": ["ruled", "other"], "kind": "none"})
    eventually(page, lambda: page.evaluate("window.streams") == {})
    ask(page, "client.configure('ruled', {preset: 'eeg', lag: 2})")
    rules = "{alerts: [{feature: 'total_power', above: 0.001, seconds: 6}]}"
    assert ask(page, f"client.amend('ruled', {rules})")["settings"]["lag"] == 2
    play("ruled", 1)
    play("ruled", 5)
    (alert,) = service.get("ruled")["alerts"]
    eventually(page, lambda: page.evaluate("streams.ruled?.alerts") == [alert])
    assert ask(page, "all(client.alerts('ruled'), 'alerts')") == [alert]
    assert ask(page, "client.allAlerts()")["active"] == [alert]
    acknowledged = ask(page, f"client.acknowledge('ruled', {alert['index']})")
    eventually(page, lambda: page.evaluate("streams.ruled.alerts") == [acknowledged] != [alert])
    assert ask(page, "client.resetBaseline('ruled')") == {"time": 1e9 + 12}

    marker = ask(page, "client.addMarker('ruled', '<b>', 1e9)")
    assert ask(page, "client.markers('ruled')") == [{"index": 0, "time": 1e9, "text": "<b>"}]
    ask(page, f"client.deleteMarker('ruled', {marker['index']})")
    assert service.get("ruled", "markers") == {"markers": []}

    caught = ".catch((error) => [error instanceof ServiceError && error.status, error.message])"
    detail = service.http.patch(stream_path("ruled"), json={"lag": -1}).json()["detail"]
    assert ask(page, "client.amend('ruled', {lag: -1})" + caught) == [422, detail]
    assert "finite" in ask(page, "client.amend('ruled', {window: NaN})" + caught)[1]
    ask(page, "client.delete('ruled')")
    eventually(page, lambda: page.evaluate("streams") == {})


def test_it_leaves_a_silent_node_and_resumes_each_stream(page, service, load, play, nodes):
    (first, second), urls = nodes
    kept, gone, remade, later = "kept", "gone", "remade", "later"
    for name in (kept, gone, remade):
        play(name, 2)
    load(url=urls)
    page.evaluate(SUBSCRIBE, {"kind": "filtered", "include": ["markers"], "patience": 3})
    eventually(page, lambda: page.evaluate("window.streams"))
    page.wait_for_timeout(3500)  # quiet is not dead
    assert (page.evaluate("statuses"), second.connections) == (["connected"], 0)
    play(kept, 1)
    eventually(page, lambda: seen(page, kept))
    first.hang()
    for name in (gone, remade):
        service.http.delete(stream_path(name))
    play(kept, 2)
    play(remade, 3, anew=True)
    play(later, 2, markers=[{"sample": 399, "text": "meanwhile"}])
    wanted = {kept: [2, 3, 4], gone: ["deleted"], remade: ["deleted", 0, 1, 2], later: [0, 1, 0]}
    eventually(page, lambda: {name: seen(page, name) for name in wanted} == wanted)
    silence = "disconnected the service has stopped answering"
    assert page.evaluate("statuses") == ["connected", silence, "connected"]
    assert set(page.evaluate("streams")) & set(wanted) == {kept, remade, later}


def test_a_token_is_sent_and_a_wrong_one_is_told(page, load, site, tmp_path):
    token = "a-long-enough-secret?>"
    with RunningService(tmp_path, "--allow-origin", site[1], token=token) as guarded:
        load(guarded, token="wrong")
        page.evaluate(SUBSCRIBE, {})
        eventually(
            page, lambda: "refused this needs a valid token" in page.evaluate("`${statuses}`")
        )
        load(guarded, token=token)
        page.evaluate(SUBSCRIBE, {})
        ask(page, "client.configure('bed', {})")
        eventually(page, lambda: page.evaluate("window.streams?.bed?.state") == "waiting")


def test_it_leaves_a_node_that_answers_but_is_not_ready(page, service, site, load, play):
    play("elsewhere", 2)
    beat = json.dumps({"type": "heartbeat", "time": 0, "fault": "no quorum"})
    page.route_web_socket(re.compile("/cut-off/"), lambda socket: socket.send(beat))
    page.route("**/cut-off/readyz", lambda route: route.fulfill(status=503))
    load(url=[f"{site[1]}/cut-off", service.url])
    page.evaluate(SUBSCRIBE, {"streams": ["elsewhere"], "kind": "filtered", "since": 0})
    eventually(page, lambda: seen(page, "elsewhere") == [0, 1])
    assert "disconnected the node isn't ready" in page.evaluate("statuses")


def test_it_finds_its_service_under_a_proxys_prefix(page, service, load, play):
    play("behind", 2)
    with reverse_proxy() as proxy:
        proxy.target = service.url
        load(proxy)
        assert ask(page, "client.describe('behind')")["name"] == "behind"
        page.evaluate(SUBSCRIBE, {"streams": ["behind"], "kind": "filtered", "since": 0})
        eventually(page, lambda: seen(page, "behind") == [0, 1])


def test_a_description_older_than_the_alerts_does_not_undo_them(page, load):
    def alert(name, index, state):
        return {"type": "alert", "stream": "a", "name": name, "index": index, "state": state}

    old = {"type": "stream", "stream": "a", "name": "a", "alerts": [alert("low", 0, "raised")]}
    script = [old, alert("low", 1, "cleared"), alert("high", 2, "raised"), old]
    page.route_web_socket(re.compile("/ws"), lambda ws: [ws.send(json.dumps(x)) for x in script])
    load()
    page.evaluate(SUBSCRIBE, {})
    eventually(page, lambda: page.evaluate("seen.length") >= len(script))
    assert page.evaluate("streams.a.alerts") == [script[2]]
