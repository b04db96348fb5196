"""`match` on known answers: short clips, the calibration of its chances, edits, and its speed.

Run as `python -m benchmarks.match_accuracy`, or name some of: clips, edits, speed, years.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.tables import heading, row
from livetaper.matching.alignment import align
from livetaper.matching.files import read_references
from livetaper.matching.logs.log import LogChoices
from livetaper.matching.track import Reference, Track
from tests.matching.scenes import DAY, grid, hum_track, measured, real_audio, spliced
from tests.recordings import DATA

MAINS = [f"mains/00{number}" for number in range(1, 7)]


def joined_mains():
    """The six numbered recordings' tracks end to end. 001 comes first, so its times hold."""
    tracks = [hum_track(*real_audio(name)) for name in MAINS]
    return Track(np.concatenate([each.frequency for each in tracks]), tracks[0].start)


def clip_row(label, seconds, trials):
    """Each trial is a clip, its offset, a reference that holds it, and one that doesn't."""
    counts, chances = np.zeros(4, int), []
    for clip, offset, holding, lacking in trials:
        found, absent = align(clip, holding), align(clip, lacking)
        right = abs(found.best.offset - offset) <= 2
        falsely_dated = any(piece.peak for piece in absent.pieces)
        counts += [right, found.stands_out and right, found.stands_out and not right, falsely_dated]
        chances.append(absent.chance)
    below = " / ".join(str(np.less(chances, level).sum()) for level in (0.5, 0.1, 0.01))
    row(label, str(seconds), str(len(chances)), *map(str, counts), below)


def clips():
    heading(
        "Clips with 1.5 mHz of noise. Absent: against a reference that lacks the clip",
        *("Reference", "Clip, s", "Trials", "Best is right", "Matched", "Matched wrongly"),
        *("Absent, yet dated", "Absent, chance under 0.5 / 0.1 / 0.01"),
    )
    rng = np.random.default_rng(0)

    def trials(path, seconds, count, lacking=None):
        holding = Reference.of(Track(path))
        for first in rng.integers(len(path) - seconds, size=count):
            own = slice(first, first + seconds)
            clip = Track(measured(path[own], rng))
            yield clip, first, holding, lacking or Track(np.delete(path, own))

    for label, length, count, lengths in (
        ("An hour", 3600, 100, (60, 90)),
        ("A day", DAY, 100, (90, 120)),
        ("A month", 30 * DAY, 10, (120,)),
    ):
        path, other = grid(1, length), Reference.of(Track(grid(2, length)))
        for seconds in lengths:
            clip_row(label, seconds, trials(path, seconds, count, other))
    if DATA.exists():
        path = joined_mains().frequency
        for seconds in (60, 120):
            clip_row("Real mains, 58 min", seconds, trials(path, seconds, 100))


def edit_row(label, trials):
    """Each trial is a track, the spans of the reference that it was made of, and the reference."""
    counts = np.zeros(5, int)
    for track, spans, reference in trials:
        pieces = align(track, reference).pieces
        joins = np.cumsum([0, *(end - start for start, end in spans)])
        placed = len(pieces) == len(spans) and all(
            abs(piece.start - join) <= 5 for piece, join in zip(pieces, joins, strict=False)
        )
        wrong = False
        for piece in pieces:
            own = np.searchsorted(joins, min(piece.start + 30, (piece.start + piece.end) / 2)) - 1
            wrong |= bool(piece.peak and abs(piece.peak.offset - spans[own][0] + joins[own]) > 2)
        counts += [1, len(pieces) > 1, placed, all(piece.peak for piece in pieces), wrong]
    row(label, *map(str, counts))


def edits(count=12):
    heading(
        "Edits of room_50hz, against the six mains recordings",
        *(
            "Edit",
            "Trials",
            "Called edited",
            "Each within 5 s",
            "All dated",
            "A start over 2 s wrong",
        ),
    )
    (samples, rate), reference = real_audio("room_50hz"), joined_mains()
    times, rows = reference.times, reference.frequency[::10].round(3)
    coarse = Track(np.interp(times, times[::10], rows), reference.start)
    rng = np.random.default_rng(0)

    def cut(seconds):
        at = rng.uniform(60, 420 - seconds)
        return [(0, at), (at + seconds, 480)]

    def swap():
        at = rng.uniform(120, 360)
        return [(at, 480), (0, at)]

    def insertion():
        at = rng.uniform(60, 300)
        return [(0, at), (440, 470), (at, 400)]

    def excerpt():
        start = rng.uniform(0, 240)
        return [(start, rng.uniform(start + 180, 480))]

    kinds = {
        "None": excerpt,
        "3 s cut": lambda: cut(3 + rng.uniform(0, 0.02)),
        "Exactly 3 s cut": lambda: cut(3),
        "10 s cut": lambda: cut(10 + rng.uniform(0, 0.02)),
        "60 s cut": lambda: cut(60 + rng.uniform(0, 0.02)),
        "Two parts swapped": swap,
        "30 s inserted": insertion,
    }
    for label, make in kinds.items():
        made = [make() for _ in range(count)]
        tracks = [hum_track(spliced(samples, rate, spans), rate) for spans in made]
        edit_row(label, zip(tracks, made, [reference] * count, strict=True))
        if label == "None":
            edit_row("None, against 10 s rows", zip(tracks, made, [coarse] * count, strict=True))
        if label in ("None", "3 s cut"):
            bare = [Track(each.frequency, each.start) for each in tracks]
            edit_row(f"{label}, from a table", zip(bare, made, [reference] * count, strict=True))
    path = reference.frequency
    firsts = rng.integers(len(path) - 400, size=50)
    clips = (Track(measured(path[first : first + 400], rng)) for first in firsts)
    spans = ([(first, first + 400)] for first in firsts)
    edit_row("None, in noisy mains tracks", zip(clips, spans, [Track(path)] * 50, strict=True))
    heading("Unedited, against an unrelated grid", "Recording", "Pieces", "Largest break, σ")
    for name in ("room_50hz", "room_60hz", "mains/india", *MAINS):
        track = hum_track(*real_audio(name))
        pieces = align(track, Track(grid(3, 3600) - 50 + track.mains)).pieces
        row(name, str(len(pieces)), f"{max(track.breaks.values(), default=0):.1f}")


