"""A stream's settings: one model for the library, the flags, the config file and the REST body."""

import math
import re
from collections.abc import Callable, Mapping
from copy import copy
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, field_validator
from pydantic import ValidationInfo as Info

from livetaper.alert_rule import AlertRule as AlertRule
from livetaper.alert_rule import check_rule_suits
from livetaper.errors import SettingsError
from livetaper.validation import MOST_NAMED_CHANNELS, Name, StrictModel, describe_faults

Hertz = Annotated[float, Field(ge=0)]
Bands = dict[str, tuple[Hertz, Hertz]]
Pairs = tuple[tuple[Name, Name], ...]

# A band's name starts its features' names, which become JSON keys, CSV columns and array names.
_BAND_NAME = re.compile(r"[^\W_][\w.-]{0,31}")

EEG_BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}

_GENERAL: dict[str, Any] = {
    "estimator": "log-dbmt",
    "window": None,
    "time_bandwidth": 3.0,
    "tapers": 4,
    "band": None,
    "bands": {},
    "keep_samples": False,
}
_EEG: dict[str, Any] = {
    "window": 2.0,
    "time_bandwidth": 2.0,
    "tapers": 3,
    "band": (0.5, 45.0),
    "bands": EEG_BANDS,
    "keep_samples": True,
}
_PRESETS = {
    "general": _GENERAL,
    "eeg": _GENERAL | _EEG,
    "enf": _GENERAL | {"estimator": "dbmt", "window": 5.0, "tapers": 3, "band": (0.0, 500.0)},
}


def _by_preset(name: str) -> Callable[[dict[str, Any]], Any]:
    return lambda given: copy(_PRESETS[given.get("preset", "general")][name])


def _most_tapers(time_bandwidth: float) -> int:
    # Past 2NW tapers, most of a taper's energy lies outside the design band.
    return int(2 * time_bandwidth)


def _default_tapers(given: dict[str, Any]) -> int:
    usual: int = _by_preset("tapers")(given)
    return max(1, min(usual, _most_tapers(given.get("time_bandwidth", usual)) - 1))


