"""The `offerline` command. Each command imports what it needs when it runs, so `--help` is instant."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from app.cli import migrate, serve, worker
from app.errors import SetupError

COMMANDS = (serve, worker, migrate)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="offerline", description="Whom to approach next, and at what price."
    )
    parser.add_argument("--version", action="version", version=f"offerline {version('offerline')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
    except SetupError as error:
        print(f"offerline: {error}", file=sys.stderr)
        return 1
    return 0
