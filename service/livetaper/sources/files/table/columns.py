"""What each column of a table is: a signal, the time, a sample counter, or none of these."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from livetaper.auxiliary import is_auxiliary, words
from livetaper.engine.arrays import Floats
from livetaper.errors import InputError
from livetaper.sources.files.channels import choose, distinct, find, listed
from livetaper.sources.files.request import Request
from livetaper.sources.files.table import cells
from livetaper.sources.files.table.counter import SampleCounter, learn_counter
from livetaper.sources.files.table.devices import Device, is_unix_time, recognise
from livetaper.sources.files.table.rows import Batch, Table
from livetaper.sources.files.units import VOLTS, standard_unit

_TIME = re.compile(
    r"\b(time|times|timestamps?|datetime|date|elapsed|clock|zeit|temps|tiempo|tempo)\b"
)
_MAYBE_TIME = re.compile(r"^(t|ts|t? ?(s|ms|us|secs?|(milli|micro)?seconds?|millis|micros))$")
_COUNTER = re.compile(r"\b(index|idx|counter|package|packet|seq|sequence|unnamed)\b")
_MAYBE_COUNTER = re.compile(r"\b(samples?|count|frame|row|id|nr?|no)\b")
_SIGNAL = re.compile(r"\b(ch|chan|channel|e[cemox]g|signal|value|[uμm]v)\b|^[a-z]{1,2} ?(\d+|z)$")
_NAMES_CHANNELS = re.compile(r"(channel|electrode|sensor|variable)( name| id| label)?")
_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]+?)\s*[)\]]|[_/ ]([uµμmn]V|[uµμ]v))")
_UNIT_IN_PREAMBLE = re.compile(
    r"\bunits?\s*[:=,;\t]\s*([^\s,;\"]+)|\bin ((?:micro|milli)?volts)\b", re.I
)


@dataclass(frozen=True)
class Columns:
    names: list[str]
    signals: dict[int, str]
    units: dict[int, str | None]
    time: int | None
    counter: tuple[int, SampleCounter] | None
    readers: dict[int, Callable[[Batch], Floats]]
    device: Device | None
    unset_below: float
    """A time stamp nearer to 0 than this was written before the clock ran."""


def assign_columns(table: Table, request: Request) -> Columns:
    dialect = table.dialect
    labels = [label.strip("'") for label in _padded(dialect.names, table.width)]
    _refuse_interleaved(table, labels)
    kinds = table.kinds
    head = _readable_head(table, kinds)
    numeric = {column: values for column, values in head.items() if kinds[column] == "number"}
    device = recognise(dialect.preamble, dialect.names and labels, numeric) if numeric else None

    # A column that is empty at first may fill later. One that never does is dropped afterwards.
    usual = [
        column
        for column, kind in enumerate(kinds)
        if kind == "number" or (kind == "empty" and labels[column])
    ]
    times = [c for c in range(table.width) if kinds[c] == "stamp" or _is_time(labels[c], head, c)]
    counters = [c for c in usual if c not in times and _is_counter(labels[c], head, c)]
    for column in _unexplained(usual, labels, times + counters):
        if column not in head or set(usual) <= {column, *times, *counters}:
            continue
        counter = learn_counter(head[column])
        if counter and counter.step <= 2 and counter.repeats == 1:
            counters.append(column)
        elif _rises_steadily(head[column]):
            times.append(column)
    if device:
        usual = list(device.signals)
        counters = counters if device.counter is None else [device.counter]
    spare = [c for c in usual if is_auxiliary(labels[c])]
    usual = [column for column in usual if column not in times + counters + spare]

    names, units = _names_and_units(table, labels, usual, device)
    time = _choose_time(request, names, times, head)
    usual = [column for column in usual if column != time]
    wanted = request.channels and [_split_unit(name)[0] for name in request.channels]
    signals = choose(wanted, names, usual, named=bool(dialect.names))
    if not signals:
        raise InputError(f"no column looks like a signal; give --channels from: {listed(names)}")
    learnt = [(c, learn_counter(head[c])) for c in counters if c in head and c != time]
    found = next(((column, each) for column, each in learnt if each), None)
    readers = {column: table.number_reader(column) for column in signals}
    for place in (time, found and found[0]):
        if place is not None:
            readers[place] = _reader(table, kinds, place)
    unset = _unset_below(head[time]) if time in head else 0.0
    return Columns(names, signals, units, time, found, readers, device, unset)


def _unset_below(stamps: Floats) -> float:
    if is_unix_time(stamps):
        return 86_400  # 1 January 1970, in any time zone
    ticks = np.unique(abs(stamps[np.isfinite(stamps) & (stamps != 0)]))
    is_far_from_zero = len(ticks) > 2 and ticks[0] > 100 * np.median(np.diff(ticks))
    return float(np.finfo(float).tiny) if is_far_from_zero else 0.0


def _refuse_interleaved(table: Table, labels: list[str]) -> None:
    """Read as one signal, channels that take turns in one column would multiply the rate."""
    for label, texts in zip(labels, table.head.columns, strict=True):
        if _NAMES_CHANNELS.fullmatch(words(label)) and _takes_turns(texts):
            raise InputError(
                f"its rows belong to different channels, by column {label!r}; "
                "give each channel a column of its own"
            )


def _takes_turns(texts: Sequence[str]) -> bool:
    turn = len(set(texts))
    return 1 < turn <= len(texts) / 2 and texts[turn:] == texts[:-turn]


def _unexplained(usual: list[int], labels: list[str], explained: list[int]) -> list[int]:
    """The columns at either end that only their values could show to be a count or a time."""
    ends = dict.fromkeys([*usual[:2], *usual[-1:]])
    return [
        column
        for column in ends
        if column not in explained
        and not (labels[column] and (column != usual[0] or _SIGNAL.search(words(labels[column]))))
    ]


def _padded(row: Sequence[str] | None, width: int) -> list[str]:
    return [*(row or []), *[""] * width][:width]


def _reader(table: Table, kinds: list[cells.Kind], column: int) -> Callable[[Batch], Floats]:
    return table.stamp_reader(column) if kinds[column] == "stamp" else table.number_reader(column)


def _readable_head(table: Table, kinds: list[cells.Kind]) -> dict[int, Floats]:
    """The first values of each column. A fault matters only if its column is used."""
    head = {}
    for column, kind in enumerate(kinds):
        if kind in ("number", "stamp"):
            texts = table.head.columns[column]
            with suppress(InputError):
                head[column] = _reader(table, kinds, column)(table.head)
            if column not in head:
                legible = [cell if cells.kind_of(cell) == kind else "" for cell in texts]
                with suppress(InputError):
                    batch = Batch(table.head.lines, [tuple(legible)] * (column + 1))
                    head[column] = _reader(table, kinds, column)(batch)
    return head


def _rises(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    lag = max(1, len(values) // 8)
    return len(values) > 1 and bool(
        np.mean(values[lag:] > values[:-lag]) > 0.75 and np.mean(np.diff(values) >= 0) > 0.55
    )


def _rises_steadily(values: Floats) -> bool:
    """Unlike a drifting signal, time seldom falls, and rises by about as much all along."""
    values = values[np.isfinite(values)]
    if not _rises(values) or np.mean(np.diff(values) >= 0) < 0.9:
        return False
    lag = int(np.clip(len(values) // 8, 1, 128))
    low, high = np.percentile(values[lag:] - values[:-lag], [20, 80])
    return bool(high < 1.5 * low)


def _is_time(label: str, head: dict[int, Floats], column: int) -> bool:
    if _TIME.search(words(label)):
        return True
    if column not in head:
        return False
    is_likely = _MAYBE_TIME.search(words(label)) or is_unix_time(head[column])
    return bool(is_likely) and _rises(head[column])


def _is_counter(label: str, head: dict[int, Floats], column: int) -> bool:
    if _COUNTER.search(words(label)):  # but `index finger` may be a muscle
        return column not in head or not (head[column] % 1 > 0).any()
    return bool(
        _MAYBE_COUNTER.search(words(label)) and column in head and learn_counter(head[column])
    )


def _choose_time(
    request: Request, names: list[str], times: list[int], head: dict[int, Floats]
) -> int | None:
    if request.time_column is None:
        # The finest, such as Time and not Date.
        ticks = {c: len(np.unique(head[c][np.isfinite(head[c])])) for c in times if c in head}
        finest = max(ticks, key=lambda c: (ticks[c], is_unix_time(head[c])), default=None)
        return finest if finest is not None and ticks[finest] > 1 else None
    time = find(request.time_column, names)
    if time is None and request.time_column.lower() != "none":
        raise InputError(
            f"it has no column {request.time_column!r}; give --time-column from: {listed(names)}"
        )
    return time


def _split_unit(label: str) -> tuple[str, str | None]:
    """`Fp1 (µV)` is Fp1, in uV. Only a voltage is taken for a unit: `Fp1 (left)` is a name."""
    parts = _UNIT_IN_NAME.fullmatch(label.replace("（", "(").replace("）", ")"))
    unit = standard_unit(parts[2] or parts[3] if parts else "")
    return (parts[1], unit) if parts and parts[1] and unit in VOLTS else (label, None)


def _names_and_units(
    table: Table, labels: list[str], usual: list[int], device: Device | None
) -> tuple[list[str], dict[int, str | None]]:
    declared = _UNIT_IN_PREAMBLE.search("\n".join(table.dialect.preamble))
    shared = standard_unit(declared[1] or declared[2]) if declared else None
    shared = device.unit if device else shared
    units_row = _padded(table.dialect.units, table.width)
    names, units = [], {}
    for column, label in enumerate(labels):
        name, unit = _split_unit(label)
        if not name and column in usual:
            place = usual.index(column)
            name = (
                device.signal_names[place] if device and device.signal_names else f"ch{place + 1}"
            )
        names.append(name or f"column{column + 1}")
        unit = unit or standard_unit(units_row[column].strip("()[]'-"))
        units[column] = unit or (shared if column in usual else None)
    return distinct(names), units
