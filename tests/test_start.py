"""What is compiled, and when."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from livetaper.cli.main import SUMMARIES
from tests.running import LIVETAPER, PATIENCE, RunningService, stream_path, wait_for

_WITHOUT_NUMBA = """
import sys
sys.modules["numba"] = None  # any import of it fails
import livetaper_client
from livetaper.cli.main import main
for arguments in sys.argv[1:]:
    main(arguments.split("|"), standalone_mode=False)
"""


def run_without_numba(*commands):
    lines = ["|".join(map(str, command)) for command in commands]
    program = [sys.executable, "-c", _WITHOUT_NUMBA, *lines]
    return subprocess.run(program, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_no_help_needs_numba():
    output = run_without_numba(["--help"], *([name, "--help"] for name in SUMMARIES))
    assert output.count("Usage:") == 1 + len(SUMMARIES)


def test_nothing_compiles_once_the_service_is_up_and_publish_needs_no_numba(tmp_path):
    noise = np.random.default_rng(0).normal(0, 20, (24 * 256, 2))
    choices = [
        ({"preset": "eeg", "lag": 2, "refit_every": 4}, "int16"),
        ({"preset": "general", "estimator": "dbmt", "window": 1, "tapers": 1}, "float32"),
        ({"preset": "eeg", "estimator": "multitaper", "overlap": 0.5}, "int32"),
        ({"preset": "general", "dynamics": "constant", "window": 0.77, "band": [9, 12]}, "float64"),
        ({"preset": "enf"}, "float32"),
    ]
    np.save(tmp_path / "signal.npy", noise)
    with (
        RunningService(tmp_path, module="tests.forbidden_compiler") as service,
        service.sender() as sender,
    ):
        for number, (settings, dtype) in enumerate(choices):
            assert service.http.put(stream_path(f"s{number}"), json=settings).is_success
            sender.send(f"s{number}", noise[:700], sample_rate=256, dtype=dtype, first_sample=0)
            rest = {"first_sample": 710, "end": True}
            sender.send(f"s{number}", noise[710:], sample_rate=256, dtype=dtype, **rest)
        source = [tmp_path / "signal.npy", "--sample-rate", 256, "--speed", "max"]
        run_without_numba(["publish", *source, "--stream", "file", "--to", service.endpoint])
        for name in ["file", *(f"s{number}" for number in range(len(choices)))]:
            assert service.wait_until_ended(name)["counters"]["failures"] == 0, service.log
            assert service.history(name, kind="smoothed")
            assert service.http.get(stream_path(name, "samples")).is_success
        assert "Traceback" not in service.log


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_the_first_start_says_why_it_is_slow_and_can_be_stopped(tmp_path):
    flags = ["--data-dir", tmp_path / "data", "--port", "0", "--bind", "tcp://127.0.0.1:*"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen(
        [*LIVETAPER, "serve", *flags], env=env, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert "compiling" in process.stderr.readline()
            wait_for(lambda: any(tmp_path.glob("cache/*")))
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=PATIENCE)[1].split() == ["Stopped"]
            assert process.returncode == 0
        finally:
            process.kill()
