"""What FastAPI can't see for itself: the settings body, the token and the form of a refusal."""

from typing import Any

from fastapi import FastAPI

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


def complete_schema(app: FastAPI) -> None:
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
