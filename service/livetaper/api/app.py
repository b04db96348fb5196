"""The FastAPI application."""

from importlib.metadata import version
from urllib.parse import quote, unquote_to_bytes

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from livetaper.api import (
    alert_routes,
    dashboard,
    export_route,
    health_routes,
    history_routes,
    stream_routes,
    websocket,
)
from livetaper.api.access import Access, OriginGuard
from livetaper.api.backend import Backend
from livetaper.api.errors import handle_errors
from livetaper.api.openapi import add_docs_page, complete_schema
from livetaper.config import Config

_STREAMS = "/v1/streams"
# Floats and pictures hardly shrink, and an export would keep a core busy for minutes.
_UNCOMPRESSED = ("application/octet-stream", "text/csv", "font/*", "image/png")


def create_api() -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="livetaper",
        version=version("livetaper"),
        description=f"The websockets `/v1/ws` and `{_STREAMS}/{{name}}/ws` send each `Message`.",
        separate_input_output_schemas=False,
        docs_url=None,
        redoc_url=None,
        static_url="/docs/static",
        servers=[{"url": "."}],  # relative, so that it holds under a proxy's path prefix
    )
    app.include_router(health_routes.router)
    app.include_router(alert_routes.router)
    app.include_router(websocket.router)
    app.include_router(dashboard.router)
    for routes in (stream_routes, history_routes, export_route):
        app.include_router(routes.router, prefix=_STREAMS)
    add_docs_page(app)
    app.router.routes.extend(dashboard.static_routes())
    handle_errors(app)
    complete_schema(app)
    return app


def create_app(config: Config, backend: Backend) -> ASGIApp:
    app = create_api()
    app.state.backend = backend
    # Tokens are checked inside CORS: a preflight has none, and a page must be able to read a 401.
    shared = CORSMiddleware(
        Access(_compress(_keep_names_encoded(app)), config),
        allow_origins=config.allow_origin,
        allow_methods=["GET", "HEAD", "PUT", "PATCH", "POST", "DELETE"],
        allow_headers=["Authorization", "Content-Type"],
        expose_headers=["Content-Disposition"],
    )
    return OriginGuard(shared, config)


def _compress(app: ASGIApp) -> ASGIApp:
    """Quickly, and in a thread unless it is short, since frames wait for the event loop."""
    return GZipMiddleware(
        app, compresslevel=1, thread_minimum_size=16 * 1024, exclude_content_types=_UNCOMPRESSED
    )


def _keep_names_encoded(app: ASGIApp) -> ASGIApp:
    """The server decodes `%2F` before routing, which would cut a stream's name in two."""

    async def encoded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"].startswith(_STREAMS):
            segments = map(unquote_to_bytes, scope["raw_path"].split(b"/"))
            scope["path"] = "/".join(quote(segment, safe="") for segment in segments)
        await app(scope, receive, send)

    return encoded
