"""The layouts that headsets' own programs write."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from livetaper.engine.arrays import Floats
from livetaper.sources.files.table.counter import learn_counter
from livetaper.sources.files.table.rate import is_unix_seconds

_OPENBCI_RATES = (125, 200, 250, 500, 1000, 1600, 2000, 4000, 8000, 16_000)
_MUSE_RATES = (220, 256, 500)
_MUSE_ELECTRODES = ["TP9", "AF7", "AF8", "TP10"]

# BrainFlow writes no header, but the place of the time stamps tells most boards apart.
# Column of time stamps, from 0: the columns of EEG, and the rates of the boards laid out so.
_BRAINFLOW_BOARDS: dict[int, tuple[range, tuple[int, ...]]] = {
    5: (range(1, 5), ()),  # Muse 2016, Enophone
    6: (range(1, 5), ()),  # Muse, BrainBit
    13: (range(1, 5), _OPENBCI_RATES),  # Ganglion
    17: (range(8), (250,)),  # Unicorn
    22: (range(1, 9), _OPENBCI_RATES),  # Cyton
    23: (range(1, 5), _OPENBCI_RATES),  # Ganglion over WiFi
    30: (range(1, 17), _OPENBCI_RATES),  # Cyton with Daisy, and the synthetic board
}
_UNICORN_COUNTER = 15


@dataclass(frozen=True)
class Device:
    name: str
    signals: Sequence[int]
    unit: str | None = "uV"
    rates: Sequence[int] = ()
    """The rates that it can have, where they are known."""
    signal_names: Sequence[str] = ()
    """For a file with no header."""
    counter: int | None = None
    event_rows: bool = False
    """Whether a row with no samples is an event, not a missing sample."""


def recognise(
    preamble: Sequence[str], names: Sequence[str] | None, head: dict[int, Floats]
) -> Device | None:
    """`head` holds the first values of each column of numbers."""
    if names is None:
        return _old_openbci(preamble, head) or _brainflow(head)
    names = [name.upper() for name in names]
    if exg := [column for column, name in enumerate(names) if name.startswith("EXG CHANNEL")]:
        return Device("OpenBCI", exg, rates=_OPENBCI_RATES)
    if set(raw := [f"RAW_{each}" for each in _MUSE_ELECTRODES]) <= set(names):
        columns = [names.index(name) for name in raw]
        return Device("Mind Monitor", columns, rates=_MUSE_RATES, event_rows=True)
    electrodes = [column for column, name in enumerate(names) if name in _MUSE_ELECTRODES]
    # A full cap has these four electrodes too.
    others = [names[column] for column in head if column not in electrodes]
    if len(electrodes) == 4 and all(re.search("^$|TIME|AUX|MARKER|STIM", each) for each in others):
        return Device("Muse", electrodes, rates=_MUSE_RATES)
    return None


def is_unix_time(values: Floats) -> bool:
    """Whether these could be seconds since 1970, or thousandths of them, and so on."""
    typical = float(np.nanmedian(values)) if np.isfinite(values).any() else 0.0
    return any(is_unix_seconds(typical / 1000**power) for power in range(4))


def _old_openbci(preamble: Sequence[str], head: dict[int, Floats]) -> Device | None:
    """Before version 5: a count, the EEG, a few auxiliary columns, then perhaps the time."""
    text = "\n".join(preamble)
    if "OpenBCI Raw E" not in text:
        return None
    room = sum(not is_unix_time(values) for values in head.values()) - 1
    if declared := re.search(r"Number of channels\s*=\s*(\d+)", text):
        count = min(int(declared[1]), room)
    else:
        count = max((each for each in (4, 8, 16) if each <= room), default=room)
    names = [f"EXG Channel {number}" for number in range(count)]
    return Device("OpenBCI", range(1, count + 1), "uV", _OPENBCI_RATES, names, counter=0)


def _brainflow(head: dict[int, Floats]) -> Device | None:
    """The board's own layout, which pandas may have saved behind a column of row numbers."""
    if len(head) <= max(head) or len(head) < 4 or len(head[0]) < 3:
        return None
    columns = list(head.values())
    board = _brainflow_board(columns[1:]) if (np.diff(columns[0]) == 1).all() else None
    if board and board.counter is not None:
        return replace(board, signals=[c + 1 for c in board.signals], counter=board.counter + 1)
    return _brainflow_board(columns)


def _brainflow_board(columns: list[Floats]) -> Device | None:
    """A packet count first; Unix time last, or before the marker."""
    last = len(columns) - 1
    time = next((c for c in (last - 1, last) if c > 1 and is_unix_time(columns[c])), None)
    if time is None:
        return None
    counter = _UNICORN_COUNTER if time == 17 else 0
    signals, rates = _BRAINFLOW_BOARDS.get(time, (None, ()))
    # Versions that wrote no marker knew few boards, and all but the Unicorn count in one byte.
    is_early_board = rates and (counter or np.nanmax(columns[0], initial=0) < 256)
    is_marked = time < last and np.mean(columns[last] == 0) > 0.5
    counts = learn_counter(columns[counter]) or np.ptp(columns[counter]) == 0
    if not (counts and (is_marked or is_early_board)):
        return None
    if signals:
        return Device("BrainFlow", signals, rates=rates, counter=counter)
    # On other boards, the EEG follows the count and changes with nearly every row.
    lively = [c for c in range(1, time) if np.mean(np.diff(columns[c]) != 0) > 0.75]
    return Device("BrainFlow", lively, unit=None, counter=counter) if lively else None
