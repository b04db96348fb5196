"""What every model of a user's input shares: strictness, and faults told in one line."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

Name = Annotated[str, Field(min_length=1, max_length=256)]
MOST_NAMED_CHANNELS = 4096


class StrictModel(BaseModel):
    """Refuses NaN, infinity and unknown names, and suggests the nearest known name."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_names(cls, given: Any) -> Any:
        for name in given if isinstance(given, Mapping) else ():
            if name not in cls.model_fields:
                known = nearest(str(name), cls.model_fields)
                raise ValueError(f"unknown setting {name!r}; did you mean {known!r}?")
        return given


def nearest(name: str, known: Iterable[str]) -> str:
    return get_close_matches(name, list(known), n=1, cutoff=0)[0]


def describe_faults(error: ValidationError) -> str:
    """One line that names each bad field and what is wrong with it."""
    faults = []
    for fault in error.errors():
        if fault["type"] == "default_factory_not_called":  # only an echo of another fault
            continue
        field = ".".join(str(part) for part in fault["loc"])
        reason = fault["msg"].removeprefix("Value error, ")
        # A whole table would be noise, and may hold a secret.
        got = "" if isinstance(fault["input"], Mapping) else f" (got {fault['input']!r:.60})"
        faults.append(f"{field}: {reason}{got}" if field else reason)
    return "; ".join(faults)
