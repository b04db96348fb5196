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
from tests.scripted import ScriptedService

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


def outlet(folder, env, numbers, samples, clock=5000):
    np.save(folder / "rows.npy", np.column_stack([clock + numbers / 100, samples[numbers]]))
    script = Path(__file__).with_name("lsl_outlet.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return started(sys.executable, script, NAME, folder / "rows.npy", env=env, **pipes)


def test_metadata_samples_losses_and_restarts_reach_the_service(service, tmp_path, confined):
    samples = noise(2400, 3)
    before, after = np.delete(np.arange(1200), [333, *range(700, 750)]), np.arange(1500, 2400)
    expected = np.full((2400, 2), np.nan)
    expected[[*before, *after]] = samples[[*before, *after], :2] * [1, 1000]

    def has_read(count):
        return lambda stream: stream["counters"]["samples"] >= count

    flags = (f"lsl:{NAME}", "--timeout", PATIENCE)
    with publishing(service.endpoint, *flags, env=confined) as process:
        with outlet(tmp_path, confined, before, samples):
            service.wait_until(NAME, has_read(len(before)))
        with outlet(tmp_path, confined, after, samples):
            stream = service.wait_until(NAME, has_read(len(before) + len(after)))
        assert (stream["channels"], stream["unit"]) == (["Fp1", "Fp2"], "uV")
        assert (stream["counters"]["gaps"], stream["counters"]["gap_samples"]) == (3, 351)
        assert_analysed(service, NAME, expected, 100, kinds=["filtered"])

        with outlet(tmp_path, confined, np.arange(10), samples, clock=1e6):  # another computer
            stream = service.wait_until(NAME, has_read(len(before) + len(after) + 10))
        assert stream["counters"]["gap_samples"] < 351 + 2 * PATIENCE * 100
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0
        assert b"Left out: Trigger" in process.stderr.read()
    assert service.get(NAME)["state"] == "ended"


SENDER = """import sys, time, pylsl
rate, true_rate, label, unit, scale = sys.argv[1:]
info = pylsl.StreamInfo("amp", "EEG", 2, float(rate), "float32", "the same source id")
channels = info.desc().append_child("channels")
for name in (label, "Counter"):
    channel = channels.append_child("channel")
    for field in zip(("label", "unit", "scaling_factor"), (name, unit, scale)):
        channel.append_child_value(*field)
outlet = pylsl.StreamOutlet(info)
outlet.wait_for_consumers(300)
for second in range(15):
    for number in range(int(true_rate)):
        outlet.push_sample([8, number], 5000 + second + number / int(true_rate))
    time.sleep(0.06)
sys.stdin.read()"""
READER = """from livetaper.errors import InputError
from livetaper.sources.lsl import open_lsl
signal = open_lsl("amp", timeout=90)
try:
    for number, block in enumerate(signal.blocks):
        if not number:
            print(signal.channels, signal.unit, block.samples[0], flush=True)
except InputError as error:
    print(error)"""


def sender(env, *description):
    return started(sys.executable, "-c", SENDER, *description, env=env, stdin=subprocess.PIPE)


def reader(env):
    return started(sys.executable, "-c", READER, env=env, stdout=subprocess.PIPE)


@pytest.mark.parametrize("other", [("200", "200", "Cz", "0"), ("100", "100", "ECG", "mV")])
def test_an_outlet_with_a_source_id_that_comes_back_changed_stops_it(confined, other):
    with reader(confined) as process:
        with sender(confined, "100", "100", "Cz", "0", "0.25"):
            assert process.stdout.readline().strip() == b"('Cz',) V [2.]"
        with sender(confined, *other, "0.25"):
            assert b"came back with another rate or other channels" in process.stdout.readline()


def test_a_declared_rate_that_the_stamps_belie_stops_it(confined):
    with reader(confined) as process, sender(confined, "100", "200", "Cz", "uV", "1"):
        assert b"give 200 Hz, not 100; pass the true rate as --sample-rate" in process.stdout.read()


def test_a_wrong_name_lists_the_streams_in_sight(tmp_path, confined):
    with outlet(tmp_path, confined, np.arange(1), noise(1, 3)) as amplifier, deaf_port() as port:
        assert amplifier.stdout.readline().strip() == b"ready"
        endpoint = f"tcp://127.0.0.1:{port}"
        with publishing(endpoint, "lsl:other", "--timeout", 0.1, env=confined) as wrong:
            listing = publish(endpoint, "lsl", "--list", env=confined)
            assert wrong.wait(PATIENCE) == 1
            assert f"named 'other'; in sight: {NAME}" in wrong.stderr.read().decode()
    assert listing.stdout.startswith(f"lsl:{NAME} (EEG, 3 channels, 100 Hz")


def test_block_times_come_from_the_stamps_and_not_from_the_arrival(confined):
    code = """import time, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("late", "EEG", 1, 100, "double64", "late"))
while True:
    outlet.push_sample([time.time() - 30], pylsl.local_clock() - 30)
    time.sleep(0.01)"""
    with (
        ScriptedService() as scripted,
        started(sys.executable, "-c", code, env=confined),
        publishing(scripted.endpoint, "lsl:late", "--timeout", PATIENCE, env=confined),
    ):

        def is_on_time():
            header, taken = scripted.read()
            scripted.answer(header)
            return abs(header["block_time"] - taken[0]) < 0.05

        wait_for(is_on_time, seconds=30, every=0)
