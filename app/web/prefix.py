"""Serving under a proxy's path prefix, whether or not the proxy strips it."""

import re
from collections.abc import Iterable, Iterator, Mapping

from starlette.types import Scope

from app.settings import PATH_PREFIX


def prefix_of(headers: Mapping[bytes, bytes], root_path: str) -> str:
    """The operator's setting comes first. A header that is no plain path is ignored."""
    if root_path or b"x-forwarded-prefix" not in headers:
        return root_path
    forwarded = headers[b"x-forwarded-prefix"].decode("latin-1").rstrip("/")
    return forwarded if PATH_PREFIX.fullmatch(forwarded) else ""


def below(prefix: str, scope: Scope) -> Scope:
    """As routes and the access check see the request."""
    path = scope["path"]
    if f"{path}/".startswith(f"{prefix}/") and not _is_ours(prefix, path):
        path = path.removeprefix(prefix) or "/"
    # FastAPI names the root path as the document's server. Elsewhere it would upset mounted folders.
    root = {"root_path": prefix} if path == "/openapi.json" else {}
    return {**scope, **root, "path": path, "state": {**scope.get("state", {}), "prefix": prefix}}


def _is_ours(prefix: str, path: str) -> bool:
    """A prefix such as /v1 also begins the paths from which it was stripped."""
    return prefix in ("/v1", "/console", "/docs") and not path.startswith(prefix * 2)


def with_prefix(prefix: str, headers: Iterable[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
    for name, value in headers:
        yield name, prefix.encode() + re.sub(rb"^\w+://[^/]*", b"", value) if name == b"location" else value
