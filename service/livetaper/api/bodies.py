"""Requests' bodies, read within their limit whatever their Content-Type."""

from typing import Any

from fastapi import HTTPException, Request
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from livetaper import limits
from livetaper.errors import InputError


async def read_body(request: Request) -> bytes:
    too_long = HTTPException(413, f"the body is over the limit of {limits.BODY_BYTES} bytes")
    if int(request.headers.get("content-length", 0)) > limits.BODY_BYTES:
        raise too_long
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limits.BODY_BYTES:
                raise too_long
    except ClientDisconnect:
        raise InputError("the body was cut short; send it again") from None
    return bytes(body)


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """What the schema says of it."""
    content = {"application/json": {"schema": model.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}
