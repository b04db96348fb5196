"""The routes' replies."""

from typing import Literal

from pydantic import BaseModel, Field

from livetaper.api.models.description import Description, Layout, Reject
from livetaper.api.models.records import Alert, EnfPoint, Frame, Rows, absent


class Refusal(BaseModel):
    detail: str = Field(description="One line that names the cause.")


class Health(BaseModel):
    status: Literal["ok", "ready"]


class Strays(BaseModel):
    """Messages that belonged to no stream."""

    rejects: int
    dropped: int
    last_rejects: list[Reject]


class StreamList(BaseModel):
    streams: list[Description]
    counters: Strays


class _Page(BaseModel):
    next: int = Field(description="The `since` to ask for next.")
    skipped: list[tuple[int, int]] = absent("The first and last index of damaged records.")


class FramePage(_Page, Layout):
    frames: list[Frame]


class EnfPage(_Page):
    points: list[EnfPoint]


class AlertPage(_Page):
    active: list[Alert]
    alerts: list[Alert]


class AllAlerts(BaseModel):
    active: list[Alert]
    alerts: list[Alert] = Field(description="The newest, in order of time.")
    more: bool = Field(description="Whether `limit` left older ones out.")


class Baseline(BaseModel):
    time: float = Field(description="From when baselines are taken, in Unix seconds.")


class Spread(BaseModel):
    """A feature within each column, as [column][channel]."""

    min: Rows
    mean: Rows
    max: Rows


class Summary(Layout):
    """A span as columns. Arrays start with [column][channel]."""

    times: list[float] = Field(description="Each column's centre.")
    seconds: float = Field(description="Their width.")
    psd: list[Rows]
    features: dict[str, Spread]
    windows: Rows = Field(description="How many there are. The rest are shares of these.")
    usable: Rows
    flagged: Rows
    flags: dict[str, Rows]


class Trace(BaseModel):
    """The signal as it was received, before any montage."""

    start_time: float | None
    sample_rate: float | None
    channels: list[str]
    unit: str | None
    samples: Rows = Field(description="[channel][sample]")


class Marker(BaseModel):
    index: int
    time: float
    text: str


class MarkerList(BaseModel):
    markers: list[Marker]
