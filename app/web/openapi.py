"""The OpenAPI document. Routes read their own bodies, so FastAPI must be told of their schemas."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from app.web.access import needs_key
from app.web.failures import MEDIA_TYPE, ErrorDetails
from app.web.reference import EXAMPLES

REFERENCE = "#/components/schemas/{model}"
TAGS = {  # in the order in which a newcomer needs them
    "mechanisms": "Design a policy for a problem, and see what it earns.",
    "sessions": "Run a sale: one offer at a time, in rounds, or by quotes.",
    "events": "What has happened, for a back end to follow.",
    "distributions": "Turn a file of past bids or offers into distributions.",
    "demands": "Fit demand to a log of offers, keep it, and fit it again as sales go on.",
    "operations": "For supervisors and monitoring.",
}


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

    @cache
    def openapi() -> dict[str, Any]:
        document = generate()
        components = document["components"]["schemas"]
        for name, annotation in {**types, "ErrorDetails": ErrorDetails}.items():
            if name not in components:
                schema = TypeAdapter(annotation).json_schema(ref_template=REFERENCE)
                components.update(schema.pop("$defs", {}))
                components.setdefault(name, schema)
        document["tags"] = [{"name": name, "description": text} for name, text in TAGS.items()]
        _require_discriminators(components)
        _suit_generators(components)
        _leave_defaults_to_the_server(components, types)
        _add_security(document)
        _add_examples(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_security(document: dict[str, Any]) -> None:
    scheme = {"type": "http", "scheme": "bearer", "description": "One of OFFERLINE_API_KEYS, if that is set."}
    document["components"]["securitySchemes"] = {"ApiKey": scheme}
    for path in filter(needs_key, document["paths"]):
        for operation in document["paths"][path].values():
            operation["security"] = [{"ApiKey": []}]


def _require_discriminators(components: dict[str, Any]) -> None:
    """In Python the class implies `type` and `kind`. JSON can leave out only `kind: pricing`."""
    for name, schema in components.items():
        for tag in ("type", "kind"):
            if "const" in schema.get("properties", {}).get(tag, {}) and name != "PricingProblem":
                schema["required"] = list(dict.fromkeys([tag, *schema.get("required", ())]))


def _suit_generators(components: dict[str, Any]) -> None:
    """Say the same in the forms that client generators understand."""
    for schema in components.values():
        for part in _schemas_in(schema):
            if "oneOf" in part and isinstance(part.get("default"), dict):
                part["description"] = f"Of type `{part.pop('default')['type']}` by default."
            if "patternProperties" in part:
                ((pattern, part["additionalProperties"]),) = part.pop("patternProperties").items()
                part.setdefault("propertyNames", {})["pattern"] = pattern


def _leave_defaults_to_the_server(components: dict[str, Any], requests: Iterable[str]) -> None:
    """openapi-typescript types a field with a default as required, so a request's are put in words."""
    queue = list(requests)
    for name in queue:
        for part in _schemas_in(components[name]):
            if (target := part.get("$ref", "").rpartition("/")[2]) and target not in queue:
                queue.append(target)
            for field, schema in part.get("properties", {}).items():
                if "default" in schema and field not in part.get("required", ()):
                    default = schema.pop("default")
                    note = "" if default is None else f" By default `{json.dumps(default)}`."
                    schema["description"] = (schema.get("description", "") + note).strip()


def _schemas_in(schema: Any) -> Iterator[dict[str, Any]]:
    if isinstance(schema, dict):
        yield schema
        parts = [
            schema.get("items"),
            schema.get("additionalProperties"),
            *schema.get("properties", {}).values(),
        ]
        for part in *parts, *schema.get("anyOf", ()), *schema.get("oneOf", ()):
            yield from _schemas_in(part)


def _add_examples(document: dict[str, Any]) -> None:
    """Done here because FastAPI drops the nulls from any example that it is given."""
    shared = document["components"]["examples"] = {}
    for status, body in _bodies(document):
        for part in _schemas_in(body.get("schema")):
            for name, value in EXAMPLES.get(part.get("$ref", "").rpartition("/")[2], {}).items():
                if status.endswith("XX") and str(value["status"])[0] != status[0]:
                    continue
                shared[name] = {"summary": name.replace("_", " ").capitalize(), "value": value}
                body.setdefault("examples", {})[name] = {"$ref": f"#/components/examples/{name}"}


def _bodies(document: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each response's status and body; for a request the status is empty."""
    for methods in document["paths"].values():
        for operation in methods.values():
            for status, message in {"": operation.get("requestBody", {}), **operation["responses"]}.items():
                for body in message.get("content", {}).values():
                    yield status, body
