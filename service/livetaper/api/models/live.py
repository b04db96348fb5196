"""The websockets' messages."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field, RootModel

from livetaper.api.models import records
from livetaper.api.models.description import Description
from livetaper.api.models.records import absent
from livetaper.api.queries import MOST
from livetaper.engine.events import Kind

Hole = tuple[int, int]
LiveSeries = Literal[
    "filtered", "smoothed", "enf_filtered", "enf_smoothed", "alerts", "samples", "markers"
]


class StreamMessage(Description):
    """It comes before any frame of a run, and again when the state or settings change."""

    type: Literal["stream"]
    stream: str


class Skipped(BaseModel):
    """The first and last index that this client missed, in each series where it missed any."""

    type: Literal["skipped"]
    stream: str
    frames: dict[Kind, Hole] = absent("By kind.")
    enf: dict[Kind, Hole] = absent("By kind.")
    alerts: Hole = absent("Raisings and clearings.")
    samples: Hole = absent("Blocks.")
    markers: Hole = absent("Markers and their deletions.")


class Listed(BaseModel):
    """The streams that there are at first. A later one shows by its description."""

    type: Literal["list"]
    streams: list[str]


class Deleted(BaseModel):
    """If it is made again, its indexes start again."""

    type: Literal["deleted"]
    stream: str


class Heartbeat(BaseModel):
    type: Literal["heartbeat"]
    time: float = Field(description="By the service's clock.")
    fault: str | None = Field(description="Why the service isn't ready, if it isn't.")


class Position(BaseModel):
    """Where a stream's messages start. A client keeps it current, and sends it back to resume."""

    type: Literal["position"]
    stream: str
    created: float | None
    next: dict[LiveSeries, Annotated[int, Field(ge=0, le=MOST)]] | None = Field(
        description="A series that is left out starts at its oldest. Null is as on a first visit."
    )


class Start(BaseModel):
    """Ends a client's positions."""

    type: Literal["start"]


class Message(RootModel[object]):
    """What a websocket sends."""

    root: (
        StreamMessage
        | records.Frame
        | records.EnfPoint
        | records.Alert
        | records.Parameters
        | records.SampleBlock
        | records.MarkerAdded
        | records.MarkerDeleted
        | Skipped
        | Listed
        | Deleted
        | Heartbeat
        | Position
    ) = Field(discriminator="type")


class ClientMessage(RootModel[Annotated[Position | Start, Field(discriminator="type")]]):
    """What a client sends to `/v1/ws?resume=true`."""