def log_lines(start, frequency, step=1):
    """`2021-08-15 10:00:00,49.987`, built as an array, since a year has many."""
    lines = np.empty((len(frequency) // DAY, DAY, 27), np.uint8)
    clocks = "".join(f" {s // 3600:02}:{s // 60 % 60:02}:{s % 60:02},00.000\n" for s in range(DAY))
    lines[:, :, 10:] = np.frombuffer(clocks.encode(), np.uint8).reshape(DAY, -1)
    dates = (start + np.arange(len(lines))).astype("S10")
    lines[:, :, :10] = dates.view(np.uint8).reshape(-1, 1, 10)
    millihertz = np.rint(1000 * frequency).astype(np.int32).reshape(-1, DAY)
    for place, power in zip((20, 21, 23, 24, 25), (10_000, 1000, 100, 10, 1), strict=True):
        lines[:, :, place] = ord("0") + millihertz // power % 10
    return lines[:, ::step].tobytes()


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def command(*arguments):
    """Its JSON, CPU seconds and peak megabytes."""
    call = [sys.executable, "-m", "livetaper", "match", "--json", *map(str, arguments)]
    with subprocess.Popen(call, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return json.loads(output), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write_clip(path, frequency):
    np.savetxt(path, np.column_stack([np.arange(len(frequency)), frequency]), "%.5f", ",")


def speed():
    heading(
        "A month of 1 s rows and a clip of 300 s, CPU seconds",
        *("Times", "numpy.loadtxt", "Read and matched", "Ratio", "The command, with imports"),
    )
    path = grid(1, 30 * DAY)
    clip = measured(path[1_000_000:1_000_300], np.random.default_rng(0))
    unix = "".join(f"{1_600_000_000 + t},{hz:.3f}\n" for t, hz in enumerate(path.tolist()))
    with tempfile.TemporaryDirectory() as folder:
        log, table = Path(folder, "log.csv"), Path(folder, "clip.csv")
        write_clip(table, clip)

        def ours():
            references, _ = read_references([log], "auto", {}, LogChoices(), 50)
            assert abs(align(Track(clip), *references).best.offset - 1_000_000) < 1

        for label, text, kind in (
            ("Dates", log_lines(np.datetime64("2021-08-01"), path), "M8[s],f8"),
            ("Unix", unix.encode(), "f8"),
        ):
            log.write_bytes(text)
            theirs = cpu_seconds(lambda kind=kind: np.loadtxt(log, kind, delimiter=","))
            own, whole = cpu_seconds(ours), command(table, log)[1]
            row(label, f"{theirs:.2f}", f"{own:.2f}", f"{own / theirs:.1f}", f"{whole:.2f}")


def years(months=61):
    """All but the last month have 10 s rows, which take as much memory once they are read."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "logs").mkdir()
        for month in range(months):
            path, step = grid(month, 30 * DAY), 1 if month == months - 1 else 10
            lines = log_lines(np.datetime64("2019-01-01") + 30 * month, path, step)
            Path(folder, f"logs/{month:02}.csv.gz").write_bytes(gzip.compress(lines, 1))
        write_clip(Path(folder, "clip.csv"), measured(path[:300], np.random.default_rng(0)))
        del path, lines
        found, seconds, megabytes = command(Path(folder, "clip.csv"), Path(folder, "logs"))
    print(
        f"\n{months} files of 30 days: {seconds:.0f} CPU seconds and {megabytes:.0f} MB; matched: "
        f"{found['matched']}, {found['offset'] - (months - 1) * 30 * DAY:+.1f} s from the truth."
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("clips", "edits", "speed", "years"):
        if part == "edits" and not DATA.exists():
            print("The recordings are missing; set RECORDINGS to the folder that holds them.")
        else:
            {"clips": clips, "edits": edits, "speed": speed, "years": years}[part]()
