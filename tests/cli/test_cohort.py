"""Many files at once, on real processes and on a real Dask cluster."""

import csv
import json
import os
import signal
import subprocess
from pathlib import Path

import edfio
import numpy as np
import pytest

import livetaper
from tests.publishing import deaf_port, noise
from tests.running import LIVETAPER, PATIENCE, wait_for


def recordings(folder, *names, seconds=20):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(exist_ok=True)
        with (folder / name).open("wb") as file:
            np.save(file, noise(100 * seconds, seed=seed))
    return [folder / name for name in names]


def start(files, out, *flags):
    command = [*LIVETAPER, "analyze", *files, "--sample-rate", "100", "--out-dir", out, *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def finish(process, out):
    stdout, stderr = process.communicate(timeout=2 * PATIENCE)
    assert "Traceback" not in stderr
    with (out / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(stdout.splitlines()) == len(rows) + 1
    return process.returncode, rows


def assert_right(rows, out):
    for row in rows:
        expected = livetaper.analyze(np.load(row["file"]), 100).smoothed
        np.testing.assert_allclose(np.load(out / row["output"])["smoothed"], expected)


def test_a_bad_file_stops_nothing_and_no_result_is_overwritten_or_made_twice(tmp_path):
    files, out = recordings(tmp_path, "a/x.npy", "b/X.npy", "=1.npy", "c/x.npy"), tmp_path / "out"
    (bad := tmp_path / "bad.edf").write_bytes(b"\0\1" * 500)
    status, rows = finish(start([bad, *files[:3], files[0]], out), out)
    assert (status, [row["status"] for row in rows]) == (1, ["failed", "done", "done", "done"])
    assert (rows[1]["output"], rows[1]["seconds"], rows[3]["output"]) == ("x.npz", "20", "'=1.npz")
    assert "EDF" in rows[0]["error"]

    np.save(files[1], noise(3000, seed=9))
    status, rows = finish(start([files[3], *files[:2]], out, "--jobs", "1"), out)
    assert (status, [row["status"] for row in rows]) == (0, ["done", "skipped", "done"])
    assert len(list(out.glob("*.npz"))) == 4
    assert_right(rows, out)
    assert finish(start(files[:1], out, "--lag", "2"), out)[1][0]["status"] == "done"


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the workers in /proc")
def test_a_killed_worker_costs_no_file(tmp_path):
    files, out = recordings(tmp_path, "a.npy", "b.npy", "c.npy"), tmp_path / "out"
    process = start(files, out, "--jobs", "1")

    def worker():
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        return [x for x in children if b"spawn_main" in Path(f"/proc/{x}/cmdline").read_bytes()]

    os.kill(int(wait_for(worker)[0]), signal.SIGKILL)
    status, rows = finish(process, out)
    assert (status, len(rows)) == (0, 3)
    assert_right(rows, out)


def test_a_dask_cluster_carries_on_past_a_bad_file_and_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    files = recordings(tmp_path, *(f"{n}.npy" for n in range(6)), seconds=600)
    out = tmp_path / "out"
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = client.run(os.getpid)
        process = start([*files, tmp_path / "gone"], out, "--scheduler", cluster.scheduler_address)
        busy = wait_for(lambda: [worker for worker, tasks in client.processing().items() if tasks])
        os.kill(workers[busy[0]], signal.SIGKILL)
        status, rows = finish(process, out)
    assert (status, [row["status"] for row in rows]) == (1, ["done"] * 6 + ["failed"])
    assert_right(rows[:6], out)


def test_a_scheduler_that_is_not_there_is_one_line(tmp_path):
    pytest.importorskip("distributed")
    with deaf_port() as port:
        address = f"tcp://127.0.0.1:{port}"
        process = start(recordings(tmp_path, "a.npy"), tmp_path / "out", "--scheduler", address)
        (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    assert (process.returncode, "can't reach a Dask scheduler" in line) == (1, True)


def test_a_files_annotations_reach_each_output_as_text(tmp_path):
    notes = [edfio.EdfAnnotation(4.5, None, "=propofol $5$"), edfio.EdfAnnotation(19, None, "é")]
    edfio.Edf([edfio.EdfSignal(noise(2000)[:, 0], 100)], annotations=notes).write(
        tmp_path / "a.edf"
    )
    formats = [part for kind in ("npz", "csv", "png") for part in ("--format", kind)]
    out = tmp_path / "out"
    assert finish(start([tmp_path / "a.edf"], out, *formats), out)[0] == 0
    assert json.loads(str(np.load(out / "a.npz")["markers"])) == [
        {"index": 0, "time": 4.5, "text": "=propofol $5$"},
        {"index": 1, "time": 19, "text": "é"},
    ]
    with (out / "a.csv").open(encoding="utf-8") as file:
        marked = {row["time"]: row["markers"] for row in csv.DictReader(file) if row["markers"]}
    assert marked == {"5": "'=propofol $5$", "19": "é"}
