"""The result as npz. Nothing in it needs pickle."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import BinaryIO
from zipfile import ZipFile

import numpy as np
from numpy.lib.format import write_array, write_array_header_1_0
from numpy.typing import ArrayLike

from livetaper.report.report import BOUNDS, KINDS, Report


def write(report: Report, file: BinaryIO) -> None:
    # np.savez would need every array in memory at once.
    with ZipFile(file, "w") as archive:
        for name, spool in report.spectra.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": "<f8", "fortran_order": False, "shape": spool.shape}
                write_array_header_1_0(member, header)
                member.writelines(chunk.tobytes() for chunk in spool.chunks())
        for name, values in _small_arrays(report):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, np.asarray(values), allow_pickle=False)


def _small_arrays(report: Report) -> Iterator[tuple[str, ArrayLike]]:
    layout, start_time = report.layout, report.origin.start_time
    settings = report.settings.model_copy(update={"window": layout.window_seconds})
    yield "freqs", layout.freqs
    yield "times", report.times
    yield "enf_times", report.enf_times
    for kind in KINDS:
        for bound in BOUNDS:
            yield f"enf_{kind}{bound}", report.enf(kind, bound)
        for name in report.feature_names:
            yield f"{kind}_{name}", report.feature(name, kind)
    yield "channels", report.channels
    yield "flags", report.flags
    yield "unit", layout.unit or ""
    yield "sample_rate", layout.sample_rate
    yield "start_time", np.nan if start_time is None else start_time
    yield "settings", settings.model_dump_json()
    yield "alerts", json.dumps([asdict(alert) for alert in report.alerts])
    markers = enumerate(report.origin.markers)
    yield (
        "markers",
        json.dumps([{"index": n, "time": at, "text": text} for n, (at, text) in markers]),
    )
