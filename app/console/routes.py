"""Serves the console's page, its assets and the example problems."""

import json
import re
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse

from app.errors import NotFound

STATIC = Path(__file__).with_name("static")
# Not left to `mimetypes`: Windows can call a script plain text, and browsers then refuse the module.
MEDIA_TYPES = {
    ".css": "text/css",
    ".csv": "text/csv",
    ".html": "text/html",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
HEADERS = {
    # Trusted types make the browser refuse any string as markup, so users' names can only be text.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


def install(app: FastAPI) -> None:
    app.include_router(router)


@router.get("/")
def console_page(request: Request) -> Response:
    page = (STATIC / "index.html").read_text("utf-8")
    if prefix := getattr(request.state, "prefix", ""):  # its address may then lack the last slash
        page = re.sub(r'="(console/|docs")', lambda link: f'="{prefix}/{link[1]}', page)
    return Response(page, media_type=MEDIA_TYPES[".html"], headers=HEADERS | {"Vary": "X-Forwarded-Prefix"})


@router.get("/console/examples")
def console_examples() -> Response:
    problems = {file.name: json.loads(file.read_bytes()) for file in sorted(_examples().glob("*.json"))}
    return JSONResponse([{"file": name, "problem": problem} for name, problem in problems.items()])


@router.get("/console/examples/{name}")
def console_example(name: str) -> Response:
    return _file_in(_examples(), name)


@router.get("/console/{name}")
def console_asset(name: str) -> Response:
    return _file_in(STATIC, name)


def _examples() -> Path:
    package = Path(__file__).parent.parent
    shipped = package / "_examples"
    return shipped if shipped.is_dir() else package.parent / "examples"


def _file_in(folder: Path, name: str) -> Response:
    """The name is looked up in the folder's listing and never joined to a path."""
    for file in folder.iterdir():
        if file.name == name and file.suffix in MEDIA_TYPES:
            return Response(file.read_bytes(), media_type=MEDIA_TYPES[file.suffix], headers=HEADERS)
    raise NotFound("The console has no such file.")
