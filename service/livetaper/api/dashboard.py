"""The files of the dashboard and of the JavaScript client."""

import mimetypes
import re
from pathlib import Path

from starlette.responses import Response
from starlette.routing import BaseRoute, Match, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_HEADERS = {
    "Cache-Control": "no-cache",  # so that an upgrade never mixes old and new modules
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'"
    ),
    "X-Content-Type-Options": "nosniff",
}
_IMPORT = re.compile(r'^import \{[^}]*\} from "(.+)";\n', re.MULTILINE)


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
