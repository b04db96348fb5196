"""Units as files spell them, and one unit for channels that differ."""

from collections import Counter
from collections.abc import Sequence

from livetaper.engine.units import microvolts_per

VOLTS = {unit: microvolts_per(unit) for unit in ("V", "mV", "uV", "nV")}


def standard_unit(text: str) -> str | None:
    """`µV`, `UV` and `microvolts` are all `uV`. Other units stay as written."""
    size = microvolts_per(text.replace(" ", ""))
    return next((unit for unit in VOLTS if VOLTS[unit] == size), text.strip() or None)


def main_unit(units: Sequence[str | None]) -> str | None:
    """The commonest voltage, or failing that the commonest unit."""
    return Counter([unit for unit in units if unit in VOLTS] or units).most_common(1)[0][0]


def convertible(unit: str | None, to: str | None) -> bool:
    return unit == to or (unit in VOLTS and to in VOLTS)


def unify(
    units: Sequence[str | None], notes: list[str], stated: str | None = None
) -> tuple[str | None, list[float]]:
    """One unit for all the channels, and each channel's factor to it.

    A voltage `stated` by the user corrects the main label. Other labels still hold, so
    their channels are converted to the stated unit.
    """
    unit = main_unit(units)
    spelled = ", ".join(sorted({each or "none" for each in units}))
    if not all(convertible(each, unit) for each in units):
        notes.append(f"Warning: the channels' units differ ({spelled}), so none is given.")
        return None, [1.0] * len(units)
    stated = standard_unit(stated or "")
    target = stated if stated in VOLTS else unit
    if len(set(units)) > 1:
        outcome = "all" if target == unit else f"those in {unit} are relabelled, and the rest"
        notes.append(
            f"The channels' units differ ({spelled}); {outcome} are converted to {target}."
        )
    return unit, [1.0 if each == unit else VOLTS[str(each)] / VOLTS[str(target)] for each in units]
