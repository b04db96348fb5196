"""Routes that read history. They are not coroutines, so they run off the event loop."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, islice, takewhile
from typing import Annotated

import orjson
from fastapi import APIRouter, Query, Response

from livetaper import limits
from livetaper.api import messages, review_routes
from livetaper.api.models import replies
from livetaper.api.models.records import Frame
from livetaper.api.queries import Channels, Chosen, Known, Limit, Name, Within
from livetaper.engine.events import Kind
from livetaper.history.reader import History, Span
from livetaper.history.records import ENF_SERIES, Record, Series
from livetaper.history.selection import Selection
from livetaper.stream.operations import UnknownStreamError

router = APIRouter(tags=["history"])
router.include_router(review_routes.router)

_PAGE_READ_BYTES = 512 * limits.MIB  # one channel of a wide stream is little to send, not to read

WhichKind = Annotated[Kind, Query(description="Filtered comes at once; smoothed is final.")]


@router.get("/{name}/latest", response_model=Frame)
def read_latest(
    name: Name, stream: Known, selection: Chosen, kind: WhichKind = "filtered"
) -> Response:
    """The newest frame."""
    record = stream.latest.get(kind) or stream.history.latest(kind)
    if record is None:
        raise UnknownStreamError(f"the stream {name!r} has no {kind} frame yet")
    selection.check([record.run])
    return messages.respond(messages.record(name, record, selection))


@router.get("/{name}/frames", response_model=replies.FramePage)
def read_frames(
    name: Name,
    stream: Known,
    selection: Chosen,
    span: Within,
    kind: WhichKind = "smoothed",
    limit: Limit = 100,
) -> Response:
    """A page of frames of one layout. Ask again from `next`, until a page is empty."""
    stream.check(selection)
    span = _as_of_now(stream.history, span)
    records = stream.history.read_selected(kind, span, selection, limit)
    first = next(records, None)
    layout = first.run if first else stream.status.run
    alike = takewhile(lambda record: layout and record.run.has_layout_of(layout), records)
    frames, given = _page(name, chain([first] if first else [], alike), selection, limit)
    ending = _ending(stream.history, kind, span, selection, given)
    described = messages.layout(layout, selection)
    return messages.respond(described | {"frames": frames} | ending)


@router.get("/{name}/enf", response_model=replies.EnfPage)
def read_enf(
    name: Name,
    stream: Known,
    span: Within,
    channel: Channels = None,
    kind: WhichKind = "smoothed",
    limit: Limit = limits.PAGE_ITEMS,
) -> Response:
    """A page of mains-frequency points. Ask again from `next`, until a page is empty."""
    selection = Selection(tuple(channel or ()))
    stream.check(selection)
    span = _as_of_now(stream.history, span)
    records = stream.history.read_selected(ENF_SERIES[kind], span, selection, limit)
    points, given = _page(name, records, selection, limit)
    ending = _ending(stream.history, ENF_SERIES[kind], span, selection, given)
    return messages.respond({"points": points} | ending)


def _as_of_now(history: History, span: Span) -> Span:
    return replace(span, last_order=history.newest_order())


def _ending(
    history: History, series: Series, span: Span, selection: Selection, given: list[int]
) -> messages.Json:
    """The `since` to ask for next, and any damaged records that the page went past."""
    ending: messages.Json = {"next": given[-1] + 1 if given else span.since}
    if skipped := history.missing(series, span, selection, given):
        ending["skipped"] = skipped
    return ending


def _page(
    name: str, records: Iterable[Record], selection: Selection, limit: int
) -> tuple[list[orjson.Fragment], list[int]]:
    """The page's messages, and their indexes."""
    items, indexes, written, read = [], [], 0, 0
    for record in islice(records, limit):
        # One by one, so that the live frames' threads get the interpreter in between.
        text = messages.dump(messages.record(name, record, selection))
        items.append(orjson.Fragment(text))
        indexes.append(record.index)
        written, read = written + len(text), read + len(record.data)
        if written >= limits.PAGE_BYTES or read >= _PAGE_READ_BYTES:
            break
    return items, indexes
