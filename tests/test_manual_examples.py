"""The manual's examples run in order, on one service, but for `manual_reader.NOT_RUN`."""

import shutil
from pathlib import Path

import pytest

from livetaper_client import Client, Publisher
from tests.manual_reader import ManualReader, examples
from tests.publishing import noise
from tests.running import wait_for

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
# The tutorial starts the service and writes the files, and the Python client's page publishes
# `bed-4`. Deployment locks the service with keys.
FIRST, LAST = (
    [DOCS / "tutorial.md", ROOT / "README.md", DOCS / "clients.md"],
    DOCS / "deployment.md",
)
PAGES = [*FIRST, *sorted(set(DOCS.glob("*.md")) - {*FIRST, LAST}), LAST]


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    """Gives the reader, once it has followed every page up to the one named."""
    unread = list(PAGES)
    with ManualReader(tmp_path_factory.mktemp("manual")) as reader:

        def read_through(name):
            while name in [page.name for page in unread]:
                reader.follow(unread.pop(0))
            return reader

        yield read_through


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_tutorial_gives_an_alert_and_a_reviewed_night(after):
    reader = after("tutorial.md")

    def alerts():
        return [(each["name"], each["state"]) for each in reader.get("/v1/alerts")["alerts"]]

    wait_for(lambda: ("eyes closed", "raised") in alerts(), every=0.2)
    reader.outputs["python live.py"].interrupt()
    assert reader.get("/v1/streams/bed-1")["state"] == "ended"
    assert [each["text"] for each in reader.outputs["livetaper view night.edf"]] == [
        "Propofol started"
    ]
    assert (reader.folder / "night.png").read_bytes().startswith(b"\x89PNG")


def test_the_readme_dates_the_interview(after):
    outputs = after("README.md").outputs
    assert "2024-03-02 14:20:00" in " ".join(outputs["livetaper simulate"].split())
    assert (
        "(2024-03-02 14:20:00" in outputs["livetaper match interview.wav grid.csv --out match.png"]
    )


def test_the_websocket_example_pairs_a_frame_with_its_own_run(after):
    reader = after("api.md")
    with Client(reader.url) as client:
        for window in (2, 4):
            client.configure("two-runs", window=window)
            with Publisher("two-runs", 100, to=reader.endpoint) as publisher:
                publisher.send(noise(1000))
        assert client.describe("two-runs")["freqs"][:3] == [0, 0.25, 0.5]
    example = next(text for _, _, text in examples(DOCS / "api.md") if "/ws?kind" in text)
    printed = reader.run_python(example.replace("bed-4", "two-runs"), {})
    assert printed.startswith("[0.0, 0.5, 1.0] [")


@pytest.mark.parametrize("page", [page.name for page in PAGES])
def test_every_example_runs(after, page):
    after(page)
