"""Reading an hour of 21 channels from a table, beside `numpy.loadtxt` on the same file.

Run as `python -m benchmarks.table_speed [MINUTES]`. Times are CPU seconds, the best of three.
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from benchmarks.tables import heading, row
from livetaper.sources.files import open_file

RATE, CHANNELS = 256, 21
START = np.datetime64("2024-03-05T10:00:00")

# The columns ahead of the signals: their names, and their cells for given sample numbers.
LAYOUTS = {
    "Samples only": ("", lambda n: [""] * len(n)),
    "Seconds": ("time,", lambda n: [f"{each / RATE:.6f}," for each in n]),
    "Counter and Unix time": (
        "index,timestamp,",
        lambda n: [f"{each % 256},{1.7e9 + each / RATE:.3f}," for each in n],
    ),
    "Dates": (
        "time,",
        lambda n: [f"{each}," for each in START + (n * 1000 // RATE).astype("m8[ms]")],
    ),
}


def write(path, layout, minutes):
    names, cells = LAYOUTS[layout]
    minute = np.random.default_rng(0).normal(0, 40, (60 * RATE, CHANNELS))
    lines = [",".join(f"{value:.3f}" for value in each) + "\n" for each in minute]
    with path.open("w") as file:
        file.write(names + ",".join(f"E{n}" for n in range(CHANNELS)) + "\n")
        for start in range(0, minutes * len(lines), len(lines)):
            ahead = cells(np.arange(start, start + len(lines)))
            file.writelines(map(str.__add__, ahead, lines))


def read(path):
    return sum(len(block.samples) for block in open_file(path, sample_rate=RATE).blocks)


def load(path, layout):
    """`loadtxt` is spared the dates."""
    columns = range(1, CHANNELS + 1) if layout == "Dates" else None
    return len(np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns))


def cpu_seconds(job, *arguments):
    start = time.process_time()
    job(*arguments)
    return time.process_time() - start


def peak_megabytes(path):
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(minutes=60):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        title = f"{minutes} minutes of {CHANNELS} channels at {RATE} Hz"
        heading(title, "Layout", "livetaper", "loadtxt", "Ratio")
        for layout in LAYOUTS:
            write(path, layout, minutes)
            runs = [(cpu_seconds(read, path), cpu_seconds(load, path, layout)) for _ in range(3)]
            ours, theirs = np.min(runs, axis=0)
            row(layout, f"{ours:.2f} s", f"{theirs:.2f} s", f"{ours / theirs:.1f}")
        heading("Peak memory, with a column of seconds", "Minutes", "Allocated")
        for length in (max(1, minutes // 6), minutes):
            write(path, "Seconds", length)
            row(str(length), f"{peak_megabytes(path):.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
