"""A run that one engine began and was killed in, carried on by another."""

import shutil

import numpy as np
import pytest

import livetaper
from livetaper.history.packing import pack_fields, unpack
from livetaper.simulation.hum import mains_hum
from livetaper.stream.state import StreamState, read_state
from tests.released import ROOT, importing, released_tree
from tests.running import RunningService, stream_path

START = 1_700_000_000.0
NOISE = np.random.default_rng(0).normal(0, 20, (32_000, 2)).astype(np.float32)
HUM = mains_hum(160, 400)[0].astype(np.float32)
# The samples, their rate, the settings, and the seconds after which the service is killed.
STREAMS = {
    "young": (NOISE, 100, {}, 31),
    "old": (NOISE, 100, {"preset": "eeg"}, 189.3),
    "overlap": (NOISE, 100, {"estimator": "multitaper", "overlap": 0.5}, 140.7),
    "hum": (HUM, 400, {"preset": "enf", "window": 1.0, "band": [40, 60]}, 102.5),
}
SERIES = [(route, kind) for route in ("frames", "enf") for kind in ("filtered", "smoothed")]


def send(service, name, part, **header):
    samples, rate, _, killed_at = STREAMS[name]
    first = 0 if part == 0 else round(killed_at * rate)
    block = np.split(samples, [round(killed_at * rate)])[part]
    header |= {"sample_rate": rate, "start_time": START, "unit": "uV", "receipt": name}
    with service.sender() as sender:
        # The release takes a snapshot at the first commit after it is due. A receipt forces one.
        for piece in np.split(block, [91 * 200] if (name, part) == ("old", 0) else []):
            sender.send(name, piece, first_sample=first, **header)
            first += len(piece)
            while sender.socket.recv() != b"\x01\xffreceipt " + name.encode():
                pass


def histories(service):
    return {
        (name, route, kind): service.history(name, route, kind=kind)
        for name in STREAMS
        for route, kind in SERIES
    }


def upgraded(folder, old_env):
    """What history held before the kill, and after the new engine has ended each run."""
    with RunningService(folder, env=old_env) as service:
        for name, (_, _, settings, _) in STREAMS.items():
            service.http.put(stream_path(name), json=settings).raise_for_status()
            send(service, name, 0)
        before = histories(service)
    with RunningService(folder) as service:
        for name in STREAMS:
            send(service, name, 1, end=True)
            stream = service.get(name)
            assert (stream["run"], stream["counters"]["failures"]) == (0, 0)
            assert stream["counters"]["samples"] == len(STREAMS[name][0])
        after = histories(service)
    for name, (samples, rate, settings, _) in STREAMS.items():
        expected = livetaper.analyze(samples, rate, unit="uV", **settings)
        for route, kind in SERIES:
            old, new = before[name, route, kind], after[name, route, kind]
            times = expected.times if route == "frames" else expected.enf_times
            assert new[: len(old)] == old
            assert [each["index"] for each in new] == list(range(len(times)))
            assert [each["time"] for each in new] == pytest.approx(START + times, abs=1e-5, rel=0)
    return before, after


def decibels(frames):
    return 10 * np.log10([frame["psd"] for frame in frames])


def test_a_store_that_the_release_was_killed_in_gives_every_window_once(tmp_path):
    before, after = upgraded(tmp_path, importing(released_tree(tmp_path / "released")))

    def stood_in(name, route, field):
        waiting = slice(len(before[name, route, "smoothed"]), len(before[name, route, "filtered"]))
        pairs = zip(*(after[name, route, kind][waiting] for _, kind in SERIES[:2]), strict=True)
        return [filtered[field] == smoothed[field] for filtered, smoothed in pairs]

    # Format 1 kept no sample from before its last snapshot, which came after window 91.
    assert len(before["old", "frames", "smoothed"]) == 84
    assert stood_in("old", "frames", "psd")[:7] == [True] * 7
    assert not all(stood_in("old", "frames", "psd"))
    assert not any(stood_in("young", "frames", "psd"))
    assert set(stood_in("hum", "enf", "frequency")) == {True}
    assert all(point["present"] == [True] for point in after["hum", "enf", "smoothed"][70:98])


def another_engine(folder):
    """The environment of one with a field renamed. Other modules stay put, and so stay compiled."""
    copy = shutil.copytree(ROOT / "service/livetaper/engine", folder / "engine")
    (copy / "windows.py").write_text((copy / "windows.py").read_text().replace("filled", "renamed"))
    shutil.copy(copy / "windows.py", folder)
    (folder / "sitecustomize.py").write_text(
        "from livetaper import engine\n"
        f"engine.__path__.insert(0, {str(folder)!r})\n"
        f"engine.__file__ = {str(copy / '__init__.py')!r}\n"
    )
    return {"PYTHONPATH": str(folder)}


def test_another_engine_smooths_the_waiting_windows_from_their_samples(tmp_path):
    before, after = upgraded(tmp_path, another_engine(tmp_path / "other"))
    assert "was rebuilt from sample" in (tmp_path / "service.log").read_text()

    for name in ("young", "old"):
        samples, rate, settings, _ = STREAMS[name]
        unbroken = 10 * np.log10(livetaper.analyze(samples, rate, unit="uV", **settings).smoothed)
        waiting = slice(*(len(before[name, "frames", kind]) for kind in ("smoothed", "filtered")))
        errors = {
            kind: np.abs(decibels(after[name, "frames", kind]) - unbroken)[waiting].mean()
            for kind in ("filtered", "smoothed")
        }
        assert errors["smoothed"] < errors["filtered"] / 2
    unbroken = livetaper.analyze(HUM, 400, **STREAMS["hum"][2]).enf_smoothed
    points = [point["frequency"] for point in after["hum", "enf", "smoothed"]]
    np.testing.assert_allclose(points[70:], unbroken[70:], atol=1e-3, rtol=0)


def test_a_row_is_read_past_unknown_missing_and_unreadable_fields():
    row = unpack(pack_fields({"stream": StreamState(5.0, {"lag": 3})}))["stream"]
    row["output"] = {"next_index": {"filtered": 7, "later": 2}, "last_time": "noon"}
    row |= {"from_the_future": 1, "counters": {"counts": {"samples": 9}}, "run": {"origin": 0}}
    del row["ownership"]
    state = read_state(StreamState, row)
    assert (state.created, state.chosen, state.run) == (5.0, {"lag": 3}, None)
    assert (state.output.next_index["filtered"], state.output.next_index["alerts"]) == (7, 0)
    assert state.output.last_time is None
    assert (state.counters.counts["samples"], state.counters.counts["gaps"]) == (9, 0)
