"""Why a rule could never be raised on a signal."""

import math
from collections.abc import Iterator

from livetaper import ten_twenty
from livetaper.alert_rule import AlertRule, check_rule_suits
from livetaper.engine.alerts.scope import absent, watched_rows
from livetaper.engine.layout import Layout
from livetaper.engine.units import microvolts_per
from livetaper.errors import SettingsError
from livetaper.validation import nearest

_IN_MICROVOLTS = ("suppression_ratio", "aeeg_low", "aeeg_high")


def check_rules(layout: Layout, before: Layout | None = None) -> None:
    """Refuse a blind rule, unless it was just as blind `before`."""
    known = set(_faults(before)) if before else set()
    for name, fault in _faults(layout):
        if (name, fault) not in known:
            raise SettingsError(f"alerts: {name!r} could never be raised: {fault}")


def _faults(layout: Layout) -> Iterator[tuple[str, str]]:
    for rule in layout.settings.alerts:
        for name in absent(rule.channels, layout.channels):
            hint = nearest(name, layout.channels)
            yield rule.name, f"there is no channel {name!r}; did you mean {hint!r}?"
        if fault := feature_fault(rule, layout):
            yield rule.name, fault


def feature_fault(rule: AlertRule, layout: Layout) -> str | None:
    settings = layout.settings
    try:
        check_rule_suits(rule, settings.preset, settings.bands)
    except ValueError as error:
        return str(error)
    if rule.feature in _IN_MICROVOLTS and math.isnan(microvolts_per(layout.unit)):
        return f"it needs the unit to be V, mV or uV, not {layout.unit!r}; give the stream its unit"
    if rows := watched_rows(rule, layout.channels, settings.preset):
        if rule.feature in _IN_MICROVOLTS and not layout.montage.is_eeg[rows].any():
            return "none of its channels is EEG; name one that is"
        if rule.feature == "asymmetry":
            mirrors = ten_twenty.mirrors(layout.channels)
            if all(mirrors[row] is None for row in rows):
                return "none of its channels has a mirror; it needs 10-20 names such as C3 and C4"
    low, high = settings.band or (0.0, math.inf)
    high = min(high, layout.sample_rate / 2)
    for band, (start, stop) in settings.bands.items():
        if (stop <= low or start >= high) and band in _bands_behind(rule.feature):
            return f"{band} lies outside the {low:g} to {high:g} Hz that is analysed"
    return None


def _bands_behind(feature: str) -> tuple[str, ...]:
    if feature == "alpha_delta_ratio":
        return "alpha", "delta"
    band, _, measure = feature.removesuffix("_lower").removesuffix("_upper").rpartition("_")
    return (band,) if measure in ("power", "relative") else ()
