"""The engine's speed, each figure beside its baseline: medians of interleaved repeats.

python -m benchmarks.engine_speed [PART ...] [TREE]

The parts are those of `PARTS`, and all run unless some are named. TREE is a checkout of another
version, whose `enf` is timed beside this one's. Use a quiet machine and OPENBLAS_NUM_THREADS=1.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from mne.time_frequency import psd_array_multitaper
from scipy import fft, signal

import livetaper
from benchmarks.tables import heading, row
from livetaper.simulation import paper
from livetaper.simulation.hum import mains_hum
from tests.engine.estimators.dense_dbmt import dense_em_pass
from tests.running import RunningService

RATE, WINDOW = 256, 512
CYCLE = 16
"""Windows from one refit to the next. Whole cycles hold their share of smoothing and refits."""

PUSH_ON_REQUEST = """
import sys, numpy, livetaper
blocks, monitor = numpy.load(sys.argv[1]), livetaper.Monitor(int(sys.argv[2]), preset="enf")
for _ in sys.stdin:
    for block in blocks:
        monitor.push(block)
    print(livetaper.__file__, flush=True)
"""


def median_seconds(*jobs, repeats=15):
    def timed(job):
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    return np.median([[timed(job) for job in jobs] for _ in range(repeats)], axis=0)


def eeg_windows(channels, count=4 * CYCLE):
    """(count, samples, channels) of EEG-like noise, in µV."""
    white = np.random.default_rng(0).standard_normal((count * WINDOW, channels))
    samples = np.ascontiguousarray(10 * signal.lfilter([1], [1, -0.9], white, axis=0))
    return samples.reshape(count, WINDOW, channels)


def eeg_monitor(windows):
    return livetaper.Monitor(RATE, windows.shape[2], preset="eeg", unit="uV")


def pushing(windows, monitor=None):
    """A job that pushes every window into one monitor that keeps running."""
    monitor = monitor or eeg_monitor(windows)

    def job():
        for window in windows:
            monitor.push(window)

    job()
    return job


def mne_spectra(samples):
    psd_array_multitaper(samples, RATE, 0.5, 45, bandwidth=2, normalization="full", verbose=False)


def push_beside_fft_and_mne(channels):
    windows = eeg_windows(channels, 2 * CYCLE)
    by_channel = np.ascontiguousarray(windows.transpose(0, 2, 1))
    tapers = signal.windows.dpss(WINDOW, 2, 3)

    def bare():
        for window in by_channel:
            spectra = fft.rfft(window[:, None] * tapers)
            (spectra.real**2 + spectra.imag**2).mean(axis=1)

    def mne():
        for window in by_channel:
            mne_spectra(window)

    ours, *baselines = 1e3 * median_seconds(pushing(windows), bare, mne, repeats=25) / len(windows)
    names = ("Bare tapered FFT and mean power", "MNE's `psd_array_multitaper`")
    for name, baseline in zip(names, baselines, strict=True):
        work = f"`Monitor.push`, `eeg`, {channels} channels"
        row(work, f"{ours:.2f} ms a window", f"{name}: {baseline:.2f} ms", f"{ours / baseline:.2f}")


def push():
    push_beside_fft_and_mne(64)
    push_beside_fft_and_mne(4)


def analyze_beside_mne():
    windows = eeg_windows(1, 2 * 3600 * RATE // WINDOW)[:, :, 0]
    ours, mne = median_seconds(
        lambda: livetaper.analyze(windows.ravel(), RATE, preset="eeg", unit="uV"),
        lambda: mne_spectra(windows),
        repeats=5,
    )
    baseline = f"One MNE call on all the windows: {mne:.2f} s"
    row("`analyze`, `eeg`, 2 hours of one channel", f"{ours:.2f} s", baseline, f"{ours / mne:.2f}")


def analyze_beside_dense():
    simulation = paper.paper_simulation()
    samples, rate = simulation.samples, simulation.sample_rate
    length = round(paper.SETTINGS["window"] * rate)
    tapers = signal.windows.dpss(length, paper.SETTINGS["time_bandwidth"], paper.SETTINGS["tapers"])
    start = np.eye(length) * samples.var() / length**2
    noise_variance = simulation.noise_psd * rate / 2 / length

    def ours():
        livetaper.analyze(samples, rate, estimator="dbmt", **paper.SETTINGS)

    # The dense pass is too slow to repeat, so ours is timed on both sides of it.
    tapered = samples.reshape(-1, length) * tapers[0]
    before = median_seconds(ours)
    [dense] = median_seconds(
        lambda: dense_em_pass(tapered, 0.5, start, noise_variance, start), repeats=1
    )
    quick = np.mean([before, median_seconds(ours)])
    row(
        "`analyze`, DBMT, the paper's simulation, three tapers",
        f"{1e3 * quick:.0f} ms",
        f"One EM pass of the dense Algorithm 1, one taper: {dense:.0f} s",
        f"1 / {dense / quick:.0f}",
    )


@contextmanager
def pushing_in(tree, blocks_file, rate):
    """A job that pushes the blocks into a monitor of that source tree, in a process of its own."""
    paths = [str(tree / "service"), str(tree / "clients" / "python")]
    with subprocess.Popen(
        [sys.executable, "-c", PUSH_ON_REQUEST, blocks_file, str(rate)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def job():
            print(file=process.stdin, flush=True)
            if not process.stdout.readline().startswith(paths[0]):
                sys.exit(f"{tree} holds no livetaper that runs")

        job()
        yield job


def enf(other_tree, rate=48_000, seconds=120):
    trees = [Path(__file__).resolve().parents[1], *([other_tree] if other_tree else [])]
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = Path(folder) / "blocks.npy"
        np.save(file, mains_hum(seconds, rate)[0].astype(np.float32).reshape(-1, rate // 10))
        jobs = [stack.enter_context(pushing_in(tree, file, rate)) for tree in trees]
        ours, *others = 1e3 * median_seconds(*jobs, repeats=9) / seconds
    cells = "`Monitor.push`, `enf`, 48 kHz mono in 0.1 s blocks", f"{ours:.2f} ms a second"
    row(*cells, "Real time", f"1 / {1e3 / ours:.0f}")
    for other in others:
        row(*cells, f"`{other_tree.name}`: {other:.2f} ms", f"{ours / other:.2f}")


def ten_times_the_channels():
    few, many = 1e3 * median_seconds(*(pushing(eeg_windows(n, CYCLE)) for n in (64, 640))) / CYCLE
    row("640 channels", f"{many:.1f} ms a window", f"64: {few:.2f} ms", f"{many / few:.1f}")


def ten_times_the_length():
    samples = eeg_windows(4, 3000).reshape(-1, 4)
    short, long = median_seconds(
        lambda: livetaper.analyze(samples[: len(samples) // 10], RATE, preset="eeg"),
        lambda: livetaper.analyze(samples, RATE, preset="eeg"),
        repeats=3,
    )
    row("`analyze`, 100 minutes", f"{long:.2f} s", f"10: {short:.3f} s", f"{long / short:.1f}")


def scaling():
    ten_times_the_channels()
    ten_times_the_length()


def ageing():
    windows = eeg_windows(4, 10 * CYCLE)
    rounds_in_2_4_hours = round(2.4 * 3600 * RATE / WINDOW / len(windows))
    jobs, held = [], []
    for rounds in (rounds_in_2_4_hours, 10 * rounds_in_2_4_hours):
        monitor = eeg_monitor(windows)
        jobs.append(pushing(windows, monitor))
        for _ in range(rounds - 1):
            jobs[-1]()
        held.append(len(pickle.dumps(monitor)) / 1e3)  # all that it refers to
    times = 1e3 * median_seconds(*jobs) / len(windows)
    for name, (young, old), form in [("Time", times, "{:.3f} ms"), ("State", held, "{:.0f} kB")]:
        row(
            f"{name} after 24 hours of 4 channels",
            form.format(old),
            f"After 2.4 hours: {form.format(young)}",
            f"{old / young:.2f}",
        )


def start():
    def until_serving(folder):
        began = time.perf_counter()
        with RunningService(folder, env={"NUMBA_CACHE_DIR": str(Path(folder) / "cache")}):
            return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        first, *later = (until_serving(folder) for _ in range(4))
    usual = np.median(later)
    baseline = f"Later starts: {usual:.1f} s"
    row("`livetaper serve`, first start", f"{first:.1f} s", baseline, f"{first / usual:.1f}")


def help_beside_python():
    commands = [Path(sys.executable).with_name("livetaper"), "--help"], [sys.executable, "-c", ""]
    ours, bare = median_seconds(
        *(lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands)
    )
    row("`livetaper --help`", f"{ours:.3f} s", f"Python alone: {bare:.3f} s", f"{ours / bare:.1f}")


PARTS = {
    "push": push,
    "analyze": analyze_beside_mne,
    "dense": analyze_beside_dense,
    "enf": enf,
    "scaling": scaling,
    "ageing": ageing,
    "start": start,
    "help": help_beside_python,
}

if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word in PARTS] or PARTS
    trees = [Path(word).resolve() for word in sys.argv[1:] if word not in PARTS]
    if len(trees) > 1 or not all((tree / "service").is_dir() for tree in trees):
        sys.exit(f"give any of {', '.join(PARTS)}, and at most one source tree")
    parts = PARTS | {"enf": partial(enf, trees[0] if trees else None)}
    heading("The engine, on one thread", "Work", "Measured", "Baseline", "Ratio")
    for name in chosen:
        parts[name]()
