"""A stream's description."""

from typing import Any, Literal

from pydantic import BaseModel, Field, create_model

from livetaper.api.models.records import Alert
from livetaper.settings import Settings
from livetaper.stream.counters import MEANINGS
from livetaper.ten_twenty import Side


class Layout(BaseModel):
    channels: list[str]
    unit: str | None
    freqs: list[float] = Field(description="Hz.")


class Lead(BaseModel):
    """What a channel's name says under the 10-20 system."""

    name: str | None = Field(description="`C3` for `EEG C3-Ref`; null where it gives no site.")
    side: Side | None
    mirror: str | None = Field(description="The channel opposite, whether or not it was chosen.")
    eeg: bool = Field(description="False for `ECG` and the like, and under any other preset.")


class Indexes(BaseModel):
    filtered: int
    smoothed: int


class Reach(BaseModel):
    """The time of the oldest record held."""

    filtered: float | None
    smoothed: float | None
    enf_filtered: float | None
    enf_smoothed: float | None
    alerts: float | None
    markers: float | None
    samples: float | None
    summaries: float | None
    coarse_summaries: float | None


class Clock(BaseModel):
    drift_ppm: float | None = Field(description="Positive for a fast device.")
    correction_seconds: float
    error_seconds: float


class Reject(BaseModel):
    time: float
    stream: str | None
    reason: str


_COUNTS: dict[str, Any] = {name: (int, Field(description=text)) for name, text in MEANINGS.items()}
Counters = create_model(
    "Counters",
    **_COUNTS,
    last_rejects=list[Reject],
    ingest_lag_seconds=float,
    queued_bytes=int,
)


class Description(Layout):
    name: str
    created: float = Field(description="Differs if the stream was deleted and made again.")
    state: Literal["waiting", "live", "stalled", "ended"]
    run: int | None
    sample_rate: float | None
    leads: list[Lead] = Field(description="One for each of `channels`.")
    notes: list[str] = Field(description="Sentences that name non-EEG and missing leads.")
    settings: Settings
    first_index: Indexes = Field(description="The oldest frame in history.")
    next_index: Indexes = Field(description="The next frame to come.")
    reach: Reach
    last_time: float | None = Field(description="The newest frame's.")
    idle_seconds: float | None = Field(description="How long ago the last sample came.")
    clock: Clock | None = Field(description="Null without `block_time`.")
    alerts: list[Alert] = Field(description="Those that are active.")
    counters: Counters  # type: ignore[valid-type]
