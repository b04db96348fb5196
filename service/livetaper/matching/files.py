"""A recording's track and the references, from audio or from logs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from livetaper.engine.layout import plan_layout
from livetaper.errors import InputError, SettingsError
from livetaper.matching.audio import track_hum
from livetaper.matching.logs.archives import is_log, logs_in
from livetaper.matching.logs.log import LogChoices
from livetaper.matching.logs.reader import read_logs
from livetaper.matching.track import Reference, Track
from livetaper.settings import Settings
from livetaper.sources.files import open_file
from livetaper.sources.files.channels import listed
from livetaper.sources.files.request import Request

_LONGEST_DAYS = 400


def read_track(
    path: Path, mains: str, reading: dict[str, Any], choices: LogChoices | None = None
) -> tuple[Track, list[str]]:
    """The track, and notes for the user. `reading` holds the fields of `Request`."""
    if not is_log(path):
        return _from_audio(path, mains, reading)
    nominal = 60 if mains == "60" else 50
    logs, notes = read_logs([Request(path, **reading)], choices or LogChoices(), nominal)
    if len(logs) > 1:
        names = listed(each.name for each in logs)
        raise InputError(f"{path}: it holds several tracks: {names}; choose one with --region")
    [log] = logs
    start, stop = int(log.bounds.min()), int(log.bounds.max())
    if (days := (stop - start) / 86_400) > _LONGEST_DAYS:
        raise InputError(
            f"{path}: its times span {days:.0f} days; mend any wrong one, "
            f"or cut it to {_LONGEST_DAYS} days"
        )
    return Track(log.window(start, stop), log.start + start, log.date), notes


def read_references(
    paths: Sequence[Path], mains: str, reading: dict[str, Any], choices: LogChoices, nominal: int
) -> tuple[list[Reference], list[str]]:
    """Likewise. `nominal` is what a log of deviations counts from."""
    files = [file for path in paths for file in (logs_in(path) if path.is_dir() else [path])]
    requests = [Request(file, **reading) for file in dict.fromkeys(files) if is_log(file)]
    references, notes = read_logs(requests, choices, nominal) if requests else ([], [])
    for file in dict.fromkeys(files):
        if not is_log(file):
            track, more = _from_audio(file, mains, reading)
            references.append(Reference.of(track, str(file)))
            notes += more
    return references, notes


def _from_audio(path: Path, mains: str, reading: dict[str, Any]) -> tuple[Track, list[str]]:
    source = open_file(path, **reading)
    settings = Settings.parse({"preset": "enf", "mains": mains})
    try:
        layout = plan_layout(source.sample_rate, source.channels, settings, source.unit)
        blocks = tqdm(source.contiguous(), path.name, unit=" blocks", disable=None, leave=False)
        track = track_hum(layout, blocks)
    except SettingsError:
        raise InputError(
            f"{path}: {source.sample_rate:g} samples a second can't hold mains hum; give audio at "
            "400 Hz or more, or a table of times and frequencies named .csv"
        ) from None
    if np.isnan(track.frequency).all():
        raise InputError(f"{path}: no mains hum found, so no match; give a recording that has hum")
    return track, [f"{path}: {note}" for note in source.notes]
