"""What the API may ask of whatever runs the streams, and what it is told unasked."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol

from livetaper.errors import LivetaperError
from livetaper.history.markers import Marker
from livetaper.history.reader import History
from livetaper.history.records import Record, RunInfo, Series
from livetaper.history.selection import Selection
from livetaper.stream.output import Model, Outgoing, Status


class UnknownStreamError(LivetaperError):
    """There is no such stream, or it has nothing yet of what was asked for."""


class Found(NamedTuple):
    """A stream at one moment. Its history holds all that its status tells of."""

    status: Status
    history: History
    latest: dict[Series, Record]

    def check(self, selection: Selection) -> None:
        """This may read history."""
        present: list[RunInfo] = [self.status.run] if self.status.run else []
        if selection.channels:
            selection.check(chain(present, self.history.runs()))


class WebhookStatus(NamedTuple):
    name: str
    is_failing: bool
    pending: int
    delivered: int
    failures: int
    lost: int


class Survey(NamedTuple):
    streams: list[Found]
    strays: dict[str, Any]
    """Counts of the messages that belonged to no stream."""
    history_bytes: int
    webhooks: list[WebhookStatus]


class Delivery(NamedTuple):
    stream: str
    items: Sequence[Outgoing] | None
    """None once the stream is deleted."""


class Operations(Protocol):
    """Those that take a name raise `UnknownStreamError`, but for `configure`."""

    @property
    def fault(self) -> str | None:
        """Why history is failing, if it is."""

    async def find(self, name: str) -> Found: ...

    async def survey(self) -> Survey: ...

    async def configure(self, name: str, chosen: dict[str, Any]) -> Status:
        """Replace the settings that were chosen for it."""

    async def amend(self, name: str, changes: dict[str, Any]) -> Status:
        """Change those named, and keep the others."""

    async def delete(self, name: str) -> None: ...

    async def model(self, name: str) -> Model | None:
        """None before its first run."""

    async def add_marker(self, name: str, time: float | None, text: str) -> Marker:
        """Without a time it is at the present, by the open run's clock if there is one."""

    async def delete_marker(self, name: str, marker: Marker) -> None: ...

    async def acknowledge(self, name: str, index: int) -> dict[str, Any]:
        """Gives the alert's raising, with the time that it was `acknowledged`."""

    async def reset_baselines(self, name: str) -> float:
        """Gives the time from which they are taken."""
