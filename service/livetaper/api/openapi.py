"""The API's description of itself: its schema, and the page that shows it."""

from typing import Any

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html

from livetaper.settings import Settings

_REFUSAL = {
    "description": "One line that names the cause.",
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "properties": {"detail": {"type": "string"}},
                "required": ["detail"],
            }
        }
    },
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
    """Adds what FastAPI can't see: the settings body, the token and the form of a refusal."""
    generate = app.openapi

    def complete() -> dict[str, Any]:
        schema = generate()
        settings = Settings.model_json_schema(ref_template="#/components/schemas/{model}")
        schema["components"] = {
            "schemas": settings.pop("$defs") | {"Settings": settings},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        }
        schema["security"] = [{}, {"token": []}]
        for operations in schema["paths"].values():
            for operation in operations.values():
                operation["responses"].pop("422", None)
                operation["responses"]["default"] = _REFUSAL
        return schema

    app.openapi = complete  # type: ignore[method-assign]
