"""Units of voltage."""

import math

# Case folding turns the micro sign into the Greek letter.
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "μv": 1.0, "nv": 1e-3} | {
    prefix + volt: size
    for prefix, size in {"": 1e6, "milli": 1e3, "micro": 1.0, "nano": 1e-3}.items()
    for volt in ("volt", "volts")
}


def microvolts_per(unit: str | None) -> float:
    """NaN for a unit that isn't a known voltage."""
    return _MICROVOLTS.get((unit or "").strip().casefold(), math.nan)
