"""What the engine gives out. Times are seconds from the first sample."""

from dataclasses import dataclass
from typing import Any, Literal

from livetaper.engine.arrays import Bools, Floats

Kind = Literal["filtered", "smoothed"]


@dataclass(frozen=True, eq=False)
class Frame:
    """One window's spectrum. Arrays are (channels, bins), one-sided densities in unit²/Hz."""

    kind: Kind
    index: int
    time: float
    """The window's centre."""
    psd: Floats
    lower: Floats
    upper: Floats
    multitaper: Floats
    """The plain multitaper estimate of this window alone; NaN where it was unusable."""
    flags: list[list[str]]
    """Per channel, what is wrong with the window."""
    features: dict[str, Floats]
    """A value per channel; NaN where there is none."""


@dataclass(frozen=True, eq=False)
class EnfPoint:
    """The mains frequency at one instant. Arrays are (channels,), NaN where there is no hum."""

    kind: Kind
    index: int
    time: float
    frequency: Floats
    """Hz at the fundamental."""
    lower: Floats
    upper: Floats
    present: Bools
    mains: Floats
    """The nominal frequency, 50 or 60."""
    snr: Floats
    """(channels, harmonics), dB. Column 0 is the fundamental; NaN where not measured."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """The model, and how its last refit went."""

    index: int
    """The newest window that the model has seen; -1 before the first."""
    estimator: str
    dynamics: str
    model: dict[str, Floats]
    """The first axis of each value is the channel."""
    refit: dict[str, Any]


@dataclass(frozen=True)
class Alert:
    """An alert being raised or cleared."""

    name: str
    state: Literal["raised", "cleared"]
    time: float
    feature: str
    channel: str | None
    """None where the alert is about the whole stream."""
    value: float | None
    message: str


Event = Frame | EnfPoint | Parameters | Alert
