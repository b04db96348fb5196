"""Every refusal is `{"detail": "one line"}`, also at a websocket's handshake."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from starlette.requests import HTTPConnection
from starlette.responses import Response

from livetaper.errors import LivetaperError
from livetaper.history.excerpt import MixedLayoutsError
from livetaper.history.store import StoreError
from livetaper.limits import LimitError
from livetaper.stream.operations import UnknownStreamError

_STATUSES: dict[type[Exception], int] = {
    UnknownStreamError: 404,
    MixedLayoutsError: 409,
    LimitError: 429,
    StoreError: 503,
}


def refusal(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    return Response(json.dumps({"detail": detail}), status, headers, "application/json")


def handle_errors(app: FastAPI) -> None:
    for kind in (LivetaperError, RequestValidationError, WebSocketRequestValidationError):
        app.add_exception_handler(kind, _explain)


async def _explain(_: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, RequestValidationError | WebSocketRequestValidationError):
        return refusal(422, "; ".join(map(_describe, error.errors())))
    return refusal(_STATUSES.get(type(error), 422), str(error))


def _describe(fault: Mapping[str, Any]) -> str:
    bound = fault.get("ctx", {}).get("le")
    reason = fault["msg"] if bound is None else f"over the limit of {bound}"
    return f"{fault['loc'][1]}: {reason}"
