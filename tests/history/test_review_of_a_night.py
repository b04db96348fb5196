"""Long recordings, a small size limit and a kill, against NumPy on the frames sent live."""

import threading
import zipfile

import numpy as np
import pytest

from livetaper.simulation.eeg import anaesthesia
from livetaper_client import Client, Publisher
from tests.eeg_signals import anaesthesia_recording
from tests.history.saved_store import ARCHIVES
from tests.running import PATIENCE, RunningService, wait_for
from tests.summary_oracle import assert_summarises

START = 1_700_000_000.5
BOTH = ("psd", "multitaper")


def operation():
    return anaesthesia_recording()[0][:, None], 125, {}, 2.5


def night():
    """Long windows and a low rate keep the test quick."""
    samples = np.tile(anaesthesia(3600, 64)[:, :1], (12, 1))
    for first in range(1700 * 64, len(samples), 3600 * 64):
        samples[first : first + 20 * 64, 0] += 60 * np.sin(2 * np.pi * 3 * np.arange(20 * 64) / 64)
        samples[first + 6400 : first + 8000] = np.nan
    return samples, 64, {"window": 10, "band": [0.5, 8], "estimator": "multitaper"}, 14.0


@pytest.mark.parametrize("recording", [operation, night])
def test_a_recording_is_reviewed_after_a_kill_and_trimming(tmp_path, recording):
    samples, rate, settings, megabytes = recording()
    config = f"[retention]\ngigabytes = {megabytes / 1000}"
    live, marked = [], range(77, len(samples), len(samples) // 9)
    with RunningService(tmp_path, config=config) as service, Client(service.url) as client:
        client.configure("bed", preset="eeg", **settings)
        frames = client.subscribe("bed", "smoothed", since=0, until_end=True, arrays=BOTH)
        listener = threading.Thread(target=live.extend, args=[frames], daemon=True)
        listener.start()
        options = {"unit": "uV", "start_time": START, "lossless": True, "timeout": PATIENCE}
        with Publisher("bed", rate, to=service.endpoint, **options) as publisher:
            for sample in marked:
                publisher.mark(f"at {sample}", sample)
            for number, block in enumerate(np.array_split(samples, 23)):
                publisher.send(block)
                if number == 9:  # in mid-flow
                    reached = len(live)
                    wait_for(lambda reached=reached: len(live) > reached + 5)
                    service.kill()
                    service.start()
                publisher.flush()
                # Or the limit could trim frames that the listener has yet to be sent.
                smoothed = client.describe("bed")["next_index"]["smoothed"]
                wait_for(lambda smoothed=smoothed: len(live) >= smoothed)
        listener.join(PATIENCE)
        assert [frame.index for frame in live] == list(range(len(live)))

        reach = client.describe("bed")["reach"]
        assert reach["filtered"] >= reach["smoothed"] > START + 600
        assert reach["summaries"] == live[0].time
        assert service.log.count("can't all be kept") == 1
        assert 'oldest_timestamp_seconds{series="samples"' in service.http.get("/metrics").text
        assert [x["time"] for x in client.markers("bed")] == [START + x / rate for x in marked]
        for columns, statistic in [(1500, "max"), (1500, "mean"), (100, "max"), (7, "mean")]:
            summary = client.summary("bed", columns=columns, statistic=statistic)
            assert_summarises(summary, live, statistic)

        trace = client.samples("bed")
        first = round((trace.start_time - START) * rate)
        assert len(samples) - first > 1800 * rate
        tolerance = (np.nanmax(samples) - np.nanmin(samples)) / 30_000
        np.testing.assert_allclose(trace.samples, samples[first:].T, rtol=0, atol=tolerance)


def test_an_old_store_gets_its_summaries_once(tmp_path):
    with zipfile.ZipFile(ARCHIVES / "format-1.zip") as archive:
        names = [name for name in archive.namelist() if name.startswith("history")]
        archive.extractall(tmp_path / "data", names)
    config = "[retention]\ndays = 1e6"
    with RunningService(tmp_path, config=config) as service, Client(service.url) as client:
        streams = [x["name"] for x in client.streams() if x["next_index"]["smoothed"] > 30]
        assert streams
        wait_for(lambda: all(client.describe(name)["reach"]["summaries"] for name in streams))
        service.kill()
        service.start()
        for name in streams:
            frames = [*client.frames(name, "filtered", arrays=()), *client.frames(name, arrays=())]
            windows = len({frame.index for frame in frames})
            for columns in (1, 8):
                assert client.summary(name, columns=columns).windows.sum(axis=0).max() == windows
