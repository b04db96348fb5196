"""What a websocket replays from history before it goes live."""

import heapq
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from livetaper.engine.events import Kind
from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, Record, Series


class Resume(NamedTuple):
    """The first index wanted of frames, ENF points and alerts. None is for live only."""

    frames: int | None
    points: int | None
    alerts: int | None

    def completed(self, history: History) -> "Resume":
        """Points and alerts that weren't asked for exactly follow the first frame's window."""
        if self.frames is None:
            return self
        points, alerts = self.points, self.alerts
        if points is None:
            points = _first_from_frame(history, "enf_filtered", self.frames)
        if alerts is None:
            alerts = _first_from_frame(history, "alerts", self.frames)
        return Resume(self.frames, points, alerts)

    def by_series(self, kinds: tuple[Kind, ...]) -> dict[Series, int | None]:
        frames: dict[Series, int | None] = dict.fromkeys(kinds, self.frames)
        return frames | {ENF_SERIES[kind]: self.points for kind in kinds} | {"alerts": self.alerts}


def _first_from_frame(history: History, series: Series, index: int) -> int | None:
    if index == 0:
        return 0
    # The frame itself may be still to come, and then its window starts where the last one's ended.
    for wanted, side in ((index, -1), (index - 1, 1)):
        for frame in history.read("filtered", Span(since=wanted), batch=1):
            edge = frame.time + side * frame.run.window / frame.run.sample_rate / 2
            return history.first_from(series, frame.run.number, edge - 1e-5)
    return None


def stored_records(
    history: History, cursors: Mapping[Series, int], newest: int
) -> Iterator[Record]:
    """From the cursors up to the order `newest`, in the order that it was first sent."""
    sequences = [
        history.read(series, Span(since=since, last_order=newest))
        for series, since in cursors.items()
    ]
    yield from heapq.merge(*sequences, key=lambda record: record.order)


def past_damage(history: History, cursors: Mapping[Series, int], newest: int) -> dict[Series, int]:
    """After a replay, the cursors moved past the damaged records that it ended on."""
    moved = dict(cursors)
    for series, since in cursors.items():
        for index in history.places(series, Span(since=since, last_order=newest))["index"]:
            moved[series] += int(index == moved[series])
    return moved
