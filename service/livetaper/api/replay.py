"""What a websocket replays from history before it goes live."""

import heapq
from collections.abc import Iterable, Iterator, Mapping

from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, KINDS, Record, Series
from livetaper.stream.operations import Found

Starts = dict[Series, int | None]
"""The first index wanted of each series that is subscribed to. None is for live only."""


def completed(starts: Starts, frame: int, history: History) -> Starts:
    """What wasn't asked for exactly follows the first frame's window. Markers come whole."""

    def start_of(series: Series) -> int | None:
        if series == "markers":
            return 0
        if series in ENF_SERIES.values():  # both kinds start together
            firsts = [_first_from_frame(history, each, frame) for each in ENF_SERIES.values()]
            return min((first for first in firsts if first is not None), default=None)
        return _first_from_frame(history, series, frame)

    return {key: start_of(key) if index is None else index for key, index in starts.items()}


def _first_from_frame(history: History, series: Series, index: int) -> int | None:
    if index == 0:
        return 0
    # The frame itself may be still to come, and then its window starts where the last one's ended.
    for wanted, side in ((index, -1), (index - 1, 1)):
        held = [next(history.read(kind, Span(since=wanted), batch=1), None) for kind in KINDS]
        if frame := min(filter(None, held), key=lambda each: each.index, default=None):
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


def oldest_held(history: History, series: Iterable[Series]) -> Starts:
    firsts = {each: next(history.read(each, Span(), batch=1), None) for each in series}
    return {each: first.index if first else None for each, first in firsts.items()}


def next_to_come(found: Found, series: Iterable[Series]) -> dict[Series, int]:
    """Leaves out a series of which nothing is known."""
    frames = found.status.fields["next_index"]
    indexes = {}
    for each in series:
        if each in frames:
            indexes[each] = frames[each]
        elif newest := found.latest.get(each) or found.history.latest(each):
            indexes[each] = newest.index + 1
    return indexes
