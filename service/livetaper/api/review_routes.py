"""Routes for looking back over a recording: summaries, samples and markers."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.concurrency import run_in_threadpool

from livetaper import limits
from livetaper.api import messages
from livetaper.api.backend import Service
from livetaper.api.bodies import json_body, read_body
from livetaper.api.models import replies
from livetaper.api.openapi import BINARY
from livetaper.api.queries import MOST, Between, Channels, Known, Name, Narrowed, Run
from livetaper.errors import InputError
from livetaper.history.markers import markers_between, read_markers
from livetaper.history.reader import Span
from livetaper.history.records import with_header
from livetaper.history.summaries.columns import summarise
from livetaper.history.summaries.table import Statistic
from livetaper.history.trace import Trace
from livetaper.ingest.wire import UnixTime
from livetaper.stream.operations import UnknownStreamError
from livetaper.validation import describe_faults

router = APIRouter()

Format = Literal["json", "binary"]
_SPREAD = ("min", "mean", "max")


class NewMarker(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    text: str = Field(min_length=1, max_length=limits.MARKER_CHARACTERS)
    time: UnixTime | None = Field(None, description="Unix seconds; by default, the stream's now.")


@router.get("/{name}/summary", response_model=replies.Summary, responses=BINARY)
def read_summary(
    stream: Known,
    selection: Narrowed,
    span: Between,
    columns: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS, description="At most.")] = 1000,
    statistic: Annotated[Statistic, Query(description="Of each column's spectra.")] = "mean",
    format: Format = "json",
) -> Response:
    """Any span as columns of equal width, with every window counted."""
    stream.check(selection)
    table = summarise(stream.history, span.start, span.end, columns, selection)
    head = {
        name: getattr(table, name) for name in ("times", "seconds", "channels", "unit", "freqs")
    }
    flags = table.shares()
    arrays = {"psd": table.psd(statistic), "windows": table.windows}
    arrays |= {name: flags.pop(name) for name in ("usable", "flagged")}
    features = {
        name: {x: getattr(each, x) for x in _SPREAD} for name, each in table.features.items()
    }
    if format == "json":
        return messages.respond(head | arrays | {"flags": flags, "features": features})
    stacks = {x: [each[x] for each in features.values()] for x in _SPREAD}
    for name, stack in (stacks | {"flags": list(flags.values())}).items():
        arrays[name] = np.array(stack, "<f4").reshape(len(stack), *table.windows.shape)
    head |= {"feature_names": list(features), "flag_names": list(flags), "arrays": list(arrays)}
    head["shapes"] = [array.shape for array in arrays.values()]
    return _binary(with_header(head, *(array.tobytes() for array in arrays.values())))


@router.get("/{name}/samples", response_model=replies.Trace, responses=BINARY)
def read_samples(
    stream: Known, span: Between, channel: Channels = None, run: Run = None, format: Format = "json"
) -> Response:
    """The signal as it was received, before any montage, where `keep_samples` is on."""
    if run is not None:
        span = replace(span, first_run=run, last_run=run)
    trace = Trace(stream.history, span, tuple(dict.fromkeys(channel or ())))
    if trace.length * len(trace.channels) > limits.TRACE_VALUES:
        raise InputError(
            f"that is over the limit of {limits.TRACE_VALUES} values; "
            "narrow `start` and `end`, or export it as EDF"
        )
    samples = next(trace.chunks(max(1, trace.length)), np.empty((len(trace.channels), 0)))
    described = trace.run or stream.status.run
    head = {
        "start_time": trace.start_time,
        "sample_rate": described and described.sample_rate,
        "channels": trace.channels,
        "unit": described and described.unit,
    }
    if format == "json":
        return messages.respond(head | {"samples": samples})
    return _binary(messages.binary_samples(head, samples))


@router.get("/{name}/markers", response_model=replies.MarkerList)
def list_markers(stream: Known, span: Between) -> Response:
    """In order of time."""
    markers = markers_between(stream.history, span.start, span.end)
    return messages.respond({"markers": [marker.fields() for marker in markers]})


@router.post(
    "/{name}/markers",
    status_code=201,
    openapi_extra=json_body(NewMarker),
    response_model=replies.Marker,
)
async def add_marker(name: Name, request: Request, service: Service) -> Response:
    """Note what happened, and when."""
    try:
        new = NewMarker.model_validate_json(await read_body(request))
    except ValidationError as error:
        raise InputError(f"marker: {describe_faults(error):.300}") from None
    marker = await service.streams.add_marker(name, new.time, new.text)
    return messages.respond(marker.fields(), 201)


@router.delete("/{name}/markers/{index}", status_code=204)
async def delete_marker(
    name: Name, index: Annotated[int, Path(ge=0, le=MOST)], stream: Known, service: Service
) -> None:
    """The others keep their indexes."""
    later = await run_in_threadpool(read_markers, stream.history, Span(since=index))
    if not later or later[0].number != index:
        raise UnknownStreamError(f"the stream {name!r} has no marker {index}")
    await service.streams.delete_marker(name, later[0])


def _binary(body: bytes) -> Response:
    return Response(body, media_type="application/octet-stream")
