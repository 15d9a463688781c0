"""Reading request bodies within a limit, and writing JSON in which money stays exact."""

import asyncio
import codecs
from collections.abc import AsyncIterator, Callable, Mapping
from decimal import Decimal
from typing import Annotated, Any, TypeVar

import msgspec
from fastapi import Request, Response
from pydantic import BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema
from starlette.concurrency import run_in_threadpool

from app.errors import BodyStalled, InvalidInput, MalformedJson, TooLarge, WrongMediaType
from app.payloads.decoding import check_nesting, decode_json
from mechanisms import faults_of

SMALL_BODY_BYTES = 64 * 1024  # small enough to handle in the API process without delaying other requests
STALL_SECONDS = 60  # spares a slow link, yet frees what an abandoned upload holds

Seed = Annotated[int, Field(ge=0, lt=2**63)]
Amount = Annotated[Decimal, WithJsonSchema({"type": "number", "description": "An exact decimal."})]
Model = TypeVar("Model", bound=BaseModel)

_encoder = msgspec.json.Encoder(decimal_format="number")


class Body(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class Json(Response):
    """Writes a Decimal as a JSON number, digit for digit. Bytes are taken to be JSON already."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else _encoder.encode(content)


def created(resource: Mapping[str, Any], *, under: str) -> Json:
    return Json(resource, status_code=201, headers={"Location": f"{under}/{resource['id']}"})


def declared_length(request: Request) -> int:
    """The HTTP parser has checked it, but lets through more leading zeros than `int` takes."""
    return int(request.headers.get("content-length", "").strip().lstrip("0") or 0)


async def _chunks(request: Request) -> AsyncIterator[bytes]:
    """A client that vanishes part way must not keep its memory, or its place in a queue, for ever."""
    more = True
    while more:
        try:
            async with asyncio.timeout(STALL_SECONDS):
                message = await request.receive()
        except TimeoutError:
            raise BodyStalled(f"No more of the body came for {STALL_SECONDS} s. Send it again.") from None
        if message["type"] == "http.disconnect":
            raise MalformedJson("The connection closed before the body ended.")
        more = message.get("more_body", False)
        yield message.get("body", b"")


async def read_raw(request: Request, limit: int, admit: Callable[[Request], None] | None = None) -> bytes:
    """A body within the limit on size. `admit` can refuse it as its first bytes arrive."""
    size, chunks = declared_length(request), []
    if size <= limit:
        size = 0  # a chunked body declares no length
        async for chunk in _chunks(request):
            if admit and chunk and not size:
                admit(request)
            chunks.append(chunk)
            size += len(chunk)
            if size > limit:
                break
    if size > limit:
        raise TooLarge(f"The body is over this route's limit of {limit:,} bytes.")
    return b"".join(chunks)


async def read_bytes(request: Request, limit: int) -> bytes:
    """A JSON body, unparsed, that is within the limits on size and nesting."""
    body = (await read_raw(request, limit, _check_declared_json)).removeprefix(codecs.BOM_UTF8)
    if len(body) <= SMALL_BODY_BYTES:
        check_nesting(body)
    else:
        await run_in_threadpool(check_nesting, body)
    return body


def _check_declared_json(request: Request) -> None:
    """A page on another origin can post forms and plain text unasked, but not JSON."""
    declared = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if declared != Json.media_type:
        raise WrongMediaType(
            f"The body must be sent as application/json, and came as {declared[:100] or 'no type'}. "
            "With curl, add -H 'Content-Type: application/json'."
        )


async def read_model(request: Request, model: type[Model]) -> Model:
    """A small body, validated. No body means `{}`."""
    return validated(await read_bytes(request, SMALL_BODY_BYTES) or b"{}", model.model_validate)


async def refuse_body(request: Request, why: str) -> None:
    """An empty object counts as none."""
    if b"".join((await read_raw(request, SMALL_BODY_BYTES)).split()) not in (b"", b"{}", b"null"):
        raise InvalidInput.at([("", f"The body would be ignored: {why}.")])


def validated(body: bytes, validate: Callable[[Any], Model]) -> Model:
    data = decode_json(body)
    try:
        return validate(data)
    except ValidationError as error:
        raise InvalidInput.at(faults_of(error, data)) from None
