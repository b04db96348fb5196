"""Refusing alert rules that this signal could never set off."""

import math

from livetaper.engine.units import microvolts_per
from livetaper.errors import SettingsError
from livetaper.settings import Settings
from livetaper.validation import nearest


def check_alerts_can_raise(
    settings: Settings, sample_rate: float, channels: tuple[str, ...], unit: str | None
) -> None:
    low, high = settings.band or (0.0, math.inf)
    high = min(high, sample_rate / 2)
    empty = [name for name, (start, stop) in settings.bands.items() if stop <= low or start >= high]
    for rule in settings.alerts:
        fault = None
        for name in set(rule.channels).difference(channels):
            fault = f"there is no channel {name!r}; did you mean {nearest(name, channels)!r}?"
        if rule.feature == "suppression_ratio" and math.isnan(microvolts_per(unit)):
            fault = f"it needs the unit to be V, mV or uV, not {unit!r}; give the stream its unit"
        for band in empty:
            if band in _bands_behind(rule.feature):
                fault = f"{band} lies outside the {low:g} to {high:g} Hz that is analysed"
        if fault:
            raise SettingsError(f"alerts: {rule.name!r} could never be raised: {fault}")


def _bands_behind(feature: str) -> tuple[str, ...]:
    if feature == "alpha_delta_ratio":
        return "alpha", "delta"
    band, _, measure = feature.removesuffix("_lower").removesuffix("_upper").rpartition("_")
    return (band,) if measure in ("power", "relative") else ()
