"""Recordings, read in blocks. A file's contents choose its reader, and failing that its name."""

import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from livetaper.errors import InputError
from livetaper.sources.files.audio.ffmpeg import open_with_ffmpeg
from livetaper.sources.files.audio.reader import open_audio
from livetaper.sources.files.edf import open_edf
from livetaper.sources.files.mne_formats import mne_format
from livetaper.sources.files.mne_raw import open_with_mne
from livetaper.sources.files.notes import overridden_rate_note
from livetaper.sources.files.npy import open_npy
from livetaper.sources.files.request import Request
from livetaper.sources.files.table.packed import is_packed_table
from livetaper.sources.files.table.text import is_text, refuse_damaged_table
from livetaper.sources.files.units import standard_unit
from livetaper.sources.files.unread import refuse_by_name, refuse_by_start
from livetaper.sources.files.wfdb import open_wfdb, wfdb_header
from livetaper.sources.files.xdf import open_xdf
from livetaper.sources.signal import Block, Signal

# The version field, two fields of free text, then a date and a time.
_EDF_START = re.compile(rb"\xffBIOSEMI|0 {7}[^\n]{160}[\d .:/-]{16}")


def open_file(path: str | PathLike[str], **choices: Any) -> Signal:
    """Open a recording. `choices` are the fields of `Request`. Samples are float64."""
    request = Request(Path(path), **choices)
    with _naming(request.path):
        signal = _overridden(_open(request), request)
    return replace(signal, blocks=_named_blocks(request.path, signal.blocks))


def _open(request: Request) -> Signal:
    path = request.path
    if path.is_dir() and (kind := mne_format(path, b"")):
        return open_with_mne(request, kind)
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError("it is a folder, a pipe or a device; give a file")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise InputError("it is empty")
    if _EDF_START.match(start):
        return open_edf(request)
    if start.startswith(b"\x93NUMPY"):
        return open_npy(request)
    if start.startswith(b"XDF:") or path.name.lower().endswith((".xdfz", ".xdf.gz")):
        return open_xdf(request)
    if header := wfdb_header(path):
        return open_wfdb(request, header)
    if kind := mne_format(path, start):
        return open_with_mne(request, kind)
    if path.suffix.lower() in (".edf", ".bdf"):
        return open_edf(request)
    if is_text(start) or is_packed_table(path):
        # Imported here, since it brings in SciPy.
        from livetaper.sources.files.table.reader import open_table

        return open_table(request)
    refuse_by_start(start)
    refuse_damaged_table(path, start)
    refuse_by_name(path, start)
    return open_audio(request) or open_with_ffmpeg(request)


def _overridden(signal: Signal, request: Request) -> Signal:
    rate = request.sample_rate or signal.sample_rate
    unit = standard_unit(request.unit or "") or signal.unit
    notes = list(signal.notes)
    if rate != signal.sample_rate:
        notes.append(overridden_rate_note(signal.sample_rate, rate))
    if signal.unit and unit != signal.unit:
        notes.append(
            f"Warning: the file says {signal.unit}, but --unit makes it {unit}. "
            f"Samples in {signal.unit} are relabelled, not converted."
        )
    return replace(signal, sample_rate=rate, unit=unit, notes=tuple(notes))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Start each error with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _named_blocks(path: Path, blocks: Iterable[Block]) -> Iterator[Block]:
    with _naming(path):
        yield from blocks
