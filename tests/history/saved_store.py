"""A small store from simulated signals, which every later version must open and carry on from.

    python -m tests.history.saved_store

writes the archive for the present format version. A released version's archive is never remade.
"""

import hashlib
import io
import json
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np

from livetaper.history.retention import Retention
from livetaper.history.sqlite.database import FILE_NAME, FORMAT_VERSION
from livetaper.history.sqlite.store import SqliteStore
from livetaper.ingest.backlog import Arrival
from livetaper.ingest.wire import Header, Message
from livetaper.simulation.hum import mains_hum
from tests.running import RunningService, stream_path

ARCHIVES = Path(__file__).with_name("saved_stores")
KEEP_FOR_EVER = "[retention]\ndays = 1e6"

_SAVED_WINDOWS, _ALL_WINDOWS = 68, 76  # enough for a snapshot of the engine
_START = 1_700_000_000.0
_NARROW = {"window": 1.0, "band": [8, 12], "lag": 3}
_LOUD = {"name": "loud", "feature": "total_power", "above": 1e-9}
_STREAMS = {
    "eeg": _NARROW | {"preset": "eeg", "bands": {"alpha": [8, 12]}, "alerts": [_LOUD]},
    "log-constant": _NARROW | {"dynamics": "constant"},
    "dbmt-constant": _NARROW | {"estimator": "dbmt", "dynamics": "constant"},
    "multitaper": _NARROW | {"estimator": "multitaper"},
    "hum": _NARROW
    | {"preset": "enf", "band": [48, 52], "alerts": [{"feature": "enf", "above": 40}]},
}
_FIELDS = {
    "frames": "run index time psd lower upper flags features",
    "enf": "run index time frequency lower upper present mains snr",
    "alerts": "run index time name state feature channel value message",
}


def served(service, name, like=None):
    """The count and digest of each series, in the fields of format 1, or of as many as `like`."""
    summary = {}
    for route, fields in _FIELDS.items():
        for kind in ("filtered", "smoothed"):
            items = service.history(name, route, kind=kind)
            items = items[: like[f"{route} {kind}"][0]] if like else items
            text = json.dumps([[item[key] for key in fields.split()] for item in items])
            summary[f"{route} {kind}"] = [len(items), hashlib.sha256(text.encode()).hexdigest()]
    return summary


def reviewed(service):
    """What format 2 added, of the EEG's first 48 s."""
    span = {"start": _START, "end": _START + 47.9}
    summary = service.get("eeg", "summary", **span, columns=5)
    [alert] = service.get("eeg", "alerts")["alerts"]
    markers = service.get("eeg", "markers")["markers"]
    return {
        "markers": [[each["index"], each["time"], each["text"]] for each in markers],
        "acknowledged": alert["acknowledged"],
        "samples": service.get("eeg", "samples", **span)["samples"],
        "summary": [summary["times"], summary["psd"], summary["features"]["alpha_power"]],
    }


def _annotate(service):
    for text in ("deleted", "propofol 50 µg"):
        marker = {"text": text, "time": _START + 10}
        service.http.post(stream_path("eeg", "markers"), json=marker).raise_for_status()
    service.http.delete(stream_path("eeg", "markers/0")).raise_for_status()
    service.http.post(stream_path("eeg", "alerts/0/acknowledge")).raise_for_status()


def carry_on(service, name, samples, header):
    """End the run with these samples, and give the spectra and ENF points that follow."""
    with service.sender() as sender:
        sender.send(name, samples, **header, end=True)
        service.wait_until_ended(name)
    since = _SAVED_WINDOWS - 3
    return {
        kind: [frame["psd"] for frame in service.history(name, kind=kind, since=since)]
        for kind in ("filtered", "smoothed")
    } | {"enf": [point["frequency"] for point in service.history(name, "enf", since=since // 2)]}


def simulated(name):
    if name == "hum":
        return mains_hum(_ALL_WINDOWS, 400)[0].astype(np.float32), 400
    return np.random.default_rng(0).normal(0, 20, _ALL_WINDOWS * 50).astype(np.float32), 50


def _start_streams(service):
    """Each stops part of the way through a window. Gives what is left to send."""
    rest, streams = {}, {}
    with service.sender() as sender:
        for name, settings in _STREAMS.items():
            service.http.put(stream_path(name), json=settings).raise_for_status()
            samples, rate = simulated(name)
            header = {"sample_rate": rate, "start_time": _START, "unit": "uV"}
            whole, part, rest[name] = np.split(samples, _SAVED_WINDOWS * rate + np.array([0, 20]))
            for count, block in enumerate((whole, part), 1):
                sender.send(name, block, **header)
                service.wait_until(name, lambda now, n=count: now["counters"]["messages"] == n)
            streams[name] = {"header": header}
        sender.send("ended", samples[:200], sample_rate=10, end=True)
        service.wait_until_ended("ended")
    _annotate(service)
    streams["eeg"]["reviewed"] = reviewed(service)
    for name in (*_STREAMS, "ended"):
        described = service.get(name)
        streams.setdefault(name, {}).update(
            served=served(service, name),
            described={key: described[key] for key in ("channels", "freqs", "unit", "alerts")},
            settings=described["settings"],
        )
    return streams, rest


def _leave_waiting(folder, name, samples, header):
    """As a stop does with a message that the engine has yet to take."""
    arrival = Arrival(Message(name, Header(**header), samples[:, None]), time=0.0)
    with closing(SqliteStore(folder, Retention())) as store:
        store.keep_backlog([arrival.packed()])


def write_archive():
    ARCHIVES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        streams, rest = _start_streams(service)
        service.stop()
        _leave_waiting(service.data_dir, "eeg", rest["eeg"][:10], streams["eeg"]["header"])
        rest["eeg"] = rest["eeg"][10:]
        store = (service.data_dir / FILE_NAME).read_bytes()
        service.start()
        for name, samples in rest.items():
            streams[name]["follows"] = carry_on(service, name, samples, streams[name]["header"])
    np.savez(packed := io.BytesIO(), **rest)
    path = ARCHIVES / f"format-{FORMAT_VERSION}.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        archive.writestr(FILE_NAME, store)
        archive.writestr("streams.json", json.dumps(streams))
        archive.writestr("rest.npz", packed.getvalue())
    print(f"Wrote {path}, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    write_archive()
