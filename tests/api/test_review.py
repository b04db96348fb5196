"""Summaries, samples and markers through the routes, the websocket and the Python client."""

import csv
import io
import json

import edfio
import mne
import numpy as np
import pytest

from livetaper.sources.files import open_file
from livetaper_client import Client, Publisher, RefusedError
from tests.publishing import publish
from tests.running import receive_until, stream_path, wait_for
from tests.summary_oracle import assert_summarises

START, RATE = 1_700_000_003.25, 100
BED = {"start_time": START, "unit": "uV", "preset": "eeg"}
BOTH = ("psd", "multitaper")
ODD_TEXT = '=1+1, "5 µg"\n<b>'


@pytest.fixture
def client(service):
    with Client(service.url) as opened:
        yield opened


def noise(seconds, channels=2, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (round(seconds * RATE), channels))


def assert_same_signal(given, sent):
    assert given.shape == sent.T.shape
    np.testing.assert_allclose(given, sent.T, rtol=0, atol=np.ptp(np.nan_to_num(sent)) / 30_000)


@pytest.fixture(scope="module")
def gappy(service):
    """Two runs under a montage, with a short gap, a long one, and a hole in one channel."""
    sent = noise(400.37, 3)
    sent[1000:1130] = sent[9000:30_000] = sent[5000:5050, 1] = np.nan
    with Client(service.url) as client:
        client.configure("gappy", preset="eeg", montage="average")
    with Publisher("gappy", RATE, ["Fp1", "Fp2", "Cz"], to=service.endpoint, **BED) as publisher:
        publisher.mark(ODD_TEXT, 250)
        for first, stop in [(0, 1000), (1130, 9000), (30_000, len(sent))]:
            publisher.send(sent[first:stop], first)
        publisher.mark("awake", 35_000)
    return sent


def test_samples_come_back_before_the_montage_with_their_gaps(gappy, client, service):
    trace = client.samples("gappy")
    assert (trace.start_time, trace.sample_rate, trace.unit) == (START, RATE, "uV")
    assert_same_signal(trace.samples, gappy)
    part = client.samples("gappy", start=START + 7.01, end=START + 17, channels=["Cz", "Fp1"])
    assert part.start_time == pytest.approx(START + 7.01, abs=1e-5)
    assert_same_signal(part.samples, gappy[701:1701, [2, 0]])
    assert client.samples("gappy", start=START + 100, end=START + 110).start_time is None
    with pytest.raises(RefusedError, match="no samples of 'O1'"):
        client.samples("gappy", channels=["O1"])
    data = service.http.get(stream_path("gappy", "samples"), params={"format": "binary"}).content
    values = np.frombuffer(data, "<f4", offset=4 + int.from_bytes(data[:4], "little"))
    np.testing.assert_array_equal(values.reshape(3, -1), trace.samples.astype("f4"))


