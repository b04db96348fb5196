"""Which signals are read, where each has a rate and a unit of its own."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from livetaper.auxiliary import is_auxiliary
from livetaper.errors import InputError
from livetaper.sources.files.channels import choose, distinct, listed
from livetaper.sources.files.units import convertible, main_unit

_EEG_LABEL = re.compile(r"eeg|^(fp|af|fc|cp|po|[fctpo])(\d\d?|z)\b", re.IGNORECASE)


class Trace(NamedTuple):
    label: str
    rate: float
    unit: str | None
    is_calibrated: bool = True


def choose_traces(
    traces: Sequence[Trace], wanted: Sequence[str] | None, notes: list[str]
) -> dict[int, str]:
    """Positions in `traces`, each with its name. They share a rate."""
    names = distinct(trace.label for trace in traces)
    chosen = choose(wanted, names, _main_group(traces))

    def described(index: int) -> str:
        _, rate, unit, _ = traces[index]
        return f"{names[index]} ({rate:g} Hz{', ' + unit if unit else ''})"

    if len({traces[index].rate for index in chosen}) > 1:
        raise InputError(f"give --channels that share a rate, not {listed(map(described, chosen))}")
    if broken := [name for index, name in chosen.items() if not traces[index].is_calibrated]:
        raise InputError(
            f"its header gives no usable range for {listed(broken)}; choose other --channels"
        )
    if not wanted and (others := [index for index in range(len(names)) if index not in chosen]):
        notes.append(f"Left out: {listed(map(described, others))}. --channels chooses others.")
    return chosen


def _main_group(traces: Sequence[Trace]) -> list[int]:
    """The signals at the rate that has the most EEG, or else the most samples, in one unit."""
    useful = [i for i, t in enumerate(traces) if t.is_calibrated and not is_auxiliary(t.label)]
    by_rate: dict[float, list[int]] = {}
    for index in useful or range(len(traces)):
        by_rate.setdefault(traces[index].rate, []).append(index)

    def eeg(group: list[int]) -> list[int]:
        return [index for index in group if _EEG_LABEL.search(traces[index].label)]

    group = by_rate[max(by_rate, key=lambda r: (len(eeg(by_rate[r])), r * len(by_rate[r])))]
    unit = main_unit([traces[index].unit for index in eeg(group) or group])
    return [index for index in group if convertible(traces[index].unit, unit)]
