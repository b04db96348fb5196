"""The result as npz. Nothing in it needs pickle."""

import json
from dataclasses import asdict, fields
from typing import Any, BinaryIO

import numpy as np

from livetaper.report.report import Report


def write(report: Report, file: BinaryIO) -> None:
    result = report.result
    members = {field.name: getattr(result, field.name) for field in fields(result)}
    arrays: dict[str, Any] = {
        name: value for name, value in members.items() if isinstance(value, np.ndarray)
    }
    for kind in ("filtered", "smoothed"):
        arrays |= {f"{kind}_{name}": each for name, each in members[f"{kind}_features"].items()}
    np.savez(
        file,
        channels=result.channels,
        flags=[[" ".join(words) for words in window] for window in result.flags],
        unit=report.layout.unit or "",
        sample_rate=report.layout.sample_rate,
        start_time=np.nan if report.start_time is None else report.start_time,
        settings=result.settings.model_dump_json(),
        alerts=json.dumps([asdict(alert) for alert in result.alerts]),
        **arrays,
    )
