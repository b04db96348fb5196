"""PhysioNet's WFDB, through wfdb. It is an optional extra."""

import glob
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.sources.extras import import_extra
from livetaper.sources.files.annotations import Annotation, as_markers
from livetaper.sources.files.channels import listed
from livetaper.sources.files.mixed_rates import Trace, choose_traces
from livetaper.sources.files.notes import cut_short_note
from livetaper.sources.files.request import Request
from livetaper.sources.files.units import standard_unit, unify
from livetaper.sources.signal import Block, Signal

_BLOCK_VALUES = 1 << 19
# Annotation files have no mark of their own, and any bytes would pass for one.
_ANNOTATORS = re.compile(
    r"\.(ann|apn|ari|arousal|atr|ecg|hyp|man|pwave|[gswx]?qrsc?|seizures|st|trigger|win)"
)


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that this file heads, or holds the samples of."""
    header = path.with_suffix(".hea")
    if header == path:
        return header
    # An EDF or a WAV file describes itself, even where a header does too.
    if header.is_file() and path.suffix.lower() not in (".edf", ".wav"):
        with header.open(errors="replace") as lines:
            return header if any(line.split()[:1] == [path.name] for line in lines) else None
    return None


def open_wfdb(request: Request, header_path: Path) -> Signal:
    wfdb = import_extra("wfdb")
    record = str(header_path.absolute().with_suffix(""))  # absolute, so never an address
    with _plain_errors():
        header = wfdb.rdheader(record, rd_segments=True)
        segments = [each for each in getattr(header, "segments", [header]) if each]
        layout = segments[0]
        traces = [
            Trace(name or "", float(header.fs * per_frame), standard_unit(unit or ""))
            for name, per_frame, unit in zip(
                layout.sig_name, layout.samps_per_frame, layout.units, strict=True
            )
        ]
    if not header.fs > 0:
        raise InputError("its header gives no sample rate; put one in its first line")
    notes: list[str] = []
    chosen = choose_traces(traces, request.channels, notes)
    places = list(chosen)
    unit, factors = unify([traces[place].unit for place in places], notes, request.unit)
    rate, per_frame = traces[places[0]].rate, layout.samps_per_frame[places[0]]

    def read(start: int, stop: int | None) -> Floats:
        with _plain_errors():
            part = wfdb.rdrecord(record, start, stop, channels=places, smooth_frames=False)
            samples: Floats = np.column_stack(part.e_p_signal) * factors
        return samples

    if header.sig_len:
        frames = _count_frames(read, header.sig_len)
        if frames < header.sig_len:
            notes.append(cut_short_note(frames / header.fs, header.sig_len / header.fs))
        step = 1 + _BLOCK_VALUES // sum(layout.samps_per_frame)
        length = frames * per_frame
        blocks: Iterable[Block] = (
            Block(start * per_frame, read(start, min(start + step, frames)))
            for start in range(0, frames, step)
        )
    else:  # wfdb reads a record of no declared length only whole
        samples = read(0, None)
        length, blocks = len(samples), [Block(0, samples)]
    annotations = _annotations(wfdb, header_path, header.fs, rate, notes)
    return Signal(
        sample_rate=rate,
        channels=tuple(chosen.values()),
        blocks=blocks,
        unit=unit,
        start_time=_start_time(header),
        length=length,
        markers=as_markers(annotations, length, notes),
        notes=tuple(notes),
    )


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        name = Path(error.filename or "a signal file").name
        raise InputError(f"this WFDB record lacks {name}; put it beside the header") from None
    except Exception:  # wfdb lets out whatever it meets
        raise InputError("it is a damaged WFDB record, or has no signal; copy it again") from None


def _count_frames(read: Callable[[int, int], Floats], promised: int) -> int:
    def is_missing(frame: int) -> bool:
        try:
            return not len(read(frame, frame + 1))
        except InputError:
            return True

    read(0, 1)
    return (
        bisect_left(range(promised), True, key=is_missing) if is_missing(promised - 1) else promised
    )


def _start_time(header: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError, OSError):  # most records have no date
        return datetime.combine(header.base_date, header.base_time).timestamp()
    return None


def _annotations(
    wfdb: Any, header: Path, frame_rate: float, rate: float, notes: list[str]
) -> list[Annotation]:
    annotations, unread = [], []
    for path in sorted(header.absolute().parent.glob(f"{glob.escape(header.stem)}.*")):
        if path.stem != header.stem or wfdb_header(path) or not _ends_as_annotations_do(path):
            continue
        if not _ANNOTATORS.fullmatch(path.suffix):
            unread.append(path.name)
            continue
        try:
            with _plain_errors():
                found = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
        except InputError:
            unread.append(path.name)
            continue
        for tick, symbol, remark in zip(found.sample, found.symbol, found.aux_note, strict=True):
            text = remark.strip("\0 ") or str(symbol)
            annotations.append(Annotation(float(tick * rate / (found.fs or frame_rate)), text))
    if unread:
        notes.append(f"Not read as annotations: {listed(unread)}. Name one .ann to have it read.")
    return annotations


def _ends_as_annotations_do(path: Path) -> bool:
    if not path.is_file() or path.suffix in (".npz", ".zip", ".edf", ".mat"):
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2))
        return file.read() == b"\0\0" or bool(_ANNOTATORS.fullmatch(path.suffix))
