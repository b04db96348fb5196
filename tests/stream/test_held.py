import numpy as np

import livetaper
from tests.running import RunningService, stream_path

NOISE = np.random.default_rng(0).normal(size=(1400, 2)).astype(np.float32)


def test_blocks_that_wait_for_their_window_survive_whatever_comes_between(tmp_path):
    def play(sender, first, last):
        for start in range(first, last, 10):
            sender.send("bed", NOISE[start : start + 10], first_sample=start, start_time=1e9)
        service.wait_until("bed", lambda stream: stream["counters"]["samples"] == last)

    with RunningService(tmp_path) as service:
        service.http.put(stream_path("bed"), json={"keep_samples": True}).raise_for_status()
        with service.sender() as sender:
            play(sender, 0, 350)
            play(sender, 330, 550)  # it begins with a repeat of two that were held
            rules = {"keep_samples": True, "alerts": [{"feature": "total_power", "above": 1e9}]}
            service.http.put(stream_path("bed"), json=rules).raise_for_status()
            play(sender, 550, 950)
        with service.restart().sender() as sender:
            play(sender, 950, 1390)
            sender.send("bed", NOISE[1390:], first_sample=1390, start_time=1e9, end=True)
            stream = service.wait_until_ended("bed")
        counters = stream["counters"]
        assert (stream["run"], counters["gaps"], counters["duplicate_samples"]) == (0, 0, 20)
        spectra = [frame["psd"] for frame in service.history("bed", kind="smoothed")]
        expected = livetaper.analyze(NOISE, 100).smoothed
        np.testing.assert_array_equal(np.float32(spectra), np.float32(expected))
        kept = service.get("bed", "samples", start=1e9, end=1e9 + 14)["samples"]
        np.testing.assert_allclose(kept, NOISE.T, atol=np.ptp(NOISE) / 30_000)
