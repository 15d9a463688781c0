"""The `offerline` command. Each command imports what it needs when it runs, so `--help` is instant."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from app.cli import demo, design, draft, fit, migrate, play, serve, worker
from app.cli.terminal import CommandError, remark
from app.errors import SetupError

COMMANDS = (demo, design, play, fit, draft, serve, worker, migrate)
INTERRUPTED, PIPE_CLOSED = 130, 141  # what a shell reports for SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="offerline", description="Whom to approach next, and at what price."
    )
    parser.add_argument("--version", action="version", version=f"offerline {version('offerline')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.register(commands)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may lie outside the terminal's code page
    try:
        arguments.run(arguments)
        print(end="", flush=True)  # so that a closed pipe shows here, not at exit
    except SetupError as error:
        return _fail(str(error).split("\n"))
    except CommandError as error:
        return _fail(error.args)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _drop_unwritten_output()
        return PIPE_CLOSED
    return 0


def _fail(lines: Sequence[str]) -> int:
    for line in lines:
        remark(f"offerline: {line}")
    try:
        print(end="", flush=True)
    except OSError:
        _drop_unwritten_output()
    return 1


def _drop_unwritten_output() -> None:
    """Python would try to write it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
