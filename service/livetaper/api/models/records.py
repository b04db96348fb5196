"""What a stream gives out. A field with a default may be absent."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from livetaper.engine.events import Kind

Values = list[float | None]
Rows = list[Values]


def absent(description: str) -> Any:
    """A key that is left out, and never null, where it has nothing to say."""
    return Field(default_factory=lambda: None, description=description)


class _Record(BaseModel):
    stream: str
    index: int = Field(description="Counts on across runs, in each series apart.")
    time: float = Field(description="Unix seconds.")


class Frame(_Record):
    """One window. Spectra are [channel][bin] in unit²/Hz, and come if `arrays` names them."""

    type: Literal["frame"]
    run: int
    kind: Kind
    flags: list[list[str]] = Field(description="Per channel, what is wrong with the window.")
    features: dict[str, Values] = Field(description="By name, a value per channel.")
    psd: Rows = absent("The estimate.")
    lower: Rows = absent("The lower end of its interval.")
    upper: Rows = absent("The upper end of its interval.")
    multitaper: Rows = absent("The plain estimate of this window alone.")


class EnfPoint(_Record):
    """One second's mains frequency, in Hz per channel."""

    type: Literal["enf"]
    run: int
    kind: Kind
    frequency: Values
    lower: Values
    upper: Values
    present: list[bool]
    mains: Values
    snr: Rows = Field(description="[channel][harmonic] in dB, from the fundamental on.")


class Alert(_Record):
    """A raising or a clearing."""

    type: Literal["alert"]
    run: int | None = Field(description="Null before the stream's first run.")
    name: str
    state: Literal["raised", "cleared"]
    feature: str
    channel: str | None = Field(description="Null where it is about the whole stream.")
    value: float | None
    message: str
    acknowledged: float = absent("When someone first acknowledged it, in Unix seconds.")


class SampleBlock(_Record):
    """The signal as it was received, before any montage."""

    type: Literal["samples"]
    run: int
    first_sample: int
    sample_rate: float
    channels: list[str]
    unit: str | None
    samples: Rows = Field(description="[channel][sample]")


class MarkerAdded(_Record):
    type: Literal["marker"]
    run: None
    text: str


class MarkerDeleted(_Record):
    type: Literal["marker_deleted"]
    run: None
    marker: int = Field(description="The index of the one deleted.")


class Parameters(BaseModel):
    """The fitted model."""

    type: Literal["parameters"]
    stream: str
    run: int
    index: int = Field(description="The newest window that it has seen; -1 before the first.")
    estimator: str
    dynamics: str
    model: dict[str, list[Any]] = Field(description="Each value's first axis is the channel.")
    refit: dict[str, Any] = Field(description="Its `count`, and how the last one went.")
