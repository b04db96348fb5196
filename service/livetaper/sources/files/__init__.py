"""Recordings, read in blocks. A file's contents choose its reader, and failing that its name."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from livetaper.errors import InputError
from livetaper.sources.files.audio import open_audio
from livetaper.sources.files.edf import open_edf
from livetaper.sources.files.request import Request
from livetaper.sources.files.units import standard_unit
from livetaper.sources.signal import Block, Signal


def open_file(path: str | PathLike[str], **choices: Any) -> Signal:
    """Open a recording. `choices` are the fields of `Request`. Samples are float64."""
    request = Request(Path(path), **choices)
    with _naming(request.path):
        signal = _overridden(_open(request), request)
    return replace(signal, blocks=_named_blocks(request.path, signal.blocks))


def _open(request: Request) -> Signal:
    if request.path.suffix.lower() in (".edf", ".bdf"):
        return open_edf(request)
    return open_audio(request)


def _overridden(signal: Signal, request: Request) -> Signal:
    rate = request.sample_rate or signal.sample_rate
    unit = standard_unit(request.unit or "") or signal.unit
    notes = list(signal.notes)
    if rate != signal.sample_rate:
        notes.append(
            f"Warning: the file says {signal.sample_rate:g} Hz, but --sample-rate makes it "
            f"{rate:g} Hz. Nothing is resampled."
        )
    if signal.unit and unit != signal.unit:
        notes.append(
            f"Warning: the file says {signal.unit}, but --unit makes it {unit}. "
            "Nothing is converted."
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
