"""The OpenAPI document. Routes read their own bodies, so FastAPI must be told of their schemas."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.web.access import needs_key
from app.web.failures import MEDIA_TYPE, ErrorDetails

REFERENCE = "#/components/schemas/{model}"


def content(schema: str, media_type: str = "application/json") -> dict[str, Any]:
    return {"content": {media_type: {"schema": {"$ref": REFERENCE.format(model=schema)}}}}


def takes(schema: str, *, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body follows one of the schemas given to `add_schemas`."""
    return {"requestBody": {"required": required, **content(schema)}}


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "The request was refused.", **content("ErrorDetails", MEDIA_TYPE)},
    "5XX": {"description": "The service failed.", **content("ErrorDetails", MEDIA_TYPE)},
}


def add_schemas(app: FastAPI, types: Mapping[str, Any]) -> None:
    """Put these types among the document's components, under these names, and say what needs a key."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        components = document["components"]["schemas"]
        for name, annotation in {**types, "ErrorDetails": ErrorDetails}.items():
            if name not in components:
                schema = TypeAdapter(annotation).json_schema(ref_template=REFERENCE)
                components.update(schema.pop("$defs", {}))
                components.setdefault(name, schema)
        _add_security(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_security(document: dict[str, Any]) -> None:
    scheme = {"type": "http", "scheme": "bearer", "description": "One of OFFERLINE_API_KEYS, if that is set."}
    document["components"]["securitySchemes"] = {"ApiKey": scheme}
    for path in filter(needs_key, document["paths"]):
        for operation in document["paths"][path].values():
            operation["security"] = [{"ApiKey": []}]
