"""The channels that an LSL stream describes, whether it is live or recorded as XDF."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from livetaper.auxiliary import is_auxiliary
from livetaper.sources.files.channels import choose, distinct, listed
from livetaper.sources.files.units import convertible, main_unit, standard_unit, unify

# MNE-LSL writes a voltage's power of ten in place of its name.
_EXPONENTS = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}


class Channel(NamedTuple):
    label: str
    unit: str | None
    type: str
    scale: float


class Selection(NamedTuple):
    names: dict[int, str]
    """By place in the stream."""
    unit: str | None
    factors: list[float]


def describe(field: Callable[[str], str]) -> Channel:
    """`field` gives the text of an element in a channel's description, or nothing."""
    try:
        scale = float(field("scaling_factor"))
    except ValueError:
        scale = 1.0
    unit = field("unit").strip()
    return Channel(
        field("label") or field("name"),
        standard_unit(_EXPONENTS.get(unit, unit)),
        field("type"),
        scale if 0 < abs(scale) < math.inf else 1.0,
    )


def select(
    channels: Sequence[Channel], wanted: Sequence[str] | None, unit: str | None, notes: list[str]
) -> Selection:
    names, usual = distinct(channel.label for channel in channels), _signals(channels)
    chosen = choose(wanted, names, usual, named=any(each.label for each in channels))
    if not wanted and (left_out := [name for i, name in enumerate(names) if i not in usual]):
        notes.append(f"Left out: {listed(left_out)}; --channels can name them.")
    unit, factors = unify([channels[index].unit for index in chosen], notes, unit)
    scales = [channels[index].scale for index in chosen]
    return Selection(chosen, unit, [a * b for a, b in zip(factors, scales, strict=True)])


def _signals(channels: Sequence[Channel]) -> list[int]:
    """Amplifiers send triggers, counters and accelerometers in the same stream."""
    candidates = [
        index
        for index, channel in enumerate(channels)
        if not (is_auxiliary(channel.label) or is_auxiliary(channel.type))
    ] or list(range(len(channels)))
    unit = main_unit([channels[index].unit for index in candidates])
    return [index for index in candidates if convertible(channels[index].unit, unit)]
