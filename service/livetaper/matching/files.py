"""A track from a file: a table of times and frequencies, or audio."""

from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from livetaper.engine.layout import plan_layout
from livetaper.errors import InputError, SettingsError
from livetaper.matching.audio import track_hum
from livetaper.matching.table import read_table
from livetaper.matching.track import Track
from livetaper.settings import Settings
from livetaper.sources.files import open_file
from livetaper.sources.files.request import Request

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".log")


def read_track(path: Path, mains: str, reading: dict[str, Any]) -> tuple[Track, list[str]]:
    """The track, and notes for the user. `reading` holds the fields of `Request`."""
    if path.suffix.lower() not in _TABLE_SUFFIXES:
        return _from_audio(path, mains, reading)
    try:
        return read_table(Request(path, **reading))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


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
    return track, list(source.notes)
