"""Routes that list, describe, configure and delete streams."""

import json
from typing import Any

from fastapi import APIRouter, Request, Response

from livetaper.api import messages
from livetaper.api.backend import Service
from livetaper.api.bodies import read_body
from livetaper.api.models import replies
from livetaper.api.models.description import Description
from livetaper.api.models.records import Parameters
from livetaper.api.queries import Known, Name
from livetaper.errors import InputError
from livetaper.history.selection import Selection
from livetaper.stream.operations import UnknownStreamError

router = APIRouter(tags=["streams"])

_SETTINGS_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": "#/components/schemas/Settings"},
                "example": {"preset": "eeg"},
            }
        },
    }
}


@router.get("", response_model=replies.StreamList)
async def list_streams(service: Service) -> Response:
    """Every stream's description, and counts of the messages that belonged to none."""
    survey = await service.streams.survey()
    streams = [messages.description(each.status, Selection()) for each in survey.streams]
    return messages.respond({"streams": streams, "counters": survey.strays})


@router.get("/{name}", response_model=Description)
async def describe_stream(stream: Known) -> Response:
    """A stream's state, settings, layout, counters and active alerts."""
    return messages.respond(messages.description(stream.status, Selection()))


@router.put("/{name}", openapi_extra=_SETTINGS_BODY, response_model=Description)
async def configure_stream(name: Name, request: Request, service: Service) -> Response:
    """Replace a stream's settings, also before any sample has come."""
    status = await service.streams.configure(name, await _read_object(request))
    return messages.respond(messages.description(status, Selection()))


@router.patch("/{name}", openapi_extra=_SETTINGS_BODY, response_model=Description)
async def amend_stream(name: Name, request: Request, service: Service) -> Response:
    """Change the settings named, and keep the others."""
    status = await service.streams.amend(name, await _read_object(request))
    return messages.respond(messages.description(status, Selection()))


@router.delete("/{name}", status_code=204)
async def delete_stream(name: Name, service: Service) -> None:
    """Delete a stream with its settings and its history."""
    await service.streams.delete(name)


@router.get("/{name}/parameters", response_model=Parameters)
async def read_parameters(name: Name, service: Service) -> Response:
    """The fitted model, and how the last refit went."""
    model = await service.streams.model(name)
    if model is None:
        raise UnknownStreamError(f"the stream {name!r} has no model yet; send it samples")
    return messages.respond(messages.parameters(name, model, Selection()))


async def _read_object(request: Request) -> dict[str, Any]:
    body = await read_body(request)
    try:
        # This parser takes NaN, so that the refusal can name its field.
        given = json.loads(body)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the body must be a JSON object of settings: {error}") from None
    if not isinstance(given, dict):
        raise InputError("the body must be a JSON object of settings")
    return given
