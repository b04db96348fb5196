import datetime
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from livetaper.cli.publish import command
from livetaper.sources.pacing import outruns_the_clock, paced, timed_by_arrival
from livetaper.sources.signal import Block, Signal
from tests.publishing import (
    assert_analysed,
    deaf_port,
    noise,
    publish,
    publishing,
    shared_service,  # noqa: F401
    started,
)
from tests.running import LIVETAPER, PATIENCE
from tests.scripted import ScriptedService

SAMPLES = noise(6000, 2) / 10


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "Two words.wav", SAMPLES, 100, "DOUBLE")
    return tmp_path / "Two words.wav"


def test_full_speed_loses_nothing_of_a_file_far_longer_than_the_buffer(service, tmp_path):
    samples = noise(4096 * 600).astype(np.float32)
    soundfile.write(tmp_path / "long.wav", samples, 2048, "FLOAT")
    settings = {"estimator": "multitaper", "band": [0, 10]}
    service.http.put("/v1/streams/long", json=settings).raise_for_status()
    done = publish(service.endpoint, tmp_path / "long.wav", "--speed", "max")
    assert (done.returncode, done.stderr) == (0, "Sent 1200.0 s of signal to 'long'.\n")
    assert service.get("long")["state"] == "ended"
    assert_analysed(service, "long", samples, 2048, kinds=["smoothed"], **settings)


def test_a_dated_file_twice_is_two_runs_and_now_redates_it(service, tmp_path):
    edf = edfio.Edf([edfio.EdfSignal(SAMPLES[:400, 0], 100)])
    edf.startdate = datetime.date(1999, 1, 1)
    edf.write(tmp_path / "dated.edf")
    for flags in ([], [], ["--now"]):
        assert not publish(
            service.endpoint, tmp_path / "dated.edf", "--speed=max", *flags
        ).returncode
    frames = service.history("dated")
    assert [frame["run"] for frame in frames] == [0, 0, 1, 1, 2, 2]
    years = [time.gmtime(frame["time"] + 86_400).tm_year for frame in frames]
    assert years[:4] == [1999] * 4
    assert frames[4]["time"] == pytest.approx(time.time(), abs=2 * PATIENCE)


def test_standard_input_loses_nothing(service):
    flags = ("--sample-rate", 100, "--channels", "C3,C4", "--unit", "µV")
    samples = SAMPLES.astype("<f4")
    assert publish(service.endpoint, "-", *flags, input=samples.tobytes()).returncode == 0
    stream = service.get("stdin")
    assert (stream["channels"], stream["unit"]) == (["C3", "C4"], "uV")
    assert_analysed(service, "stdin", samples, 100)


def test_a_recording_in_a_pipe_waits_for_room_and_drops_nothing():
    flags = ("--sample-rate", 8000, "--dtype", "uint8", "--timeout", 0.2)
    with deaf_port() as port:
        done = publish(f"tcp://127.0.0.1:{port}", "-", *flags, input=bytes(10_000_000))
    assert done.returncode == 1
    assert "no service is listening" in done.stderr
    assert "dropping" not in done.stderr


def test_a_device_never_outruns_the_clock_but_a_recording_does():
    source, week = Signal(48_000, ("a", "b"), []), 7 * 86_400
    assert not outruns_the_clock(source, 2**16, seconds=0)  # what a pipe holds at the start
    assert not outruns_the_clock(source, 48_480 * week, seconds=week)
    assert outruns_the_clock(source, 48_000 * 6, seconds=2)


def test_pacing_hands_over_each_block_when_it_is_due(monkeypatch):
    clock = [50.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))
    source = Signal(100, ("a", "b"), [Block(0, SAMPLES[:50]), Block(400, SAMPLES[:20])])
    handed = [(first, len(block), clock[0] - 50) for first, block in paced(source, 4)]
    np.testing.assert_allclose(handed, [(0, 40, 0.1), (40, 10, 0.125), (400, 20, 1.05)])


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_stopping_ends_the_run_and_smooths_what_was_sent(service, wav, how):
    def as_a_background_job():
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    flags = ("--stream", how.name, "--speed", 2)
    with publishing(service.endpoint, wav, *flags, preexec_fn=as_a_background_job) as process:
        service.wait_until(how.name, lambda stream: stream["next_index"]["filtered"])
        process.send_signal(how)
        assert (process.wait(PATIENCE), process.stderr.read()) == (130, b"Stopped.\n")
    stream = service.get(how.name)
    assert stream["state"] == "ended"
    assert stream["next_index"]["smoothed"] == stream["next_index"]["filtered"] < 30


def test_a_terminal_gets_a_progress_bar(service, wav):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    flags = ("--to", service.endpoint, "--speed", "max")
    subprocess.run(
        [*LIVETAPER, "publish", wav, *flags], stderr=theirs, timeout=PATIENCE, check=True
    )
    os.close(theirs)
    shown = b""
    while b"Sent" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    assert b"Two words: 100%" in shown
    assert b"60/60 s" in shown


