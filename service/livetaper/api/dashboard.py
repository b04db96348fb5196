"""The dashboard's files."""

import mimetypes
from pathlib import Path

from starlette.responses import Response
from starlette.routing import Match, Mount
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_HEADERS = {
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old and new modules
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


class Dashboard(Mount):
    def __init__(self) -> None:
        # Windows' registry may say otherwise, and browsers then refuse the modules.
        mimetypes.add_type("text/javascript", ".js")
        package = Path(__file__).parents[1]
        in_wheel, in_checkout = package / "dashboard", package.parents[1] / "clients" / "dashboard"
        files = _Files(directory=in_wheel if in_wheel.is_dir() else in_checkout, html=True)
        super().__init__("/", files)

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        """It leaves the API its own 404 and 405."""
        if scope["type"] != "http" or scope["path"].startswith("/v1/"):
            return Match.NONE, {}
        return super().matches(scope)
