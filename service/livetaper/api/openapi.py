"""The API's description of itself: its schema, and the page that shows it."""

from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from pydantic.json_schema import models_json_schema

from livetaper.api.models.live import ClientMessage, Message
from livetaper.api.models.replies import Refusal

_REFERENCE = "#/components/schemas/{model}"
_REFUSAL = {
    "description": "A refusal.",
    "content": {"application/json": {"schema": {"$ref": _REFERENCE.format(model="Refusal")}}},
}
_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}

BINARY: dict[int | str, dict[str, Any]] = {200: {"content": _BYTES}}
FILE: dict[int | str, dict[str, Any]] = {
    200: {"content": _BYTES | {"text/csv": {"schema": {"type": "string"}}}}
}


def add_docs_page(app: FastAPI) -> None:
    """Every address in it is relative, so that it works under a proxy's path prefix."""

    @app.get("/docs", include_in_schema=False)
    async def show_docs() -> Response:
        return get_swagger_ui_html(
            title=f"{app.title} API",
            openapi_url="openapi.json",
            swagger_js_url="docs/static/swagger-ui-bundle.js",
            swagger_css_url="docs/static/swagger-ui.css",
            swagger_favicon_url="icon.svg",
            swagger_ui_parameters={"validatorUrl": None},  # or the page would ask another host
        )


def complete_schema(app: FastAPI) -> None:
    """Adds what FastAPI can't see: the websockets' messages, the token and a refusal's form."""
    generate = app.openapi

    def complete() -> dict[str, Any]:
        schema = generate()
        _, unseen = models_json_schema(
            [(model, "validation") for model in (Message, ClientMessage, Refusal)],
            ref_template=_REFERENCE,
        )
        models = schema["components"]["schemas"] | unseen["$defs"]
        schema["components"] = {
            "schemas": {x: models[x] for x in sorted(models) if not x.endswith("ValidationError")},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        }
        schema["security"] = [{}, {"token": []}]
        for operations in schema["paths"].values():
            for operation in operations.values():
                operation["responses"].pop("422", None)
                operation["responses"]["default"] = _REFUSAL
        return schema

    app.openapi = complete  # type: ignore[method-assign]