def test_with_no_service_it_says_so_and_fails(wav):
    with deaf_port() as port:
        done = publish(f"tcp://127.0.0.1:{port}", wav, "--timeout", 0.2)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(
        f"Error: no service is listening at tcp://127.0.0.1:{port}; start one"
    )


def test_a_refusal_by_the_service_is_printed(service, wav):
    done = publish(service.endpoint, wav, "--stream", "slow hum", "--preset", "enf")
    assert done.returncode == 1
    assert done.stderr.startswith("Error: the service refused the samples: ")
    assert "400" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    ["a.wav --speed 0", "a.wav --speed nan", "a.wav --dtype int16", "mic --speed 2", "- --list"],
)
def test_a_flag_that_makes_no_sense_is_named(arguments):
    with deaf_port() as port:
        result = CliRunner().invoke(
            command, [*arguments.split(), "--to", f"tcp://127.0.0.1:{port}"]
        )
    assert result.exit_code == 2
    assert arguments.split()[1] in result.stderr


def test_a_simulated_ctrl_break_ends_the_run(service, wav):
    code = (
        "import runpy, signal; signal.SIGBREAK = signal.SIGUSR1; "
        "runpy.run_module('livetaper', run_name='__main__')"
    )
    flags = ("--stream", "break", "--to", service.endpoint)
    with started(sys.executable, "-c", code, "publish", wav, *flags) as process:
        service.wait_until("break", lambda stream: stream["counters"]["samples"])
        process.send_signal(signal.SIGUSR1)
        assert process.wait(PATIENCE) == 130
    assert service.get("break")["state"] == "ended"


def test_a_live_pipe_sends_block_times_and_stops_with_one_line_when_refused():
    flags = ("-", "--sample-rate", 100)
    with (
        ScriptedService() as scripted,
        publishing(scripted.endpoint, *flags, stdin=subprocess.PIPE, bufsize=0) as process,
        ThreadPoolExecutor() as pool,
    ):

        def record():
            for tenth in range(PATIENCE * 10):
                time.sleep(max(0, began + (tenth + 1) / 10 - time.time()))
                process.stdin.write(bytes(40))

        began = time.time()
        pool.submit(record)
        while "block_time" not in (header := scripted.read()[0]):
            scripted.answer(header)
        scripted.answer(header, "it has a newer publisher")
        scripted.read_run("it has a newer publisher")
        assert process.wait(PATIENCE) == 1
        [line] = process.stderr.read().decode().splitlines()
    assert header["block_time"] == pytest.approx(began + header["first_sample"] / 100, abs=0.5)
    assert line.startswith("Error: the service refused the samples: it has a newer publisher (")


def test_a_file_sends_no_block_time(wav):
    with ScriptedService() as scripted, publishing(scripted.endpoint, wav, "--speed", 100):
        assert not any("block_time" in header for header, _ in scripted.read_run())


@pytest.mark.parametrize(("speed", "is_live"), [(1.001, True), (0.5, False), (2, False)])
def test_a_pipe_tells_the_time_only_when_it_arrives_in_real_time(monkeypatch, speed, is_live):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "time", lambda: 1000 + now[0])

    def blocks():
        for first in range(0, 1000, 50):
            now[0] = (first + 50) / 100 / speed
            yield Block(first, SAMPLES[:50])

    source = timed_by_arrival(Signal(100, ("a", "b"), blocks()))
    times = [source.clock.time_of(first) for first, _ in source.blocks]
    if is_live:
        np.testing.assert_allclose(
            times[5:], 1000 + np.arange(5, 20) / 2 / speed, atol=1e-3, rtol=0
        )
    else:
        assert times == [None] * 20


def test_the_end_of_a_live_source_is_a_stall(service):
    rules = {"alerts": [{"feature": "stalled", "seconds": 1}]}
    service.http.put("/v1/streams/recorder", json=rules).raise_for_status()
    flags = ("--stream", "recorder", "--sample-rate", 100, "--live")
    done = publish(service.endpoint, "-", *flags, input=noise(1000).astype("<f4").tobytes())
    assert (done.returncode, "the live source has ended" in done.stderr) == (1, True)
    stream = service.wait_until("recorder", lambda now: now["alerts"])
    assert (stream["state"] != "ended", stream["counters"]["samples"]) == (True, 1000)


def test_an_amplitude_that_is_unlikely_for_eeg_is_warned_of(service):
    flags = ("--stream", "loud", "--sample-rate", 100, "--preset", "eeg", "--unit", "mV")
    done = publish(service.endpoint, "-", *flags, input=(20 * noise(3000)).astype("<f4").tobytes())
    assert (done.returncode, "try --unit uV" in done.stderr) == (0, True)
