"""The files of the dashboard and the JavaScript client, and two routes for the dashboard alone."""

import mimetypes
import re
from pathlib import Path
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query
from starlette.responses import Response
from starlette.routing import BaseRoute, Match, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from livetaper.api import messages
from livetaper.api.queries import Between, Channels, Known
from livetaper.history.selection import Selection
from livetaper.history.summaries.columns import summarise

router = APIRouter(prefix="/v1", include_in_schema=False)

_HEADERS = {
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old and new modules
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
}
_IMPORT = re.compile(r'^import \{[^}]*\} from "(.+)";\n', re.MULTILINE)
_THUMBNAIL_ROWS = 128


@router.get("/streams/{name}/thumbnail")
def read_thumbnail(
    stream: Known,
    span: Between,
    columns: Annotated[int, Query(ge=1, le=10_000)],
    channel: Channels = None,
) -> Response:
    """A summary's peak over its channels, in dB. Whole summaries would make a ward 20 MB."""
    selection = Selection(tuple(dict.fromkeys(channel or ())), features=())
    table = summarise(stream.history, span.start, span.end, columns, selection)
    held = table.windows.any(axis=1)
    peaks = np.fmax.reduce(table.psd("max")[held], axis=1, initial=np.nan)
    freqs, per_row = table.freqs, -(-len(table.freqs) // _THUMBNAIL_ROWS)
    if per_row > 1:
        firsts = np.arange(0, len(freqs), per_row)
        peaks = np.fmax.reduceat(peaks, firsts, axis=1)
        freqs = freqs[firsts] + (freqs[per_row - 1] - freqs[0]) / 2
    levels = np.round(20 * np.log10(np.maximum(peaks, np.finfo(np.float32).tiny))) / 2
    head = {"times": table.times[held], "seconds": table.seconds, "unit": table.unit}
    return messages.respond(head | {"freqs": freqs, "levels": levels})


@router.post("/dashboard/may-write", status_code=204)
async def confirm_writing() -> None:
    """A token that may only read is refused before it gets here."""


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


class _Dashboard(Mount):
    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """It leaves the API its own 404 and 405."""
        if scope["type"] != "http" or scope["path"].startswith("/v1/"):
            return Match.NONE, {}
        return super().matches(scope)


def static_routes() -> list[BaseRoute]:
    # Windows' registry may say otherwise, and browsers then refuse the modules.
    mimetypes.add_type("text/javascript", ".js")
    package = Path(__file__).parents[1]
    clients = package if (package / "dashboard").is_dir() else package.parents[1] / "clients"
    # People keep copies of this one, so it must import nothing.
    connection = _with_imports_inlined(clients / "dashboard" / "connection.js", set())
    return [
        Route("/connection.js", lambda _: Response(connection, 200, _HEADERS, "text/javascript")),
        Mount("/client", _Files(directory=clients / "javascript" / "client")),
        _Dashboard("/", _Files(directory=clients / "dashboard", html=True)),
    ]


def _with_imports_inlined(module: Path, seen: set[Path]) -> str:
    def inline(statement: re.Match[str]) -> str:
        imported = (module.parent / statement[1]).resolve()
        if imported in seen:
            return ""
        seen.add(imported)
        return re.sub(r"(?m)^export ", "", _with_imports_inlined(imported, seen)) + "\n"

    return _IMPORT.sub(inline, module.read_text(encoding="utf-8"))
