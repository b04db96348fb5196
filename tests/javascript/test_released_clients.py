"""The released clients, against this service."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.dashboard.watching import eventually
from tests.released import importing, released_tree
from tests.running import PATIENCE, stream_path

PROGRAM = """
import json, sys
import numpy as np
import livetaper_client
from livetaper_client import Client, Frame, Publisher

url, endpoint, file = sys.argv[1:]
with Client(url) as client:
    client.configure("old", preset="eeg", alerts=[{"feature": "total_power", "above": 1}])
    with Publisher("old", 100, ["C3", "C4"], to=endpoint, unit="uV") as publisher:
        publisher.send(np.random.default_rng(0).normal(0, 20, (4000, 2)))
    frames = list(client.subscribe("old", "smoothed", since=0, until_end=True))
    types = set()
    for message in client.messages("old", since=0):
        types.add("frame" if isinstance(message, Frame) else message["type"])
        if isinstance(message, Frame) and (message.kind, message.index) == ("smoothed", 19):
            break
    client.export("old", file)
    print(json.dumps({
        "module": livetaper_client.__file__,
        "live": [frame.psd.tolist() for frame in frames],
        "stored": [frame.psd.tolist() for frame in client.frames("old")],
        "latest": client.latest("old").index,
        "alerts": list(client.alerts("old")),
        "types": sorted(types),
    }))
"""


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    return released_tree(tmp_path_factory.mktemp("released"))


def test_the_python_client_publishes_subscribes_and_reads(tree, service, tmp_path):
    command = [sys.executable, "-c", PROGRAM, service.url, service.endpoint, tmp_path / "old.npz"]
    options = {"env": os.environ | importing(tree), "timeout": PATIENCE}
    got = json.loads(subprocess.check_output(command, **options))
    assert got["module"].startswith(str(tree))
    served = [frame["psd"] for frame in service.history("old")]
    for psd in (got["live"], got["stored"], np.load(tmp_path / "old.npz")["smoothed"]):
        np.testing.assert_allclose(psd, served, rtol=1e-6)
    assert got["alerts"] == service.history("old", "alerts") != []
    assert (got["latest"], got["types"]) == (19, ["alert", "frame", "stream"])


def test_a_copy_of_connection_js_follows_a_stream_across_a_break(
    tree, page, service, site, play, nodes
):
    (proxy, _), (url, _) = nodes
    shutil.copy(tree / "clients/dashboard/connection.js", site[0] / "released.js")
    play("page", 3)
    page.goto(site[1])
    subscribe = """async (url) => {
      const connection = new (await import("/released.js")).Connection({ url });
      window.seen = [];
      connection.subscribe("page", { kind: "filtered", since: 1, onMessage: (x) => seen.push(x) });
      return (await (await connection.fetch("v1/streams/page")).json()).name;
    }"""
    assert page.evaluate(subscribe, url) == "page"
    spectra = "seen.filter(x => x.psd).map(x => x.psd.map(row => [...row]))"
    eventually(page, lambda: len(page.evaluate(spectra)) == 2)
    page.tolerated = ["WebSocket connection to"]
    proxy.cut()
    service.http.post(stream_path("page", "markers"), json={"text": "not asked for"})
    play("page", 3)
    eventually(page, lambda: len(page.evaluate(spectra)) == 5)
    served = [frame["psd"] for frame in service.history("page", kind="filtered", since=1)]
    np.testing.assert_allclose(page.evaluate(spectra), served, rtol=1e-6)
    assert set(page.evaluate("seen.map(x => x.type)")) == {"stream", "frame"}
