"""What MNE reads: FIF, BrainVision, EEGLAB, GDF and more. It is an optional extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from livetaper.errors import InputError
from livetaper.sources.extras import import_extra
from livetaper.sources.files.channels import choose, distinct, listed
from livetaper.sources.files.request import Request
from livetaper.sources.files.units import unify
from livetaper.sources.signal import Block, Signal

SUFFIXES = (
    *(".ahdr", ".cdt", ".cnt", ".con", ".data", ".ds", ".eeg", ".fif", ".fif.gz", ".gdf", ".lay"),
    *(".mefd", ".mff", ".nedf", ".ns3", ".ns5", ".nxe", ".set", ".snirf", ".sqd", ".vhdr", ".vmrk"),
)

_BLOCK_VALUES = 1 << 20
_PREFERRED_TYPES = ("eeg", "ecog", "seeg", "dbs", "mag", "grad")
# By FIFF's unit codes: the unit given, and the factor to it from MNE's SI unit.
_UNITS = {107: ("uV", 1e6), 112: ("fT", 1e15), 201: ("fT/cm", 1e13)}


def open_with_mne(request: Request) -> Signal:
    mne = import_extra("mne", "mne", "install MNE again")
    path = request.path
    if path.suffix.lower() in (".eeg", ".vmrk") and path.with_suffix(".vhdr").exists():
        path = path.with_suffix(".vhdr")
    with _plain_errors():
        raw = mne.io.read_raw(path, preload=False, verbose="error")
    names, types = distinct(raw.ch_names), raw.get_channel_types()
    main = next((kind for kind in _PREFERRED_TYPES if kind in types), None)
    usual = [i for i, kind in enumerate(types) if kind == main or (not main and kind != "stim")]
    if not (chosen := choose(request.channels, names, usual)):
        raise InputError(f"no channel looks like a signal; give --channels from: {listed(names)}")
    notes: list[str] = []
    others = [f"{name} ({types[i]})" for i, name in enumerate(names) if i not in chosen]
    if others and not request.channels:
        notes.append(f"Left out: {listed(others)}. --channels chooses others.")
    units = [
        (None, 1.0) if types[i] == "stim" else _UNITS.get(raw.info["chs"][i]["unit"], (None, 1.0))
        for i in chosen
    ]
    measured = raw.info["meas_date"]
    return Signal(
        sample_rate=float(raw.info["sfreq"]),
        channels=tuple(chosen.values()),
        blocks=_blocks(raw, list(chosen), [factor for _, factor in units]),
        unit=unify([unit for unit, _ in units], notes)[0],
        start_time=measured.timestamp() + raw.first_time if measured else None,
        length=int(raw.n_times),
        notes=tuple(notes),
    )


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # each of MNE's readers fails in a way of its own
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"MNE can't read it ({reason}); export it as EDF or FIF") from None


def _blocks(raw: Any, picks: list[int], factors: list[float]) -> Iterator[Block]:
    # MNE fills a pause in the recording with zeros, and marks it.
    marks = raw.annotations
    pauses = [
        np.round(np.array([onset, onset + duration]) * raw.info["sfreq"]).astype(int)
        - raw.first_samp
        for onset, duration, text in zip(
            marks.onset, marks.duration, marks.description, strict=True
        )
        if text.upper() == "BAD_ACQ_SKIP"
    ]
    step = 1 + _BLOCK_VALUES // len(raw.ch_names)
    for start in range(0, raw.n_times, step):
        with _plain_errors():
            stop = min(start + step, raw.n_times)
            samples = raw.get_data(picks, start, stop, verbose="error").T * factors
        for pause in pauses:
            samples[slice(*np.maximum(pause - start, 0))] = np.nan
        yield Block(start, samples)
