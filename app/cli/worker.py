"""`offerline worker`: take designs from the queue in PostgreSQL."""

from __future__ import annotations

import argparse

from app.cli.options import between


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "worker",
        help="run queued designs",
        description="Run the designs that servers with OFFERLINE_DESIGNER=queue put in PostgreSQL.",
    )
    parser.add_argument(
        "--metrics-port", type=between(0, 65535), metavar="PORT", help="serve Prometheus metrics here"
    )
    parser.add_argument("--metrics-host", default="127.0.0.1", metavar="HOST", help="(default: %(default)s)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from app.queue_worker import work
    from app.settings import Settings

    port = arguments.metrics_port
    work(Settings.from_environment(), None if port is None else (arguments.metrics_host, port))
