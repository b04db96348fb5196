"""Routes that list and acknowledge alerts, and reset their baselines."""

import heapq
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Path, Response
from starlette.concurrency import run_in_threadpool

from livetaper import limits
from livetaper.api import messages
from livetaper.api.backend import Service
from livetaper.api.models import replies
from livetaper.api.models.records import Alert
from livetaper.api.queries import MOST, Known, Limit, Name, Within
from livetaper.history.acknowledgements import read_acknowledgements
from livetaper.history.reader import History, Span
from livetaper.history.records import Record
from livetaper.history.selection import Selection
from livetaper.stream.operations import Found

router = APIRouter(tags=["alerts"], prefix="/v1")


@router.get("/alerts", response_model=replies.AllAlerts)
async def read_all_alerts(service: Service, span: Within, limit: Limit = 1000) -> Response:
    """Every stream's active alerts, and the newest raisings and clearings, in order of time."""
    streams = (await service.streams.survey()).streams
    alerts, more = await run_in_threadpool(_newest, streams, span, limit)
    active = [alert for stream in streams for alert in stream.status.fields["alerts"]]
    active.sort(key=lambda alert: alert["time"])
    return messages.respond({"active": active, "alerts": alerts, "more": more})


@router.get("/streams/{name}/alerts", response_model=replies.AlertPage)
def read_alerts(
    name: Name, stream: Known, span: Within, limit: Limit = limits.PAGE_ITEMS
) -> Response:
    """The alerts that are active now, and a page of all raisings and clearings."""
    span = replace(span, last_order=stream.history.newest_order())
    records = list(islice(stream.history.read("alerts", span, limit), limit))
    indexes = [record.index for record in records]
    page = {
        "active": stream.status.fields["alerts"],
        "alerts": _with_acknowledgements(name, stream.history, records),
        "next": indexes[-1] + 1 if indexes else span.since,
    }
    damaged = stream.history.missing("alerts", span, Selection(), indexes)
    return messages.respond(page | ({"skipped": damaged} if damaged else {}))


@router.post("/streams/{name}/alerts/{index}/acknowledge", response_model=Alert)
async def acknowledge_alert(
    name: Name,
    index: Annotated[int, Path(ge=0, le=MOST, description="That of its raising.")],
    service: Service,
) -> Response:
    """Say that someone has seen it. That also clears one that no sample could."""
    alert = await service.streams.acknowledge(name, index)
    return messages.respond({"type": "alert", "stream": name, **alert})


@router.post("/streams/{name}/baseline", response_model=replies.Baseline)
async def reset_baselines(name: Name, service: Service) -> Response:
    """Start the rules' baselines afresh, from the time given."""
    return messages.respond({"time": await service.streams.reset_baselines(name)})


def _newest(streams: list[Found], span: Span, limit: int) -> tuple[list[messages.Json], bool]:
    places = [stream.history.places("alerts", span)[["time", "index"]] for stream in streams]
    newest = heapq.nlargest(
        limit, ((*place, number) for number, each in enumerate(places) for place in each.tolist())
    )
    wanted: dict[int, set[int]] = {}
    for _, index, number in newest:
        wanted.setdefault(number, set()).add(index)
    alerts = []
    for number, indexes in wanted.items():
        name, history = streams[number].status.fields["name"], streams[number].history
        records = history.read("alerts", Span(since=min(indexes), until=max(indexes)))
        alerts += _with_acknowledgements(name, history, (x for x in records if x.index in indexes))
    alerts.sort(key=lambda alert: (alert["time"], alert["index"]))
    return alerts, sum(map(len, places)) > limit


def _with_acknowledgements(
    name: str, history: History, records: Iterable[Record]
) -> list[messages.Json]:
    times = read_acknowledgements(history)
    return [
        messages.record(name, record, Selection())
        | ({"acknowledged": times[record.index]} if record.index in times else {})
        for record in records
    ]
