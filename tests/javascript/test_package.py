"""The packed client, installed as users install it: in a TypeScript page, and in Node."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.publishing import deaf_port, noise
from tests.running import PATIENCE

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "clients" / "javascript"
TSC = PACKAGE / "node_modules" / "typescript" / "bin" / "tsc"
RATE, LEADS = 100, ["Fp2", "Fp1", "C3", "C4"]

SOUND = """import { Client } from "livetaper-client";
const client = new Client();
(await client.configure("a", { preset: "eeg" })).leads[0]?.mirror?.length;
await client.amend("a", { band: [1, 30], alerts: [{ feature: "quality", below: 0.4 }] });
(await client.summary("a", { features: ["quality"] })).features.quality?.max[0]?.[0];
client.subscribe({ features: ["quality"], onMessage(message) {
  if (message.type === "frame") message.features.quality;
  if (message.type === "alert") message.acknowledged;
} });
"""
SLIPS = {
    "preset:": "presett:",
    '"eeg"': '"egg"',
    "mirror": "miror",
    "below": "bellow",
    "message.features.quality": "message.features.qualty",
    "message.acknowledged": "message.psd",
    '"frame"': '"frames"',
}


def run(*command, folder):
    options = {"cwd": folder, "capture_output": True, "text": True, "timeout": PATIENCE}
    return subprocess.run([*map(str, command)], **options)


@pytest.fixture(scope="module")
def app(site):
    """The example's folder in the site, with the package installed."""
    if not TSC.exists():
        pytest.skip("this needs Node and TypeScript; run `make lint-dashboard` first")
    folder = site[0] / "ward"
    shutil.copytree(ROOT / "examples" / "ward", folder)
    (folder / "package.json").write_text('{"type": "module"}')  # so that nothing is fetched
    quiet = ("--offline", "--no-audit", "--no-fund", "--no-update-notifier")
    packed = run("npm", "pack", PACKAGE, *quiet, folder=folder).stdout.split()[-1]
    run("npm", "install", f"./{packed}", *quiet, folder=folder).check_returncode()
    assert [each.name for each in (folder / "node_modules").glob("[!.]*")] == ["livetaper-client"]
    return folder


@pytest.fixture(scope="module")
def faulted(app):
    """The files that tsc finds fault with. It writes the example's main.js all the same."""
    (app / "sound.ts").write_text(SOUND)
    for number, slip in enumerate(SLIPS.items()):
        (app / f"slip{number}.ts").write_text(SOUND.replace(*slip))
    return set(re.findall(r"(?m)^(\S+)\(\d", run("node", TSC, folder=app).stdout))


def test_each_misspelling_fails_to_compile_and_nothing_else_does(faulted):
    assert faulted == {f"slip{number}.ts" for number in range(len(SLIPS))}


@pytest.mark.usefixtures("faulted")
def test_the_example_shows_thirty_streams_over_one_socket_and_outlives_a_restart(
    page, service, site
):
    names, sockets, sizes = [f"bed-{number:02}" for number in range(30)], [], []

    def note(socket):
        sockets.append(socket)
        socket.on("framereceived", lambda data: sizes.append(len(data) + 4))  # with its framing

    def play_and_see(first, seconds):
        """Each bed has a tone of its own, which rises with `first`."""
        times = np.arange(seconds * RATE) / RATE
        header = {"preset": "eeg", "unit": "uV", "channels": LEADS, "start_time": 1.8e9}
        with service.sender() as sender:
            for number, name in enumerate(names):
                samples = noise(len(times), len(LEADS), seed=number)
                samples[:, 1] += 30 * np.sin(2 * np.pi * (3 + number + first / 4) * times)
                sender.send(name, samples, first_sample=first * RATE, **header)
            rows = []
            for name in names:
                service.wait_until(
                    name, lambda x: 2 * x["next_index"]["filtered"] == first + seconds
                )
                edge = service.get(name, "latest")["features"]["spectral_edge"][1]
                rows.append(f"{name}: {np.floor(10 * edge + 0.5) / 10:.1f} Hz")
        assert len({row.partition(":")[2] for row in rows}) > 15
        expect(page.locator("li", has_text="bed-")).to_have_text(rows)

    page.on("websocket", note)
    page.goto(f"{site[1]}/ward/?service={service.url}")
    expect(page.get_by_role("status")).to_have_text("connected")
    play_and_see(0, 4)
    opening = sum(sizes)
    play_and_see(4, 20)
    heartbeats = 10 * 70  # the signal went faster than the clock
    per_second = (sum(sizes) - opening + heartbeats) / 20
    print(f"{opening} bytes to open, then {per_second:.0f} a second")
    assert len(sockets) == 1
    assert per_second < 5000

    page.tolerated = ["WebSocket connection to", "net::ERR_"]
    service.stop()
    expect(page.locator("li", has_text="bed-00")).to_have_text("bed-00: – Hz")
    service.start()
    play_and_see(24, 6)


def test_node_runs_it(app, service, play):
    play("node", 3)
    script = """
      import { Client } from "livetaper-client";
      const client = new Client({ url: ["http://127.0.0.1:" + process.argv[2], process.argv[1]] });
      const indexes = [];
      const subscription = client.subscribe({
        streams: ["node"], kind: "filtered", since: 0,
        async onMessage(message) {
          if (message.type !== "frame" || indexes.push(message.index) < 3) return;
          subscription.close();
          console.log(JSON.stringify([indexes, (await client.describe("node")).name]));
        },
      });"""
    if (version := int(run("node", "-v", folder=app).stdout[1:].partition(".")[0])) < 20:
        pytest.skip("the client needs Node 20")
    flags = ["--input-type=module", *(["--experimental-websocket"] if version < 22 else [])]
    with deaf_port() as port:
        done = run("node", *flags, "-e", script, service.url, port, folder=app)
    assert json.loads(done.stdout or "null") == [[0, 1, 2], "node"], done.stderr
