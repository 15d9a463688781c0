"""What stands around every route: a request id, the access check, a log line and the metrics.

It is one plain ASGI middleware, because a session step pays for every layer.
"""

import asyncio
import logging
import os
import re
import time

from fastapi import FastAPI
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import ApiError, Unavailable
from app.monitoring import metrics
from app.runtime import logs
from app.settings import Settings
from app.web.access import Access
from app.web.failures import response_to
from app.web.prefix import below, prefix_of, with_prefix

SANE_REQUEST_ID = re.compile(rb"[\w.:/+=-]{1,128}")
LOGGED_PATH_LENGTH = 200  # so that a client cannot swell the log with long paths
log = logging.getLogger(__name__)


def install(app: FastAPI) -> None:
    logging.captureWarnings(True)  # uvicorn passes the rest of the log set-up to each API process
    settings = Settings.from_environment()
    app.add_middleware(
        Gate,
        access=Access(settings.api_keys, any_host=settings.allow_unauthenticated),
        root_path=settings.root_path,
    )


class Gate:
    def __init__(self, app: ASGIApp, access: Access, root_path: str) -> None:
        self._app, self._root_path = app, root_path
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        method, headers = scope["method"], dict(scope["headers"])
        if method == "HEAD":  # a copy: the server goes by its own scope, and so leaves out the body
            scope = {**scope, "method": "GET"}
        if prefix := prefix_of(headers, self._root_path):
            scope = below(prefix, scope)
        request_id = headers.get(b"x-request-id", b"")
        if not SANE_REQUEST_ID.fullmatch(request_id):
            request_id = os.urandom(12).hex().encode()
        outer_id = logs.request_id.set(request_id.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")
                sent = message.get("headers", ())
                message["headers"] = [*(with_prefix(prefix, sent) if prefix else sent), *marks]
            await send(message)

        try:
            key = self._access.admit(method, scope["path"], headers)
            scope.setdefault("state", {})["api_key"] = key
            await self._app(scope, receive, send_marked)
        except (Exception, asyncio.CancelledError) as error:
            if status:  # too late for another answer: the server drops the connection
                raise
            await response_to(_as_api_error(error))(scope, receive, send_marked)
        finally:
            _record(method, scope, status, time.perf_counter() - started)
            logs.request_id.reset(outer_id)


def _as_api_error(error: BaseException) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, asyncio.CancelledError):  # the grace period of a shutdown has run out
        return Unavailable("The server is shutting down. Send the request again.")
    log.error("A request failed", exc_info=error)
    return ApiError("The request failed; the server's log has the cause, under this X-Request-ID.")


def _record(method: str, scope: Scope, status: int, seconds: float) -> None:
    """Headers, query and body stay out of the log: any of them could hold a key."""
    route = getattr(scope.get("route"), "path", "other")
    metrics.record_request(method, route, status, seconds)
    logs.write(
        "error" if status >= 500 else "info",
        "app.requests",
        "request",
        method=method,
        path=scope["path"][:LOGGED_PATH_LENGTH],
        status=status,
        ms=round(seconds * 1000, 2),
        client=(scope.get("client") or [None])[0],
    )
