"""An alert's message, in the units that the dashboard shows."""

import math

from livetaper.alert_rule import AlertRule
from livetaper.feature_names import is_fraction


def raising(rule: AlertRule, value: float) -> str:
    floor, ceiling = rule.normal_range
    side, level = ("above", ceiling) if value > ceiling else ("below", floor)
    lasting = f" for {rule.seconds:g} s" if rule.seconds else ""
    return f"{_subject(rule)} is {_shown(rule, value)}, {side} {_amount(rule, level)}{lasting}"


def clearing(rule: AlertRule, value: float) -> str:
    return f"{_subject(rule)} is back at {_shown(rule, value)}"


def _subject(rule: AlertRule) -> str:
    return f"the {rule.average:g} s mean of {rule.feature}" if rule.average else rule.feature


def _shown(rule: AlertRule, value: float) -> str:
    return _amount(rule, value) + (" of its baseline" if rule.baseline else "")


def _amount(rule: AlertRule, value: float) -> str:
    feature = rule.feature.removesuffix("_lower").removesuffix("_upper")
    if rule.baseline or (is_fraction(feature) and feature != "spectral_entropy"):
        return f"{round(100 * value, 1):g}%"
    if feature.endswith("_power"):
        return f"{10 * math.log10(value) if value > 0 else -math.inf:.1f} dB"
    if feature == "enf":
        return f"{value:.3f} Hz"
    if feature.endswith(("_frequency", "_edge")):
        return f"{value:.1f} Hz" if value >= 1 else f"{value:.3g} Hz"
    return f"{value:.1f} µV" if feature.startswith("aeeg") else f"{value:.3g}"
