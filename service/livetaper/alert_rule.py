"""An alert rule, as a user writes it."""

import math
from operator import not_
from typing import Self

from pydantic import Field, model_validator

from livetaper.feature_names import feature_names, is_fraction
from livetaper.validation import MOST_NAMED_CHANNELS, Name, StrictModel, nearest


class AlertRule(StrictModel):
    """When to raise an alert, and when to clear it."""

    feature: Name = Field(description="A feature's name, `enf` or `stalled`.")
    name: Name = Field(
        default_factory=lambda given: given.get("feature", ""),
        description="What the alert is called; by default, its feature.",
    )
    above: float | None = Field(None, description="Raise when the value is above this level.")
    below: float | None = Field(None, description="Raise when the value is below this level.")
    seconds: float = Field(
        0.0, ge=0, le=86_400, description="How long it must stay so before the alert is raised."
    )
    average: float = Field(
        0.0,
        ge=0,
        le=3600,
        exclude_if=not_,
        description="Watch the feature's mean over this many seconds.",
    )
    baseline: float = Field(
        0.0,
        ge=0,
        le=3600,
        exclude_if=not_,
        description="Take levels as ratios to the median of a run's first so many seconds.",
    )
    hysteresis: float = Field(
        0.0, ge=0, description="How far back from the level it must come to clear the alert."
    )
    whole_interval: bool = Field(
        False, description="Raise only when the value's whole interval is past the level."
    )
    channels: tuple[Name, ...] = Field(
        (),
        max_length=MOST_NAMED_CHANNELS,
        description="The channels watched; by default all, or under `eeg` all that are EEG.",
    )

    @property
    def normal_range(self) -> tuple[float, float]:
        return (
            -math.inf if self.below is None else self.below,
            math.inf if self.above is None else self.above,
        )

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        levels = [level for level in (self.above, self.below) if level is not None]
        if self.feature == "stalled":
            others = (self.hysteresis, self.whole_interval, self.channels)
            if levels or self.average or self.baseline or any(others):
                raise ValueError("a `stalled` rule takes only `name` and `seconds`")
            if not self.seconds:
                raise ValueError("give `seconds`: how long the stream may go without samples")
        elif not levels:
            raise ValueError("give a level: `above`, `below` or both")
        elif len(levels) == 2 and levels[0] - levels[1] <= 2 * self.hysteresis:
            raise ValueError(
                "`above` must exceed `below` by over twice `hysteresis`, or it could never clear"
            )
        return self


def check_rule_suits(rule: AlertRule, preset: str, bands: dict[str, tuple[float, float]]) -> None:
    known = [*feature_names(preset, bands), "stalled"]
    if preset == "enf":
        known += ["enf"]
    if rule.feature not in known:
        raise ValueError(
            f"these settings give no feature {rule.feature!r}; did you mean "
            f"{nearest(rule.feature, known)!r}, or to set `preset` or `bands`?"
        )
    if rule.whole_interval and rule.feature != "enf" and f"{rule.feature}_lower" not in known:
        raise ValueError(f"{rule.feature} has no interval; leave out `whole_interval`")
    # A level in dB or per cent is the likely slip, and would never raise or never clear.
    most = 1 if is_fraction(rule.feature) and not rule.baseline else math.inf
    bad_above = rule.above is not None and not rule.hysteresis <= rule.above < most
    bad_below = rule.below is not None and not 0 < rule.below <= most - rule.hysteresis
    if bad_above or bad_below:
        span = "runs from 0 to 1" if most == 1 else "is linear and never negative"
        raise ValueError(f"{rule.feature} {span}; keep its level and hysteresis inside that range")
