"""The result as CSV: the ENF track under the `enf` preset, otherwise the smoothed frames."""

import csv
import io
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from livetaper.engine.analysis import Result
from livetaper.engine.arrays import Floats
from livetaper.report.report import Report
from livetaper.report.spreadsheet import as_text

_ENF_COLUMNS = [
    f"enf_{kind}{bound}" for kind in ("smoothed", "filtered") for bound in ("", "_lower", "_upper")
]


def write(report: Report, file: BinaryIO) -> None:
    result = report.result
    rows = _enf_rows(result) if result.settings.preset == "enf" else _frame_rows(result)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    csv.writer(text).writerows(rows)
    text.detach()


def _enf_rows(result: Result) -> Iterator[list[str]]:
    suffixes = [f":{name}" for name in result.channels] if len(result.channels) > 1 else [""]
    yield ["time", *(column + suffix for suffix in suffixes for column in _ENF_COLUMNS)]
    tracks = np.stack([getattr(result, column) for column in _ENF_COLUMNS], axis=-1)
    for time, values in zip(result.enf_times, tracks, strict=True):
        yield [f"{time:.12g}", *_cells(values.ravel(), ".6f")]


def _frame_rows(result: Result) -> Iterator[list[str]]:
    features = result.smoothed_features
    yield ["time", "channel", "flags", *features, *(f"psd_{hz:.10g}" for hz in result.freqs)]
    values = np.stack(list(features.values()), axis=-1)
    for window, time in enumerate(result.times):
        for channel, name in enumerate(result.channels):
            yield [
                f"{time:.12g}",
                as_text(name),
                " ".join(result.flags[window][channel]),
                *_cells(values[window, channel], ".7g"),
                *_cells(result.smoothed[window, channel], ".7g"),
            ]


def _cells(values: Floats, form: str) -> list[str]:
    return [format(value, form) if math.isfinite(value) else "" for value in values.tolist()]
