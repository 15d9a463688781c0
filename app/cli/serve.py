"""`offerline serve`: migrate the database, then answer HTTP."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from app.cli.options import between
from app.errors import SetupError
from app.runtime.garbage import loading_for_good

if TYPE_CHECKING:
    from fastapi import FastAPI


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "serve",
        help="run the HTTP service",
        description="Migrate the database named by OFFERLINE_DATABASE_URL (default: SQLite), then serve.",
    )
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=between(0, 65535), default=8000, help="(default: %(default)s)")
    parser.add_argument("--workers", type=between(1, 256), default=1, help="API processes (default: 1)")
    parser.add_argument(
        "--allow-unauthenticated",
        action="store_true",
        help="without OFFERLINE_API_KEYS, serve any address and host name: whoever reaches it is let in",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import uvicorn

    from app.runtime import logs
    from app.settings import OPEN_ACCESS_VARIABLE, Settings, is_loopback, warn_of_weak_settings
    from app.storage.migrations import migrate

    if arguments.allow_unauthenticated:
        os.environ[OPEN_ACCESS_VARIABLE] = "1"  # which is how the API processes learn of it
    settings = Settings.from_environment()
    if not (settings.api_keys or settings.allow_unauthenticated or is_loopback(arguments.host)):
        raise SetupError(
            f"--host {arguments.host!r} is not a loopback address, and no API key is set. "
            "Set OFFERLINE_API_KEYS, or pass --allow-unauthenticated to let everyone in."
        )
    migrate(settings.database_url)
    logs.configure()
    warn_of_weak_settings(settings)
    # Having shut down, uvicorn raises the signal again. By default that would skip all cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with loading_for_good():
        from app.workers.warmer import filling_kernel_cache
    with _shared_metrics(arguments.workers), filling_kernel_cache():
        uvicorn.run(
            f"{__name__}:{_load_app.__name__}",
            factory=True,
            host=arguments.host,
            port=arguments.port,
            workers=arguments.workers,
            ws="none",
            log_config=logs.CONFIG,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=settings.shutdown_seconds,
            timeout_worker_healthcheck=60,  # on a busy machine, a process that is still importing is not dead
        )


def _load_app() -> FastAPI:
    with loading_for_good():
        from app.main import create_app

        return create_app()


@contextmanager
def _shared_metrics(processes: int) -> Iterator[None]:
    """Several processes count in files. The folder is new at each start, so no old count is added in."""
    from app.settings import METRICS_FOLDER_VARIABLE

    if processes == 1:
        os.environ.pop(METRICS_FOLDER_VARIABLE, None)
        yield
    else:
        with tempfile.TemporaryDirectory(prefix="offerline-metrics-") as folder:
            os.environ[METRICS_FOLDER_VARIABLE] = folder
            yield
