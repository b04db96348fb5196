"""A stream's settings: one model for the library, the flags, the config file and the REST body."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator
from pydantic import ValidationInfo as Info

from livetaper.errors import SettingsError

Hertz = Annotated[float, Field(ge=0)]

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
}
_PRESETS = {
    "general": _GENERAL,
    "eeg": _GENERAL
    | {"window": 2.0, "time_bandwidth": 2.0, "tapers": 3, "band": (0.5, 45.0), "bands": EEG_BANDS},
    "enf": _GENERAL | {"estimator": "dbmt", "window": 5.0, "tapers": 3, "band": (0.0, 500.0)},
}


def _by_preset(name: str) -> Callable[[dict[str, Any]], Any]:
    return lambda given: _PRESETS[given.get("preset", "general")][name]


def _most_tapers(time_bandwidth: float) -> int:
    # Past 2NW tapers, most of a taper's energy lies outside the design band.
    return int(2 * time_bandwidth)


def _default_tapers(given: dict[str, Any]) -> int:
    usual: int = _by_preset("tapers")(given)
    return max(1, min(usual, _most_tapers(given.get("time_bandwidth", usual)) - 1))


class StrictModel(BaseModel):
    """Refuses NaN, infinity and unknown names, and suggests the nearest known name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        for name in given if isinstance(given, Mapping) else ():
            if name not in cls.model_fields:
                nearest = get_close_matches(str(name), cls.model_fields, n=1, cutoff=0)
                raise ValueError(f"unknown setting {name!r}; did you mean {nearest[0]!r}?")
        return given


class AlertRule(StrictModel):
    """When to raise an alert."""

    name: str
    feature: str = Field(description="A feature's name, `enf`, `quality` or `stalled`.")
    above: float | None = None
    below: float | None = None
    seconds: float = Field(0.0, ge=0)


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
    bands: dict[str, tuple[Hertz, Hertz]] = Field(
        default_factory=_by_preset("bands"), description="Named bands whose power is reported, Hz."
    )
    alerts: tuple[AlertRule, ...] = Field((), description="Rules that raise alerts.")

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


def describe_faults(error: ValidationError) -> str:
    """One line that names each bad field and what is wrong with it."""
    faults = []
    for fault in error.errors():
        if fault["type"] == "default_factory_not_called":  # only an echo of another fault
            continue
        field = ".".join(str(part) for part in fault["loc"])
        reason = fault["msg"].removeprefix("Value error, ")
        faults.append(f"{field}: {reason} (got {fault['input']!r:.60})" if field else reason)
    return "; ".join(faults)
