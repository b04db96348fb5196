"""`connection.js` as other people's pages use it."""

import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.watching import RATE, configure, eventually, play, playing_live, tone
from tests.running import stream_path

EXAMPLE = Path(__file__).parents[2] / "examples" / "page.html"

SUBSCRIBE = """async ([url, stream, options]) => {
  const { Connection } = await import(`${url}/connection.js`);
  Object.assign(window, { messages: [], statuses: [] });
  new Connection().subscribe(stream, {
    ...options,
    onMessage: (message) => messages.push({ ...message, psd: message.psd?.map((row) => [...row]) }),
    onStatus: (status) => statuses.push(status),
  });
}"""


@pytest.fixture
def subscribe(page, service, site):
    def start(stream, **options):
        page.goto(site[1])
        page.evaluate(SUBSCRIBE, [service.url, stream, options])
        eventually(page, lambda: page.evaluate("statuses.length"))

    return start


def indexes(page, kind):
    return page.evaluate("kind => messages.filter(m => m.kind === kind).map(m => m.index)", kind)


def test_the_example_page_shows_the_spectral_edge(page, service, site):
    folder, address = site
    html = EXAMPLE.read_text(encoding="utf-8").replace("http://127.0.0.1:8000", service.url)
    (folder / "page.html").write_text(html, encoding="utf-8")
    configure(service, "simulated-eeg", preset="eeg", window=1)
    with playing_live(service, "simulated-eeg", tone(20, 10, amplitude=30)):
        page.goto(f"{address}/page.html")
        expect(page.locator("output")).to_have_text(re.compile(r"^2[0-2]\.\d Hz$"))


def test_binary_frames_equal_the_json_ones(page, service, subscribe):
    samples = np.column_stack([tone(hertz, 10, seed=hertz) for hertz in (10, 20, 30)])
    play(service, "three", samples, ["a", "b", "c"])
    subscribe("three", kind="smoothed", since=2, channels=["c", "a"], band=[5, 35])
    eventually(page, lambda: indexes(page, "smoothed") == [2, 3, 4])
    received = page.evaluate("messages.filter(m => m.psd).map(m => m.psd)")
    served = service.history("three", since=2, channel=["c", "a"], band_low=5, band_high=35)
    np.testing.assert_allclose(received, [frame["psd"] for frame in served], rtol=1e-6)


def test_a_restart_leaves_no_hole_and_no_repeat(page, service, subscribe):
    page.tolerated = ["WebSocket connection to", "net::ERR_"]
    play(service, "bed", tone(20, 40), end=False)
    first = service.get("bed")["next_index"]
    subscribe("bed")
    eventually(page, lambda: page.evaluate("messages.length"))
    play(service, "bed", tone(20, 20), first_sample=40 * RATE, end=False)
    eventually(page, lambda: 29 in indexes(page, "filtered"))
    service.kill()
    page.context.set_offline(True)
    service.start()
    play(service, "bed", tone(20, 40), first_sample=60 * RATE)
    page.context.set_offline(False)
    eventually(page, lambda: 49 in indexes(page, "smoothed"))
    for kind in ("filtered", "smoothed"):
        assert indexes(page, kind) == list(range(first[kind], 50))
    assert "disconnected" in page.evaluate("statuses")


def test_a_stream_made_anew_is_followed_from_its_start(page, service, subscribe):
    play(service, "again", tone(20, 10))
    subscribe("again", kind="filtered", since=0)
    eventually(page, lambda: len(indexes(page, "filtered")) == 5)
    service.http.delete(stream_path("again")).raise_for_status()
    play(service, "again", tone(20, 6))
    eventually(page, lambda: indexes(page, "filtered") == [0, 1, 2, 3, 4, 0, 1, 2])
    assert page.evaluate("statuses").count("reset") == 1


def test_a_copy_of_the_module_works_alone(page, service, site):
    folder, address = site
    (folder / "copy.js").write_bytes(service.http.get("/connection.js").content)
    play(service, "copied", tone(20, 10))
    page.goto(address)
    asked = """async (url) => {
      const { Connection, ServiceError } = await import("/copy.js");
      const connection = new Connection({ url });
      const error = await connection.fetch("v1/streams/none").catch((error) => error);
      const frame = await new Promise((resolve) => connection.subscribe("copied", {
        since: 3, onMessage: (message) => message.type === "frame" && resolve(message),
      }));
      return [error instanceof ServiceError && error.status, frame.index];
    }"""
    page.tolerated = ["404"]
    assert page.evaluate(asked, service.url) == [404, 3]
