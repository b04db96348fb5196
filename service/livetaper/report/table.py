"""The result as CSV: the ENF track under the `enf` preset, otherwise the smoothed frames."""

import csv
import io
import math
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.report.report import BOUNDS, KINDS, Report
from livetaper.report.spreadsheet import as_text


def write(report: Report, file: BinaryIO) -> None:
    rows = _enf_rows(report) if report.settings.preset == "enf" else _frame_rows(report)
    if report.origin.markers:
        rows = _with_markers(rows, report)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    csv.writer(text).writerows(rows)
    text.detach()


def _with_markers(rows: Iterator[list[str]], report: Report) -> Iterator[list[str]]:
    """A last column, with each marker in the rows of the nearest time."""
    is_track = report.settings.preset == "enf"
    times = report.enf_times if is_track else report.times
    texts: dict[str, list[str]] = {}
    for time, text in report.origin.markers if len(times) else ():
        nearest = np.searchsorted((times[:-1] + times[1:]) / 2, time, "right")
        texts.setdefault(f"{times[nearest]:.12g}", []).append(text)
    yield [*next(rows), "markers"]
    for row in rows:
        yield [*row, as_text(" | ".join(texts.get(row[0], ())))]


def _enf_rows(report: Report) -> Iterator[list[str]]:
    tracks = {f"enf_{k}{bound}": report.enf(k, bound) for k in KINDS[::-1] for bound in BOUNDS}
    suffixes = [f":{name}" for name in report.channels] if len(report.channels) > 1 else [""]
    yield ["time", *(column + suffix for suffix in suffixes for column in tracks)]
    points = np.stack(list(tracks.values()), axis=-1)
    for time, values in zip(report.enf_times, points, strict=True):
        yield [f"{time:.12g}", *_cells(values.ravel(), ".6f")]


def _frame_rows(report: Report) -> Iterator[list[str]]:
    bins = [f"psd_{hz:.10g}" for hz in report.layout.freqs]
    yield ["time", "channel", "flags", *report.feature_names, *bins]
    features, spectra = report.features["smoothed"].rows(), report.spectra["smoothed"].rows()
    for time, flags, values, psd in zip(report.times, report.flags, features, spectra, strict=True):
        for channel, name in enumerate(report.channels):
            numbers = _cells(np.append(values[:, channel], psd[channel]), ".7g")
            yield [f"{time:.12g}", as_text(name), flags[channel], *numbers]


def _cells(values: Floats, form: str) -> list[str]:
    return [format(value, form) if math.isfinite(value) else "" for value in values.tolist()]
