"""Made-up history, written straight to a store."""

from contextlib import closing

import numpy as np

from livetaper.engine.events import Frame
from livetaper.history.packing import pack
from livetaper.history.reader import Span
from livetaper.history.records import Record, RunInfo, write_frame
from livetaper.history.retention import Retention
from livetaper.history.sqlite.store import SqliteStore
from livetaper.history.store import JournalUpdate, StreamUpdate

SPECTRUM = np.ones((1, 1000))
FRAME = write_frame(Frame("filtered", 0, 0.0, *[SPECTRUM] * 4, [[]], {"quality": np.ones(1)}))


def opened(folder, **retention):
    return closing(SqliteStore(folder, Retention(**retention)))


def run_info(number=0):
    return RunInfo(number, 100.0, ["a"], None, 2000, 0, 1000, {"preset": "general"})


def save(store, indexes, stream=1, run=0, data=lambda _: FRAME, **journal):
    """By default frames of 16 kB, of a signal from 1970."""
    info = run_info(run)
    records = [Record(info, "filtered", index, float(index), data(index)) for index in indexes]
    row = pack({"stream": stream})
    store.save([StreamUpdate(stream, f"bed-{stream}", row, records, JournalUpdate(**journal))])


def prune(store):
    for _ in range(10_000):
        if not store.prune():
            return
    raise AssertionError("retention never ends")


def stored(store, stream=1):
    return [record.index for record in store.history(stream).read("filtered", Span())]
