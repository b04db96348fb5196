"""How messages become runs. At 100 Hz a window is 200 samples."""

import time

import numpy as np
import pytest

import livetaper
from tests.running import stream_path

NOISE = np.random.default_rng(0).normal(size=2000).astype(np.float32)
START = 1_700_000_000.0


def column(frames, field):
    return [frame[field] for frame in frames]


def test_a_gap_is_predicted_through_and_repeats_are_dropped(service, sender, name):
    for first, last in [(0, 500), (300, 700), (100, 200), (1100, 2000)]:
        sender.send(name, NOISE[first:last], first_sample=first, start_time=START)
    sender.send(name, end=True)
    counters = service.wait_until_ended(name)["counters"]
    assert (counters["gaps"], counters["gap_samples"]) == (1, 400)
    assert (counters["duplicates"], counters["duplicate_samples"]) == (2, 300)
    assert (counters["messages"], counters["samples"]) == (5, 1600)

    expected = livetaper.analyze(np.r_[NOISE[:700], np.full(400, np.nan), NOISE[1100:]], 100)
    frames = service.history(name)
    np.testing.assert_allclose(column(frames, "psd"), expected.smoothed, rtol=1e-6)
    assert column(frames, "time") == list(START + expected.times)
    assert [frame["index"] for frame in frames if "gap" in frame["flags"][0]] == [3, 4, 5]


@pytest.mark.parametrize(
    ("before", "after", "second_run_starts"),
    [
        ({"start_time": START}, {"start_time": START + 99}, START + 99),
        ({"start_time": START}, {"start_time": START, "channels": ["other"]}, START + 5),
        ({"start_time": START}, {"preset": "eeg"}, START + 5),
        ({"start_time": START, "unit": "V"}, {"unit": "uV"}, START + 5),
        ({"start_time": START, "end": True}, {"start_time": START}, START),
        ({"start_time": START}, {"start_time": START, "first_sample": 12_501}, START + 125.01),
        ({}, {"sample_rate": 101}, None),
        ({"first_sample": 0}, {"first_sample": 0}, None),
        ({"first_sample": 50_000}, {"first_sample": 25}, None),
    ],
    ids=["time", "channels", "preset", "unit", "end", "long gap", "rate", "zero", "far back"],
)
def test_a_new_run_smooths_the_old_and_counts_on(
    service, sender, name, before, after, second_run_starts
):
    sent = time.time()
    sender.send(name, NOISE[:500], **before)
    sender.send(name, NOISE[:500], **after, end=True)
    service.wait_until(name, lambda stream: (stream["run"], stream["state"]) == (1, "ended"))
    for kind in ("filtered", "smoothed"):
        frames = service.history(name, kind=kind)
        assert column(frames, "index") == [0, 1, 2, 3]
        assert column(frames, "run") == [0, 0, 1, 1]
    if second_run_starts:
        assert frames[2]["time"] == pytest.approx(second_run_starts + 1, abs=1e-6)
    else:
        assert sent <= frames[2]["time"] - 1 <= time.time()


def test_a_gap_of_sixty_windows_is_still_one_run(service, sender, name):
    sender.send(name, NOISE[:200], first_sample=1000, start_time=START)
    sender.send(name, NOISE[:200], first_sample=13_200, end=True)
    stream = service.wait_until_ended(name)
    assert (stream["run"], stream["next_index"]["smoothed"]) == (0, 62)
    assert service.get(name, "frames")["frames"][0]["time"] == START + 11


def test_an_end_far_ahead_counts_what_was_missed(service, sender, name):
    sender.send(name, NOISE[:200], start_time=START)
    sender.send(name, first_sample=20_200, end=True)
    stream = service.wait_until_ended(name)
    assert (stream["run"], stream["counters"]["gap_samples"]) == (0, 20_000)


def test_a_bare_end_needs_no_layout_and_may_be_repeated(service, sender, name):
    sender.send(name, NOISE.reshape(-1, 2), unit="uV", preset="eeg")
    sender.send(name, end=True)
    sender.send(name, end=True)
    stream = service.wait_until(name, lambda stream: stream["counters"]["messages"] == 3)
    assert (stream["run"], stream["state"], stream["channels"]) == (0, "ended", ["ch1", "ch2"])


def test_put_wins_over_the_config_file_and_both_over_the_preset(service, sender):
    assert service.get("configured")["state"] == "waiting"
    assert service.http.put(stream_path("configured"), json={"lag": 3}).status_code == 200
    sender.send("configured", NOISE, preset="eeg", end=True)
    settings = service.wait_until_ended("configured")["settings"]
    assert (settings["preset"], settings["window"], settings["lag"]) == ("general", 1, 3)


def test_new_settings_start_a_run_and_the_same_ones_do_not(service, sender, name):
    sender.send(name, NOISE[:1000], start_time=START)
    settings = service.wait_until(name, lambda stream: stream["counters"]["messages"])["settings"]
    assert service.http.put(stream_path(name), json=settings).json()["run"] == 0
    assert service.http.put(stream_path(name), json={"band": [60, 70]}).status_code == 422
    changed = service.http.put(stream_path(name), json={"window": 1}).json()
    assert (changed["run"], changed["freqs"][1], changed["next_index"]["smoothed"]) == (1, 1, 5)

    sender.send(name, NOISE[:300], end=True)
    service.wait_until_ended(name)
    first = service.get(name, "frames")
    second = service.get(name, "frames", since=first["next"])
    assert (len(first["freqs"]), len(first["frames"])) == (101, 5)
    assert len(second["freqs"]) == 51
    assert column(second["frames"], "time") == [START + 10.5, START + 11.5, START + 12.5]


def test_malformed_messages_are_counted_and_logged_and_harm_nothing(service, sender, name):
    sender.send(name, NOISE[:1000])
    sender.socket.send_multipart([name.encode(), b"{", b""])
    sender.socket.send_multipart([name.encode(), b'{"sample_rate": 100}', b"odd"])
    sender.socket.send(b"\xff")
    sender.send(name, NOISE[1000:], end=True)
    stream = service.wait_until_ended(name)
    assert (stream["run"], stream["next_index"]["smoothed"]) == (0, 10)
    assert stream["counters"]["rejects"] == 2
    assert "3 bytes" in stream["counters"]["last_rejects"][-1]["reason"]
    assert f'livetaper_rejects_total{{stream="{name}"}} 2.0' in service.http.get("/metrics").text
    assert "3 parts" in str(service.http.get("/v1/streams").json()["counters"]["last_rejects"])


def test_a_start_time_that_moves_with_each_block_is_explained(service, sender, name):
    for block in range(5):
        sender.send(name, NOISE[:20], start_time=START + block / 5)
    counters = service.wait_until(name, lambda now: now["counters"]["messages"] == 5)["counters"]
    assert counters["rejects"] == 3
    assert "start_time is the time of sample 0" in counters["last_rejects"][-1]["reason"]
