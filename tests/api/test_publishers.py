"""Counters that jump, clocks that drift, and two publishers of one name. Windows are 2 s."""

from itertools import pairwise

import numpy as np
import pytest

from livetaper_client import Publisher, RefusedError
from tests.running import wait_for

NOISE = np.random.default_rng(0).normal(size=40_000).astype(np.float32)
START = 1_700_000_000.0


def ended(service, name, messages):
    stream = service.wait_until(name, lambda now: now["counters"]["messages"] == messages)
    assert stream["state"] == "ended"
    return stream, np.array([frame["time"] for frame in service.history(name, arrays="")])


@pytest.mark.parametrize("reconnects", [False, True])
@pytest.mark.parametrize(("first", "cycle"), [(0, 1000), (0, 32_000), (2**32 - 3000, 2**32)])
def test_a_counter_that_wraps_goes_on_in_a_new_run(service, name, first, cycle, reconnects):
    wrap = cycle - first
    halves = [range(0, wrap, 200), range(wrap, wrap + 800, 200)]
    for half in halves if reconnects else [[*halves[0], *halves[1]]]:
        with service.sender() as sender:
            for at in half:
                header = {"first_sample": (first + at) % cycle, "start_time": START}
                sender.send(name, NOISE[at : at + 200], **header, end=at == wrap + 600)
            service.wait_until(name, lambda now, at=at: now["counters"]["samples"] == at + 200)
    stream, times = ended(service, name, (wrap + 800) // 200)
    assert (stream["run"], stream["counters"]["duplicates"]) == (1, 0)
    np.testing.assert_allclose(
        times - START - first / 100, 1 + 2 * np.arange(len(times)), atol=1e-4
    )


@pytest.mark.parametrize("wild", [2**40, 5000, 7])
def test_one_wild_number_costs_no_sample_and_no_later_time(service, sender, name, wild):
    for at in range(0, 3000, 100):
        number = wild if at == 1100 else at
        sender.send(name, NOISE[at : at + 100], first_sample=number, start_time=START)
    sender.send(name, end=True)
    stream, times = ended(service, name, 31)
    assert (stream["counters"]["samples"], stream["counters"]["duplicates"]) == (3000, 0)
    assert stream["counters"]["gap_samples"] == 0
    np.testing.assert_allclose(times[-9:] - START, np.arange(13, 30, 2), atol=1e-4)


def test_a_resend_from_far_back_is_still_a_repeat(service, name):
    for first, last in [(0, 36_000), (1000, 40_000)]:
        with service.sender() as sender:
            for at in range(first, last, 1000):
                sender.send(name, NOISE[at : at + 1000], first_sample=at, start_time=START)
            stream = service.wait_until(name, lambda now, n=last: now["counters"]["samples"] == n)
    assert (stream["run"], stream["counters"]["duplicate_samples"]) == (0, 35_000)


@pytest.mark.parametrize(
    "headers",
    [
        lambda who, at: {"start_time": START + who, "first_sample": at},
        lambda who, at: {"start_time": START, "first_sample": at, "publisher": str(who)},
        lambda who, at: {"first_sample": at},
        lambda who, at: {},
    ],
    ids=["start time", "token", "numbers", "bare"],
)
def test_the_displaced_publisher_is_refused_and_shown(service, name, headers):
    def dealt_with(stream):
        return stream["counters"]["messages"] + stream["counters"]["rejects"]

    with service.sender() as older, service.sender() as newer:
        turns = [(0, 0), (0, 200), (1, 0)] + [(who, at) for at in (200, 400) for who in (0, 1)]
        for count, (who, at) in enumerate(turns, 1):
            at += 200 * (who == 0 and count > 2)
            block = NOISE[at : at + 200] * (1000 if who else 1)
            (newer if who else older).send(name, block, **headers(who, at), receipt=f"r{count}")
            stream = service.wait_until(name, lambda now, n=count: dealt_with(now) == n)
        heard = []
        while not heard or b" r7" not in heard[-1]:
            heard.append(older.socket.recv())
    assert [each.split()[1] for each in heard if b"\x01\xffrefused " in each] == [b"r4", b"r6"]
    assert (stream["run"], stream["counters"]["takeovers"]) == (1, 1)
    assert "newer publisher" in stream["counters"]["last_rejects"][-1]["reason"]
    frames = service.history(name, kind="filtered", arrays="multitaper")
    assert [np.mean(frame["multitaper"]) > 100 for frame in frames] == [0, 0, 1, 1, 1]


def test_the_python_publisher_hears_that_it_is_displaced(service, name):
    older, newer = (Publisher(name, 100, to=service.endpoint) for _ in range(2))
    for publisher in (older, newer):
        publisher.send(NOISE[:400])
        publisher.flush()
    with pytest.raises(RefusedError, match="newer publisher"):
        wait_for(lambda: older.send(NOISE[:10]), seconds=20, every=0.1)
    with pytest.raises(RefusedError):
        older.close()
    assert service.get(name)["state"] != "ended"
    newer.close()
    assert (older.dropped > 0, newer.dropped) == (True, 0)


def play_with_clock(service, sender, name, seconds, wall_clock):
    """Blocks of 5 s at 10 Hz. Gives each frame's time, which both kinds must share."""
    jitter = np.random.default_rng(1).uniform(-0.05, 0.05, seconds)
    service.http.put(f"/v1/streams/{name}", json={"window": 10, "estimator": "multitaper"})
    for at in range(0, seconds, 5):
        header = {"first_sample": 10 * at, "block_time": wall_clock(at) + jitter[at]}
        sender.send(name, NOISE[:50], sample_rate=10, start_time=START, **header)
    sender.send(name, end=True)
    stream = service.wait_until_ended(name)
    filtered, smoothed = (
        [frame["time"] for frame in service.history(name, kind=kind, arrays="", limit=5000)]
        for kind in ("filtered", "smoothed")
    )
    assert (stream["run"], filtered) == (0, smoothed)
    assert all(later > earlier for earlier, later in pairwise(filtered))
    return stream, np.array(filtered)


@pytest.mark.parametrize(("name", "ppm"), [("fast", 1000), ("slow", -1000)])
def test_times_follow_a_drifting_device_through_a_night(service, sender, name, ppm):
    def wall_clock(seconds):
        return START + seconds / (1 + ppm / 1e6)

    stream, times = play_with_clock(service, sender, name, 8 * 3600, wall_clock)
    assert np.abs(times - wall_clock(5 + 10 * np.arange(2880))).max() < 0.1
    assert stream["clock"]["drift_ppm"] == pytest.approx(ppm, abs=5)
    assert f'livetaper_drift_ppm{{stream="{name}"}}' in service.http.get("/metrics").text


def test_a_publishers_clock_may_blip_or_be_set_back(service, sender, name):
    def wall_clock(seconds):
        return START + seconds + 8 * 86_400 * (seconds == 100) - 60 * (seconds >= 300)

    stream, times = play_with_clock(service, sender, name, 900, wall_clock)
    errors = times - wall_clock(5 + 10 * np.arange(90))
    assert np.abs(errors[:30]).max() < 0.1
    assert np.abs(errors[60:]).max() < 0.1
    assert abs(stream["clock"]["drift_ppm"]) < 300
