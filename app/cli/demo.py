"""`offerline demo`: the service, on a throwaway database that holds a made-up business."""

from __future__ import annotations

import argparse
import io
import os
import signal
import socket
import sys
import tempfile
import threading
from contextlib import redirect_stderr
from pathlib import Path
from typing import TextIO

from app.cli.options import between
from app.cli.terminal import CommandError, say


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "demo",
        help="serve a made-up business, to look around",
        description="Serve a made-up business with a demand, running sales and an experiment. "
        "It has a database of its own, which is erased when you stop it, and ignores OFFERLINE_ settings.",
    )
    parser.add_argument("--port", type=between(0, 65535), default=8000, help="(default: %(default)s)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", arguments.port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise CommandError(
            f"cannot listen on port {arguments.port}: {cause}. Pick another with --port."
        ) from None
    # Having shut down, uvicorn raises the signal again. By default that would leave the database behind.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with listener, tempfile.TemporaryDirectory(prefix="offerline-demo-") as folder:
        _isolate(Path(folder))
        with redirect_stderr(_WithoutRequests(sys.stderr)):
            _serve(listener)


class _WithoutRequests(io.TextIOBase):
    """The service logs a line for each request, which would bury the demo's address."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if '"level": "info"' in text else self._stream.write(text)


def _isolate(folder: Path) -> None:
    """Nothing made up may reach the user's database, webhook or metrics."""
    from app.settings import METRICS_FOLDER_VARIABLE

    for name in list(os.environ):
        if name.startswith("OFFERLINE_") or name == METRICS_FOLDER_VARIABLE:
            del os.environ[name]
    os.environ["OFFERLINE_DATABASE_URL"] = f"sqlite:///{(folder / 'demo.sqlite3').as_posix()}"
    os.environ["OFFERLINE_SOLVER_PROCESSES"] = "1"  # a second would only compete with it while they start


def _serve(listener: socket.socket) -> None:
    import httpx
    import uvicorn

    from app.cli.demo_business import open_business
    from app.main import create_app
    from app.settings import Settings
    from app.storage.migrations import migrate

    migrate(Settings.from_environment().database_url)
    url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    server = uvicorn.Server(uvicorn.Config(create_app(), ws="none", log_level="warning", access_log=False))
    failures: list[Exception] = []

    def fill() -> None:
        try:
            say(
                f"Setting up a made-up business at {url}/", "The first run compiles code, which takes longer."
            )
            with httpx.Client(base_url=f"{url}/v1", timeout=None, trust_env=False) as client:
                open_business(client, say)
            say(f"Ready: open {url}/", "Ctrl+C stops the demo and erases its data.")
        except Exception as error:
            if not server.should_exit:
                failures.append(error)
                server.should_exit = True

    threading.Thread(target=fill, daemon=True).start()
    server.run([listener])
    if failures:
        raise CommandError(f"the demo could not be set up: {failures[0]}")
