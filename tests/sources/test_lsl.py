"""liblsl reads its config once, so it runs only in child processes, each confined to loopback."""

import os
import signal
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from tests.publishing import (
    assert_analysed,
    deaf_port,
    noise,
    publish,
    publishing,
    shared_service,  # noqa: F401
    started,
)
from tests.running import PATIENCE, wait_for

pytestmark = pytest.mark.skipif(not find_spec("pylsl"), reason="pylsl is not installed")

NAME = "Zoë's amp"


@pytest.fixture
def confined(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    (tmp_path / "lsl.cfg").write_text(
        f"[ports]\nIPv6 = disable\nMulticastPort = {port}\nPortRange = 0\n"
        "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n"
        "Interfaces = {127.0.0.1}\nAddressesOverride = {127.0.0.1}\n"
        "[log]\nlevel = -2\n"
    )
    return os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg")}


def outlet(folder, env, numbers, samples):
    np.save(folder / "rows.npy", np.column_stack([5000 + numbers / 100, samples[numbers]]))
    script = Path(__file__).with_name("lsl_outlet.py")
    return started(
        sys.executable, script, NAME, folder / "rows.npy", env=env, stdin=subprocess.PIPE
    )


def test_metadata_samples_losses_and_a_restarted_outlet_reach_the_service(
    service, tmp_path, confined
):
    samples = noise(2400, 3)
    before, after = np.delete(np.arange(1200), [333, *range(700, 750)]), np.arange(1500, 2400)

    def has_read(count):
        return lambda stream: stream["counters"]["samples"] >= count

    with (
        publishing(service.endpoint, f"lsl:{NAME}", "--timeout", PATIENCE, env=confined) as process,
    ):
        with outlet(tmp_path, confined, before, samples):
            service.wait_until(NAME, has_read(len(before)))
        with outlet(tmp_path, confined, after, samples):
            stream = service.wait_until(NAME, has_read(len(before) + len(after)))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert b"Left out: Trigger" in process.stderr.read()

        assert (stream["channels"], stream["unit"]) == (["Fp1", "Fp2"], "uV")
        assert (stream["counters"]["gaps"], stream["counters"]["gap_samples"]) == (3, 351)
        expected = np.full((2400, 2), np.nan)
        expected[[*before, *after]] = samples[[*before, *after], :2] * [1, 1000]
        assert_analysed(service, NAME, expected, 100)


def test_a_wrong_name_lists_the_streams_in_sight(tmp_path, confined):
    with outlet(tmp_path, confined, np.arange(1), noise(1, 3)), deaf_port() as port:
        endpoint = f"tcp://127.0.0.1:{port}"
        listing = wait_for(
            lambda: publish(endpoint, "lsl", "--list", env=confined).stdout.split(":")[1:]
        )
        wrong = publish(endpoint, "lsl:other", "--timeout", 0.1, env=confined)
    assert listing[0].startswith(f"{NAME} (EEG, 3 channels, 100 Hz")
    assert wrong.returncode == 1
    assert f"no LSL stream named 'other'; in sight: {NAME}" in wrong.stderr
