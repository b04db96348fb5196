"""Running `livetaper publish`, and checking what reached the service."""

import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import livetaper
from tests.running import LIVETAPER, PATIENCE, RunningService

_SHARED = pytest.StashKey()


@pytest.fixture(scope="session", name="service")
def shared_service(pytestconfig):
    """One for every module that imports this, so each test has its own stream and none stops it.

    It connects to `dialled`, and to `open_ephys` for the stream "rat", whenever a test binds them.
    """
    if _SHARED not in pytestconfig.stash:
        stack = ExitStack()
        pytestconfig.add_cleanup(stack.close)
        folder = stack.enter_context(tempfile.TemporaryDirectory())  # short enough for a socket
        dialled, open_ephys = f"ipc://{folder}/dialled", f"ipc://{folder}/open-ephys"
        config = f'[[sources]]\ntype = "open-ephys"\nendpoint = "{open_ephys}"\nstream = "rat"'
        service = RunningService(folder, "--connect", dialled, config=config)
        service.dialled, service.open_ephys = dialled, open_ephys
        pytestconfig.stash[_SHARED] = stack.enter_context(service)
    return pytestconfig.stash[_SHARED]


def publish(endpoint, *arguments, **options):
    command = [*LIVETAPER, "publish", *map(str, arguments), "--to", endpoint]
    done = subprocess.run(command, capture_output=True, timeout=2 * PATIENCE, **options)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    return done


@contextmanager
def started(*command, **options):
    with subprocess.Popen([*map(str, command)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def publishing(endpoint, *arguments, **options):
    command = [*LIVETAPER, "publish", *arguments, "--to", endpoint]
    return started(*command, stderr=subprocess.PIPE, **options)


@contextmanager
def deaf_port():
    """A port that is ours, and at which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def noise(length, channels=1, seed=0):
    return np.random.default_rng(seed).normal(size=(length, channels))


def assert_analysed(
    service, stream, samples, sample_rate, kinds=("filtered", "smoothed"), **settings
):
    """History holds each window once, and what `analyze` makes of the same samples."""
    expected = livetaper.analyze(samples, sample_rate=sample_rate, **settings)
    for kind in kinds:
        frames = service.history(stream, kind=kind, arrays="psd", limit=1000)
        assert [frame["index"] for frame in frames] == list(range(len(expected.times)))
        psd = np.array([frame["psd"] for frame in frames], float)
        np.testing.assert_allclose(psd, getattr(expected, kind), rtol=1e-4)
