"""`offerline worker`: take designs from the queue in PostgreSQL."""

from __future__ import annotations

import argparse


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "worker",
        help="run queued designs",
        description="Run the designs that servers with OFFERLINE_DESIGNER=queue put in PostgreSQL.",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from app.designs.queue_worker import work
    from app.settings import Settings

    work(Settings.from_environment())
