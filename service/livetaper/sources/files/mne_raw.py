"""What MNE reads: FIF, BrainVision, EEGLAB, GDF and more. It is an optional extra."""

import re
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from livetaper.auxiliary import is_auxiliary
from livetaper.errors import InputError
from livetaper.sources.files import brainvision
from livetaper.sources.files.annotations import Annotation, as_markers
from livetaper.sources.files.channels import choose, distinct, listed
from livetaper.sources.files.mne_formats import LOCAL_TIME, header_of, plain_errors, read_raw
from livetaper.sources.files.notes import cut_short_note, gaps_note
from livetaper.sources.files.request import Request
from livetaper.sources.files.units import unify
from livetaper.sources.signal import Block, Signal

_BLOCK_VALUES = 1 << 20
_PREFERRED_TYPES = ("eeg", "ecog", "seeg", "dbs", "mag", "grad")
# By FIFF's unit codes: the unit given, and the factor to it from MNE's SI unit.
_UNITS = {107: ("uV", 1e6), 112: ("fT", 1e15), 201: ("fT/cm", 1e13)}
_OMITTED = re.compile(r"Omitted (\d+) annotation")
_ENDS_EARLY = re.compile(r"Invalid tag|truncated|corrupt|does not exist|does not match the file")


def open_with_mne(request: Request, kind: str) -> Signal:
    path = header_of(request.path)
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw = read_raw(path, kind, notes)
    complaints = "\n".join(str(each.message) for each in caught or ())
    chosen = _choose_channels(raw, request, notes)
    types, rate = raw.get_channel_types(), float(raw.info["sfreq"])
    units = [
        (None, 1.0) if types[i] == "stim" else _UNITS.get(raw.info["chs"][i]["unit"], (None, 1.0))
        for i in chosen
    ]
    stored = _count_samples(raw, path, kind, complaints, notes)
    pauses = brainvision.find_pauses(path, rate, stored, notes) if kind == "BrainVision" else {}
    if pauses:
        notes.append(gaps_note(len(pauses), sum(pauses.values()) / rate))
    if omitted := _OMITTED.search(complaints):
        notes.append(
            f"Warning: annotations outside the recording are left out: {omitted[1]}. "
            "The file may be cut short."
        )
    length = stored + sum(pauses.values())
    return Signal(
        sample_rate=rate,
        channels=tuple(chosen.values()),
        blocks=_blocks(raw, kind, stored, pauses, list(chosen), [factor for _, factor in units]),
        unit=unify([unit for unit, _ in units], notes)[0],
        start_time=_start_time(raw, kind),
        length=length,
        markers=as_markers((_after(pauses, each) for each in _annotations(raw)), length, notes),
        notes=tuple(notes),
    )


def _choose_channels(raw: Any, request: Request, notes: list[str]) -> dict[int, str]:
    names, types = distinct(raw.ch_names), raw.get_channel_types()
    signals = [i for i, kind in enumerate(types) if kind != "stim"]
    signals = [i for i in signals if not is_auxiliary(names[i])] or signals
    main = next((kind for kind in _PREFERRED_TYPES if kind in {types[i] for i in signals}), None)
    usual = [i for i in signals if main in (None, types[i])]
    if not (chosen := choose(request.channels, names, usual)):
        raise InputError(f"no channel looks like a signal; give --channels from: {listed(names)}")
    others = [f"{name} ({types[i]})" for i, name in enumerate(names) if i not in chosen]
    if others and not request.channels:
        notes.append(f"Left out: {listed(others)}. --channels chooses others.")
    return chosen


def _count_samples(raw: Any, path: Path, kind: str, complaints: str, notes: list[str]) -> int:
    """Those that can be read. MNE believes the header, and fails on reaching the end."""

    def is_missing(sample: int) -> bool:
        try:
            with plain_errors(kind):
                raw.get_data([0], sample, sample + 1, verbose="error")
        except InputError:
            return True
        return False

    count, rate = int(raw.n_times), raw.info["sfreq"]
    is_short, promised = bool(_ENDS_EARLY.search(complaints)), None
    if count and is_missing(count - 1):
        is_short, promised, count = True, count, bisect_left(range(count), True, key=is_missing)
    elif kind == "BrainVision":
        is_short, promised = brainvision.check_size(path, Path(raw.filenames[0]), count)
    if not count:
        raise InputError(f"none of its {kind} samples can be read; copy or export it again")
    if is_short:
        notes.append(cut_short_note(count / rate, promised and promised / rate))
    return count


def _start_time(raw: Any, kind: str) -> float | None:
    if not (measured := raw.info["meas_date"]):
        return None
    try:
        start = measured.replace(tzinfo=None) if kind in LOCAL_TIME else measured
        return float(start.timestamp() + raw.first_time)
    except (ValueError, OverflowError, OSError):
        return None


def _annotations(raw: Any) -> list[Annotation]:
    """Counted in stored samples."""
    marks, rate = raw.annotations, raw.info["sfreq"]
    return [
        Annotation(float(onset * rate - raw.first_samp), str(text), float(duration * rate))
        for onset, text, duration in zip(
            marks.onset, marks.description, marks.duration, strict=True
        )
    ]


def _after(pauses: dict[int, int], annotation: Annotation) -> Annotation:
    paused = sum(lost for end, lost in pauses.items() if end <= round(annotation.onset))
    return annotation._replace(onset=annotation.onset + paused)


def _blocks(
    raw: Any, kind: str, stored: int, pauses: dict[int, int], picks: list[int], factors: list[float]
) -> Iterator[Block]:
    # In FIF, MNE fills a pause with zeros, and marks it.
    skips = [
        np.round([onset, onset + duration]).astype(int)
        for onset, text, duration in _annotations(raw)
        if text.upper() == "BAD_ACQ_SKIP"
    ]
    step, paused = 1 + _BLOCK_VALUES // len(raw.ch_names), 0
    for start, stop in pairwise(sorted({*range(0, stored, step), *pauses, stored})):
        with plain_errors(kind):
            samples = raw.get_data(picks, start, stop, verbose="error").T * factors
        for skip in skips:
            samples[slice(*np.maximum(skip - start, 0))] = np.nan
        paused += pauses.get(start, 0)
        yield Block(start + paused, samples)