class Settings(StrictModel):
    """How a stream is analysed. `model_dump(exclude_unset=True)` gives what the user chose."""

    preset: Literal["general", "eeg", "enf"] = Field(
        "general", description="Defaults for the rest, and which features are computed."
    )
    estimator: Literal["log-dbmt", "dbmt", "multitaper"] = Field(
        default_factory=_by_preset("estimator"), description="The spectrum estimator."
    )
    dynamics: Literal["adaptive", "constant"] = Field(
        "adaptive", description="Whether the innovation variance varies by window."
    )
    window: Annotated[float, Field(gt=0, le=3600)] | None = Field(
        default_factory=_by_preset("window"), description="Window length in seconds."
    )
    time_bandwidth: float = Field(
        default_factory=_by_preset("time_bandwidth"),
        ge=1,
        le=64,
        description="Time-bandwidth product of the DPSS tapers.",
    )
    tapers: int = Field(
        default_factory=_default_tapers, ge=1, le=128, description="Number of DPSS tapers."
    )
    band: tuple[Hertz, Hertz] | None = Field(
        default_factory=_by_preset("band"), description="Lowest and highest frequency kept, Hz."
    )
    overlap: float = Field(
        0.0, ge=0, le=0.95, description="Fraction that windows overlap (multitaper only)."
    )
    lag: int = Field(
        8, ge=0, le=1024, description="Later windows that a smoothed frame has seen, at least."
    )
    smooth_every: int = Field(4, ge=1, le=1024, description="Windows between smoothing passes.")
    refit_every: int = Field(
        16, ge=0, le=1_000_000, description="Windows between EM refits; 0 never refits."
    )
    confidence: float = Field(0.95, gt=0, lt=1, description="Level of the intervals.")
    noise_psd: Annotated[float, Field(gt=0)] | None = Field(
        None, description="Fix dbmt's measurement-noise density, unit²/Hz."
    )
    alpha: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None, description="Fix dbmt's transition coefficient."
    )
    mains: Literal[50, 60, "auto"] = Field("auto", description="Nominal mains frequency, Hz.")
    pick: tuple[Name, ...] = Field(
        (), max_length=MOST_NAMED_CHANNELS, description="The channels to use; by default, all."
    )
    montage: Literal["recorded", "average", "bipolar", "double-banana", "transverse"] = Field(
        "recorded", description="Analyse channels as recorded, less their average, or in pairs."
    )
    pairs: Pairs = Field(
        (),
        max_length=MOST_NAMED_CHANNELS,
        description="The bipolar montage's pairs; by default, each channel and the next.",
    )
    reject_artefacts: bool = Field(
        True, description="Under eeg, predict through muscle, electrode pops and heavy clipping."
    )
    bands: Bands = Field(
        default_factory=_by_preset("bands"),
        max_length=64,
        description="Named bands whose power is reported, Hz.",
    )
    suppression_threshold: float = Field(
        5.0, gt=0, le=1000, description="EEG within this many µV of its baseline is suppressed."
    )
    suppression_duration: float = Field(
        0.5, ge=0.1, le=10, description="Seconds that EEG must stay suppressed to count."
    )
    keep_samples: bool = Field(
        default_factory=_by_preset("keep_samples"),
        description="Whether history keeps the signal itself. Audio may hold speech.",
    )
    alerts: tuple[AlertRule, ...] = Field((), max_length=64, description="Rules that raise alerts.")

    @field_validator("mains", mode="before")
    @classmethod
    def _read_mains_from_text(cls, mains: Any) -> Any:
        return int(mains) if mains in ("50", "60") else mains

    @field_validator("band")
    @classmethod
    def _check_band(cls, band: tuple[float, float] | None) -> tuple[float, float] | None:
        if band and band[0] >= band[1]:
            raise ValueError("give the lowest frequency first, then a higher one")
        return band

    @field_validator("bands")
    @classmethod
    def _check_bands(cls, bands: Bands, info: Info) -> Bands:
        kept = info.data.get("band") or (0, math.inf)
        for name, (low, high) in bands.items():
            if not _BAND_NAME.fullmatch(name):
                raise ValueError("give each band a name of letters, digits and _ . -, 32 at most")
            if name == "total":
                raise ValueError("`total_power` is already a feature; rename the band 'total'")
            if low >= high:
                raise ValueError(f"give {name}'s lowest frequency first, then a higher one")
            # The preset's own bands pass, so that narrowing `band` needs no other change.
            if (high <= kept[0] or low >= kept[1]) and EEG_BANDS.get(name) != (low, high):
                raise ValueError(
                    f"{name} lies outside `band`, {kept[0]:g} to {kept[1]:g} Hz; widen `band`"
                )
        return bands

    @field_validator("pick", "pairs")
    @classmethod
    def _refuse_repeats(cls, chosen: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(set(chosen)) < len(chosen):
            raise ValueError("name each only once")
        return chosen

    @field_validator("pairs")
    @classmethod
    def _check_pairs(cls, pairs: Pairs, info: Info) -> Pairs:
        if pairs and info.data.get("montage", "bipolar") != "bipolar":
            raise ValueError("applies only to montage 'bipolar'; choose it, or leave this out")
        if any(first == second for first, second in pairs):
            raise ValueError("a pair needs two different channels")
        return pairs

    @field_validator("alerts")
    @classmethod
    def _check_alerts(cls, rules: tuple[AlertRule, ...], info: Info) -> tuple[AlertRule, ...]:
        if len({rule.name for rule in rules}) < len(rules):
            raise ValueError("give each rule a `name` of its own")
        if {"preset", "bands"} <= info.data.keys():
            for rule in rules:
                check_rule_suits(rule, info.data["preset"], info.data["bands"])
        return rules

    @field_validator("tapers")
    @classmethod
    def _check_tapers(cls, tapers: int, info: Info) -> int:
        time_bandwidth = info.data.get("time_bandwidth")
        if time_bandwidth and tapers > _most_tapers(time_bandwidth):
            raise ValueError(
                f"time_bandwidth {time_bandwidth:g} allows {_most_tapers(time_bandwidth)} tapers "
                "at most; use fewer, or raise time_bandwidth"
            )
        return tapers

    @field_validator("overlap", "noise_psd", "alpha")
    @classmethod
    def _check_estimator_uses(cls, value: float | None, info: Info) -> float | None:
        needed = "multitaper" if info.field_name == "overlap" else "dbmt"
        is_set = bool(value) if info.field_name == "overlap" else value is not None
        if is_set and info.data.get("estimator", needed) != needed:
            raise ValueError(f"applies only to estimator {needed!r}; choose it, or leave this out")
        return value

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Validate, and turn any fault into a one-line `SettingsError`."""
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            raise SettingsError(describe_faults(error)) from None
