"""Every failure, from whatever layer, leaves as application/problem+json."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.errors import ApiError, InvalidInput, Unavailable
from app.storage.schema_version import OtherSchema

MEDIA_TYPE = "application/problem+json"
log = logging.getLogger(__name__)


class InputFault(BaseModel):
    pointer: str = Field(description="A JSON pointer into the body, or `/NAME` for a query parameter.")
    detail: str


class ErrorDetails(BaseModel):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[InputFault] = Field(default_factory=list, description="Present for bad input.")


def handle_failures(app: FastAPI) -> None:
    @app.exception_handler(ApiError)
    async def refused(request: Request, error: ApiError) -> Response:
        return response_to(error)

    @app.exception_handler(RequestValidationError)
    async def bad_query(request: Request, error: RequestValidationError) -> Response:
        return _respond(InvalidInput.at(map(_query_fault, error.errors())).as_problem())

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        title = HTTPStatus(error.status_code).phrase
        detail = f"{error.detail}: {request.method} {request.url.path}. The routes are listed at /docs."
        problem = {"type": "about:blank", "title": title, "status": error.status_code, "detail": detail}
        if error.status_code == HTTPStatus.METHOD_NOT_ALLOWED:
            return _respond(problem, {"Allow": _allowed_methods(app, request)})
        return _respond(problem, error.headers)

    @app.exception_handler(DBAPIError)
    @app.exception_handler(PoolTimeout)
    async def database_away(request: Request, error: Exception) -> Response:
        if isinstance(error, DBAPIError) and not _is_outage(error):
            raise error
        if isinstance(error, OtherSchema):
            return response_to(Unavailable(error.explanation))
        answer = Unavailable("The database is unavailable. Send the request again.")
        answer.__cause__ = getattr(error, "orig", error)
        return response_to(answer)


def response_to(error: ApiError) -> Response:
    if error.status == HTTPStatus.SERVICE_UNAVAILABLE:
        log.error(
            "Answering 503: %s%s", error.detail, f" Cause: {error.__cause__}" if error.__cause__ else ""
        )
    return _respond(error.as_problem(), error.headers)


def _allowed_methods(app: FastAPI, request: Request) -> str:
    """The router itself names only those of the first route with this path."""
    return ", ".join(
        names
        for method, names in (("GET", "GET, HEAD"), ("POST", "POST"), ("DELETE", "DELETE"))
        if any(route.matches({**request.scope, "method": method})[0] is Match.FULL for route in app.routes)
    )


def _is_outage(error: DBAPIError) -> bool:
    return isinstance(error, OperationalError | InterfaceError) or error.connection_invalidated


def _query_fault(error: Mapping[str, Any]) -> tuple[str, str]:
    causes = {
        "extra_forbidden": "unknown query parameter",
        "string_pattern_mismatch": "not a cursor from an earlier page",
    }
    name = str(error["loc"][-1]).replace("~", "~0").replace("/", "~1")
    return f"/{name}", causes.get(error["type"], error["msg"])


def _respond(problem: Mapping[str, Any], headers: Mapping[str, str] | None = None) -> Response:
    # json.dumps escapes everything outside ASCII, so even a lone surrogate in a pointer can be sent.
    return Response(json.dumps(problem), problem["status"], headers, MEDIA_TYPE)
