"""Which columns and channels hold something other than the signal, going by their names."""

import re

_EVENTS = (
    r"\b(markers?|events?|trig|triggers?|stim|stimulus|status|annotations?|labels?|class|stage"
    r"|epoch|trial|subject)\b|^sync$"
)
_MOTION = (
    r"\b(acc[xyz]?|accel[xyz]?|acceler\w+|gyro[xyz]?|gyroscope|magnetometer)\b|^([ag] ?[xyz]$|mot )"
)
_CONTACT = r"\b(impedances?|quality|validation|interpolated|hsi|cq)\b|^eq "
# `index` counts only as the whole name, since `index finger` is a muscle.
_COUNTS = (
    r"\b(counter|package|packet|seq|sequence|time ?stamps?)\b"
    r"|^(time|(sample |frame )?(index|idx|count)|(sample|frame) (number|num|nr|no|id))$"
)
_DEVICE = (
    r"\b(battery|buffer|aux|unused|not ?used|reserved|other|sampl(e|ing) ?(rate|frequency)|srate)\b"
    r"|^(fs$|pow |pm )"
)
_AUXILIARY = re.compile("|".join([_EVENTS, _MOTION, _CONTACT, _COUNTS, _DEVICE]))


def words(name: str) -> str:
    """Lower case, with spaces for `_`, camel case and digits: `Accel_X1` is `accel x 1`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def is_auxiliary(name: str) -> bool:
    """Whether this names a trigger, a counter, contact quality, motion or a device's state."""
    return bool(_AUXILIARY.search(words(name)))
