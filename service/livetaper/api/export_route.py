"""History as a file."""

import logging
import re
from dataclasses import replace
from typing import Annotated, Literal
from urllib.parse import quote

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from starlette.types import Send

from livetaper.api.openapi import FILE
from livetaper.api.queries import Chosen, Known, Name, Run, Within
from livetaper.engine.events import Kind
from livetaper.history.excerpt import Excerpt
from livetaper.history.export_csv import csv_chunks, frame_rows, marker_rows, track_rows
from livetaper.history.export_edf import EdfExport
from livetaper.history.export_npz import npz_chunks
from livetaper.history.markers import markers_between
from livetaper.history.store import StoreError
from livetaper.history.trace import Trace
from livetaper.stream.operations import UnknownStreamError

log = logging.getLogger(__name__)

router = APIRouter(tags=["history"])


class _WholeOrBroken(StreamingResponse):
    """After a fault the body gets no end, so the client sees a failed download."""

    async def stream_response(self, send: Send) -> None:
        try:
            await super().stream_response(send)
        except StoreError as error:
            log.error("Broke off a download: %s", error)
            last_line = f"\r\nERROR: {error}\r\n".encode()
            await send({"type": "http.response.body", "body": last_line, "more_body": True})


@router.get("/{name}/export", response_class=StreamingResponse, responses=FILE)
def export_history(
    name: Name,
    stream: Known,
    selection: Chosen,
    span: Within,
    format: Literal["npz", "csv", "edf"] = "npz",
    run: Run = None,
    kind: Annotated[Kind, Query(description="The frames in a CSV; npz has both.")] = "smoothed",
    table: Annotated[
        Literal["frames", "enf", "markers"] | None,
        Query(description="What a CSV holds; by default the ENF track, where there is one."),
    ] = None,
) -> StreamingResponse:
    """History by time range, under the names that `livetaper analyze` uses; or samples as EDF+."""
    history = stream.history
    if run is not None:
        span = replace(span, first_run=run, last_run=run)
    if (format, table) == ("csv", "markers"):
        chunks = csv_chunks(marker_rows(markers_between(history, span.start, span.end)))
    elif stream.status.run is None:
        raise UnknownStreamError(f"the stream {name!r} has no history yet; send it samples")
    elif format == "edf":
        history.hold()
        trace = Trace(history, span, selection.channels)
        chunks = EdfExport(trace, markers_between(history, span.start, span.end)).chunks()
    else:
        stream.check(selection)
        excerpt = Excerpt(history, span, selection, stream.status.run)
        if format == "npz":
            chunks = npz_chunks(excerpt)
        elif (table or excerpt.run.settings["preset"]) == "enf":
            chunks = csv_chunks(track_rows(excerpt))
        else:
            chunks = csv_chunks(frame_rows(excerpt, kind))
    file_name = quote(re.sub(r"[^\w-]+", "_", name))
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{file_name}.{format}"}
    media_type = "text/csv; charset=utf-8" if format == "csv" else "application/octet-stream"
    return _WholeOrBroken(chunks, 200, headers, media_type)
