"""`offerline serve`: migrate the database, then answer HTTP."""

from __future__ import annotations

import argparse
from collections.abc import Callable


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "serve",
        help="run the HTTP service",
        description="Migrate the database named by OFFERLINE_DATABASE_URL (default: SQLite), then serve.",
    )
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=_between(0, 65535), default=8000, help="(default: %(default)s)")
    parser.add_argument("--workers", type=_between(1, 256), default=1, help="API processes (default: 1)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import uvicorn

    from app.migrations import migrate
    from app.settings import Settings

    migrate(Settings.from_environment().database_url)
    uvicorn.run(
        "app.main:create_app",
        factory=True,
        host=arguments.host,
        port=arguments.port,
        workers=arguments.workers,
        timeout_graceful_shutdown=10,
    )


def _between(low: int, high: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low} to {high}")
        return int(text)

    return integer
