"""What samples and summaries cost: disk, a week's reply, and live capacity. Linux only.

python -m benchmarks.review_speed [disk] [week] [capacity]
"""

import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks import tables
from benchmarks.service_load import BLOCKS_PER_WINDOW, RATE, WINDOW, Bed, eeg_noise, make_beds
from benchmarks.service_speed import (
    REPEATS,
    cpu_seconds,
    row,
    spent_since,
    thread_seconds,
    wait_until_analysed,
)
from livetaper.history.packing import pack
from livetaper.history.reader import Span
from livetaper.history.records import KINDS, split_header, with_header
from livetaper.history.retention import SPARED_RECORDS, Retention
from livetaper.history.sqlite.store import SqliteStore
from livetaper.history.store import JournalUpdate, StreamUpdate
from livetaper.history.summaries.levels import SPECTRUM_LEVELS
from tests.running import RunningService, stream_path

CHANNELS, BEDS = 21, 10
HOP, HOUR, DAY = WINDOW // RATE, 3600, 86_400
WEEK = 7 * DAY


def record_a_bed(folder, seconds):
    """Of white noise, which is the hardest to compress. Its run stays open."""
    with RunningService(folder) as service:
        bed = Bed("bed", service.endpoint, eeg_noise(CHANNELS))
        for _ in range(seconds // HOP):
            bed.send(BLOCKS_PER_WINDOW)
        wait_until_analysed(service, [bed])
        service.stop()
    return service.data_dir


def disk():
    """The pages that each series frees, when they are deleted in the order of their worth."""
    with tempfile.TemporaryDirectory() as folder:
        path = record_a_bed(folder, HOUR) / "history.sqlite"
        with closing(sqlite3.connect(path)) as connection:

            def used():
                names = ("page_count", "freelist_count", "page_size")
                pages, free, size = (connection.execute(f"PRAGMA {x}").fetchone()[0] for x in names)
                return (pages - free) * size

            def freed_by(pattern):
                before = used()
                connection.execute("DELETE FROM records WHERE series LIKE ?", (pattern,))
                return before - used()

            frames, samples, summaries = map(freed_by, ("%ed", "samples", "summary%"))
            spared = used() + frames * SPARED_RECORDS * HOP / HOUR
    frames, samples, summaries = (24 * x / CHANNELS / 1e6 for x in (frames, samples, summaries))
    row(
        "Disk per channel-day, from an hour of 21 channels",
        f"samples {samples:.1f} MB, summaries {summaries:.2f} MB",
        f"frames {frames:.0f} MB",
        "≤ 45 MB, about 3 MB",
    )
    total = BEDS * (CHANNELS * (7 * summaries + samples / 2) + spared / 1e6) / 1000
    row(
        "Ten such beds: 7 days of summaries, 12 hours of samples",
        f"{BEDS} × ({CHANNELS} × (7 × {summaries:.2f} + {samples:.1f} / 2) + {spared / 1e6:.0f} "
        f"of engine state and newest frames) MB = {total:.2f} GB",
        target="≤ 10 GB",
    )


def write_a_week(source, target, end):
    """Real records, repeated: a week of every level of summary, and an hour of frames."""
    with (
        closing(SqliteStore(source, Retention())) as real,
        closing(SqliteStore(target, Retention())) as store,
    ):
        history = real.history(real.saved_streams[0].key)
        steps = dict.fromkeys(KINDS, HOP) | {x.series: x.seconds for x in SPECTRUM_LEVELS}
        sources = {level.series: steps[level.source] for level in SPECTRUM_LEVELS}
        for series, step in steps.items():
            model = list(history.read(series if series in KINDS else "summary_12", Span()))[-1]
            header, body = split_header(model.data)
            records = []
            for index in range((WEEK - HOUR) // step if series in KINDS else 0, WEEK // step):
                if series in sources:
                    header["sources"] = [x * step // sources[series] for x in (index, index + 1)]
                place = {"series": series, "index": index, "time": end - WEEK + index * step + 1.0}
                records.append(replace(model, **place, data=with_header(header, body)))
            store.save([StreamUpdate(1, "bed", pack({}), records, JournalUpdate())])


def week():
    end = 1_800_000_000
    with tempfile.TemporaryDirectory() as folder:
        write_a_week(record_a_bed(Path(folder, "real"), 120), Path(folder, "data"), end)
        with RunningService(folder) as service:
            seconds, sizes = {HOUR: [], WEEK: []}, {}
            for span in [HOUR, WEEK] * 2 * REPEATS:
                query = {"channel": "EEG 3", "columns": 1500, "format": "binary"}
                query |= {"start": end - span, "end": end}
                before = cpu_seconds(f"/proc/{service.process.pid}")
                reply = service.http.get(stream_path("bed", "summary"), params=query)
                seconds[span].append(cpu_seconds(f"/proc/{service.process.pid}") - before)
                header, _ = split_header(reply.raise_for_status().content)
                sizes[span] = f"{len(header['times'])} columns, {len(reply.content) / 1e6:.2f} MB"
    ours, baseline = median(seconds[WEEK]), median(seconds[HOUR])
    row(
        "A week's summary of one channel, in at most 1,500 columns",
        f"{ours:.2f} s of CPU; {sizes[WEEK]}",
        f"an hour's: {baseline:.2f} s; {sizes[HOUR]}",
        "≤ 2 times; < 1 MB",
    )


def capacity():
    windows, count = 30, 6
    with tempfile.TemporaryDirectory() as folder:
        services = [
            RunningService(Path(folder, module), module=module)
            for module in ("livetaper", "benchmarks.frames_only")
        ]
        with services[0], services[1]:
            wards = {each: make_beds(each.endpoint, count, CHANNELS) for each in services}
            seconds = {each: [] for each in services}
            for service in services * REPEATS:
                wait_until_analysed(service, wards[service])
                before = thread_seconds(service)
                for bed in wards[service] * windows * BLOCKS_PER_WINDOW:
                    bed.send()
                wait_until_analysed(service, wards[service])
                seconds[service].append(max(spent_since(service, before)))
    ours, baseline = (count * CHANNELS * windows * HOP / median(x) for x in seconds.values())
    row(
        "Channels held in streams of 21, by the CPU time of the engine's thread",
        f"{ours:,.0f}, {1 - ours / baseline:.0%} fewer",
        f"without samples and summaries: {baseline:,.0f}",
        "≤ 20% fewer",
    )


if __name__ == "__main__":
    tables.heading("Samples and summaries", "Work", "Measured", "Baseline", "Target")
    for part in (disk, week, capacity):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