def test_mne_and_edfio_read_the_export(gappy, client, tmp_path):
    client.export("gappy", tmp_path / "night.edf")
    raw = mne.io.read_raw_edf(tmp_path / "night.edf", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (["Fp1", "Fp2", "Cz"], RATE)
    given = raw.get_data()[:, : len(gappy)] * 1e6
    np.testing.assert_allclose(given, np.nan_to_num(gappy.T), atol=0.01)
    notes = [(x["onset"], x["duration"], x["description"]) for x in raw.annotations]
    assert [note[2] for note in notes if note[2] != "BAD_gap"] == [
        ODD_TEXT.replace("\n", " "),
        "awake",
    ]
    expected = [(2.5, 0), (10, 1.3), (50, 0.5), (90, 210), (350, 0), (400.37, 0.63)]
    np.testing.assert_allclose([note[:2] for note in notes], expected, atol=1e-4)
    assert raw.annotations[2]["ch_names"] == ("Fp2",)
    edf = edfio.read_edf(tmp_path / "night.edf")
    assert (str(edf.startdate), str(edf.starttime)) == ("2023-11-14", "22:13:23.250000")


def test_the_export_reads_back_at_its_own_time_in_any_zone(gappy, client, tmp_path, in_tokyo):
    client.export("gappy", tmp_path / "night.edf")
    assert open_file(tmp_path / "night.edf").start_time == pytest.approx(START, abs=1e-3, rel=0)


def test_markers_reach_npz_and_csv_as_text(gappy, service):
    path = stream_path("gappy", "export")
    stored = json.loads(str(np.load(io.BytesIO(service.http.get(path).content))["markers"]))
    assert [(x["time"], x["text"]) for x in stored] == [
        (START + 2.5, ODD_TEXT),
        (START + 350, "awake"),
    ]
    table = service.http.get(path, params={"format": "csv", "table": "markers"}).text
    assert [row["text"] for row in csv.DictReader(io.StringIO(table))] == ["'" + ODD_TEXT, "awake"]


@pytest.mark.parametrize("statistic", ["mean", "max"])
@pytest.mark.parametrize("columns", [1, 5, 30, 70, 1000])
def test_a_summary_crosses_gaps_and_runs(gappy, client, columns, statistic):
    summary = client.summary("gappy", columns=columns, statistic=statistic)
    assert len(summary.times) <= columns
    assert_summarises(summary, list(client.frames("gappy", arrays=BOTH)), statistic)


def test_json_and_binary_summaries_agree_and_take_a_selection(gappy, client, service):
    query = {"channel": "Cz", "band_low": 8, "band_high": 9, "features": "quality", "columns": 30}
    reply, whole = service.get("gappy", "summary", **query), client.summary("gappy", columns=30)
    assert (reply["channels"], reply["freqs"]) == (["Cz"], [8, 8.5, 9])
    assert list(reply["features"]) == ["quality"]
    np.testing.assert_array_equal(np.array(reply["psd"], "f4"), whole.psd[:, 2:, 15:18])
    assert reply["psd"][len(reply["times"]) // 2] == [[None] * 3]
    assert list(client.latest("gappy", features=["quality", "absent"]).features) == ["quality"]


def test_a_summary_reaches_the_newest_filtered_frame(client, service, name):
    with Publisher(name, RATE, 2, to=service.endpoint, **BED) as publisher:
        publisher.send(noise(150))
        publisher.flush()
        frames = {
            x.index: x
            for kind in ("filtered", "smoothed")
            for x in client.frames(name, kind, arrays=BOTH)
        }
        assert frames[74].kind == "filtered"
        for columns in (1, 3, 10, 500):
            assert_summarises(client.summary(name, columns=columns), list(frames.values()), "mean")


def test_a_summary_crosses_a_change_of_channels_bins_and_unit(client, service, name):
    tone = 30 * np.sin(2 * np.pi * 10 * np.arange(60 * RATE) / RATE)[:, None] + noise(60) / 20
    with Publisher(name, RATE, ["a", "b"], to=service.endpoint, **BED) as publisher:
        publisher.send(tone)
    client.configure(name, preset="eeg", window=4)
    later = {"start_time": START + 600, "unit": "mV"}
    with Publisher(name, RATE, ["b", "c"], to=service.endpoint, **later) as publisher:
        publisher.send(tone / 1000)
    summary = client.summary(name, columns=12)
    assert (summary.channels, summary.unit) == (("b", "c", "a"), "mV")
    assert summary.windows.sum(axis=0).tolist() == [45, 15, 30]
    power = summary.psd[[0, -2], 0].sum(axis=-1) * 0.25
    assert power == pytest.approx([450e-6] * 2, rel=0.2)
    with pytest.raises(RefusedError, match="unit changes"):
        client.samples(name)


def test_the_enf_track_is_summarised_and_audio_is_not_kept(client, service, name):
    seconds = np.arange(400 * 90) / 400
    hum = np.sin(2 * np.pi * (50 * seconds + 1e-4 * seconds**2)) + noise(360, 1)[:, 0] / 200
    with Publisher(name, 400, to=service.endpoint, preset="enf", start_time=START) as publisher:
        publisher.send(hum)
    times, track = np.array([(x["time"], x["frequency"][0]) for x in client.enf(name)], float).T
    summary = client.summary(name, columns=3, features=["enf"])
    for column, centre in enumerate(summary.times):
        own = track[abs(times - centre) < summary.seconds / 2]
        expected = [np.nanmin(own), np.nanmean(own), np.nanmax(own)]
        assert [x[column, 0] for x in summary.features["enf"]] == pytest.approx(expected, abs=2e-5)
    assert client.samples(name).samples.size == 0
    assert client.describe(name)["reach"]["samples"] is None


def test_markers_are_added_and_deleted_before_any_run_and_pushed_live(client, service, name):
    client.configure(name)
    with service.websocket(name, include="markers") as live, service.websocket(name) as plain:
        late, early = client.add_marker(name, ODD_TEXT), client.add_marker(name, "first", 5)
        assert client.markers(name) == [{"index": 1, "time": 5, "text": "first"}, late]
        client.delete_marker(name, early["index"])
        assert client.markers(name) == [late]
        *_, added, deleted = receive_until(live, lambda x: x["type"] == "marker_deleted")
        assert (added["text"], added["run"], deleted["marker"]) == ("first", None, 1)
        client.configure(name, lag=3)
        seen = receive_until(plain, lambda x: x.get("settings", {}).get("lag") == 3)
        assert {message["type"] for message in seen} == {"stream"}
    for index in (1, 2, 3):
        assert service.http.delete(stream_path(name, f"markers/{index}")).status_code == 404
    for body in [
        "",
        "[]",
        '{"text": ""}',
        '{"text": 1}',
        '{"text": "a", "time": NaN}',
        r'{"text": "\ud800"}',
    ]:
        assert service.http.post(stream_path(name, "markers"), content=body).status_code == 422
    assert client.summary(name).psd.size == 0


def test_a_resent_message_adds_its_markers_once(client, sender, service, name):
    for samples, text in [(noise(5), "with samples"), (noise(0), "alone")]:
        for _ in range(2):
            markers = [{"sample": 120, "text": text}]
            sender.send(name, samples, first_sample=500 - len(samples), markers=markers, **BED)
    service.wait_until(name, lambda stream: stream["counters"]["messages"] == 4)
    assert [marker["text"] for marker in client.markers(name)] == ["with samples", "alone"]


def test_samples_are_followed_live_and_a_stalled_block_is_stored(client, service, name):
    sent, blocks = noise(9.5), []
    with (
        client.messages(name, include=["samples"]) as messages,
        Publisher(name, RATE, 2, to=service.endpoint, **BED) as publisher,
    ):
        publisher.send(sent)
        for message in messages:
            if isinstance(message, dict) and message["type"] == "samples":
                blocks.append(message["samples"])
                if message["first_sample"] == 800:
                    break
    assert_same_signal(np.hstack(blocks), sent)
    with service.websocket(name, include="samples,markers", since=2) as replay:
        assert receive_until(replay, lambda x: x["type"] == "samples")[-1]["first_sample"] == 400


def test_publish_sends_a_files_annotations(client, service, tmp_path):
    notes = [edfio.EdfAnnotation(index / 4, None, f"note {index}") for index in range(60)]
    signal = edfio.EdfSignal(noise(20, 1)[:, 0], RATE, label="Fp1", physical_dimension="uV")
    edfio.Edf([signal], annotations=notes).write(tmp_path / "annotated.edf")
    assert publish(service.endpoint, tmp_path / "annotated.edf", "--speed", "max").returncode == 0
    markers = wait_for(lambda: client.markers("annotated"))
    given = [(x["time"] - markers[0]["time"], x["text"]) for x in markers]
    assert given == [(note.onset, note.text) for note in notes]
