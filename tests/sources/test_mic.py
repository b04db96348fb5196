import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from livetaper.errors import LivetaperError
from livetaper.sources import lsl, mic
from tests.publishing import (
    deaf_port,
    publish,
    publishing,
    shared_service,  # noqa: F401
)
from tests.running import PATIENCE

RATE = 8000


def deliver(capture, captured_at, now=0, **flags):
    status = SimpleNamespace(**{"input_overflow": False, "input_underflow": False} | flags)
    times = SimpleNamespace(inputBufferAdcTime=captured_at, currentTime=now)
    capture.callback(np.ones((400, 2), np.float32), 400, times, status)


def firsts(capture):
    return [capture.blocks.get().first_sample for _ in range(capture.blocks.qsize())]


def test_an_overrun_is_a_gap_as_long_as_the_clock_says_and_jitter_is_not():
    capture = mic.Capture(RATE, [1])
    deliver(capture, 100.0)
    deliver(capture, 100.06)
    deliver(capture, 100.61, input_overflow=True)
    deliver(capture, 100.66, input_underflow=True)
    deliver(capture, 100.70, input_overflow=True)
    assert firsts(capture) == [0, 400, 4800, 5601]


@pytest.mark.parametrize(("captured_at", "now", "age"), [(7, 7.3, 0.3), (0, 5, 0.05), (7, 0, 0.05)])
def test_a_block_is_timed_by_the_driver_where_that_can_tell(monkeypatch, captured_at, now, age):
    monkeypatch.setattr(mic.time, "time", lambda: 1000.0)
    capture = mic.Capture(RATE, [0])
    deliver(capture, 1)
    deliver(capture, captured_at, now)
    assert capture.clock.time_of(400) == pytest.approx(1000 - age)


def test_a_reader_that_falls_a_minute_behind_gets_a_gap():
    capture = mic.Capture(RATE, [0])
    for block in range(1300):
        deliver(capture, 1 + block / 20)
    assert firsts(capture) == list(range(0, 60 * RATE, 400))
    deliver(capture, 66)
    assert firsts(capture) == [65 * RATE]


@pytest.mark.parametrize(
    ("package", "use"), [("sounddevice", mic.open_mic), ("pylsl", lsl.list_streams)]
)
def test_a_missing_extra_names_its_install_command(monkeypatch, package, use):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(LivetaperError, match=f"pip install {package}$"):
        use()


@pytest.fixture
def sound_card(tmp_path):
    """The environment for real PortAudio, whose only device is ALSA reading a tone from a file.

    The second input cancels the first, so their mean is silent.
    """
    probe = subprocess.run([sys.executable, "-c", "import sounddevice"], capture_output=True)
    if sys.platform != "linux" or probe.returncode:
        pytest.skip("needs sounddevice, and PortAudio with ALSA (apt install libportaudio2)")
    tone = 0.5 * np.sin(2 * np.pi * 1000 * np.arange(10 * RATE) / RATE)
    np.column_stack([tone, -tone]).astype("<f4").tofile(tmp_path / "tone.raw")
    # PortAudio 19.6 fails an assertion where ALSA has no `default` and every device works.
    (tmp_path / "alsa.conf").write_text(f"""pcm.default {{ type null }}
    pcm.tone {{
        type plug
        slave {{
            channels 2
            format FLOAT_LE
            pcm {{
                type file
                slave.pcm {{ type null }}
                file "/dev/null"
                infile "{tmp_path / "tone.raw"}"
            }}
        }}
    }}""")
    return os.environ | {"ALSA_CONFIG_PATH": str(tmp_path / "alsa.conf")}


def test_devices_are_listed_and_a_wrong_one_is_explained(sound_card):
    with deaf_port() as port:
        listing = publish(f"tcp://127.0.0.1:{port}", "mic", "--list", env=sound_card)
        wrong = publish(f"tcp://127.0.0.1:{port}", "mic", "--device", "absent", env=sound_card)
    assert "tone (ALSA" in listing.stdout
    assert wrong.returncode == 1
    assert "--list" in wrong.stderr
    assert "Traceback" not in wrong.stderr


def test_a_tone_reaches_the_service(sound_card, service):
    flags = ("--device", "tone", "--sample-rate", RATE)
    with (
        publishing(service.endpoint, "mic", *flags, env=sound_card) as process,
    ):
        service.wait_until("mic", lambda stream: stream["next_index"]["filtered"])
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 0, process.stderr.read()
        assert service.get("mic")["state"] == "ended"
        page = service.get("mic", "frames", kind="filtered", limit=1, arrays="multitaper")
    psd, freqs = np.array(page["frames"][0]["multitaper"][0]), page["freqs"]
    assert freqs[psd.argmax()] == pytest.approx(1000, abs=6)
    assert psd.sum() * freqs[1] == pytest.approx(0.5**2 / 2, rel=0.02)
