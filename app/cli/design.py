"""`offerline design`: design a mechanism for the problem in a file."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path

from app.cli.options import add_policy
from app.cli.terminal import CommandError, say
from app.runtime.garbage import loading_for_good


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "design",
        help="design a mechanism and show what it earns",
        description="Design a mechanism for a problem, and compare it with the benchmarks. Needs no server.",
    )
    parser.add_argument("file", metavar="FILE", help="a problem in JSON or YAML; - for standard input")
    add_policy(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument("--save", metavar="FILE", help="write the policy document, for `play` or the library")
    parser.add_argument(
        "--prices", metavar="FILE", help="write the sale's first offers as CSV: customer, price"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    target = None if arguments.save is None else _checked_target("--save", arguments.save, arguments.file)
    prices = (
        None if arguments.prices is None else _checked_target("--prices", arguments.prices, arguments.file)
    )
    if prices and prices == target:
        raise CommandError(f"--prices {arguments.prices}: that would overwrite what --save writes")

    with loading_for_good():
        from app.cli.loading import mechanism_from
        from app.cli.progress import Progress
        from app.cli.summary import summary

    with Progress() as progress, loading_for_good():  # the process ends with it, and has no need to tidy up
        mechanism = mechanism_from(arguments.file, arguments.policy, progress)
    if arguments.json:
        lines = json.dumps(mechanism.report.model_dump(mode="json"), indent=2).splitlines()
    else:
        lines = summary(mechanism)
    try:
        if target:
            mechanism.save(target)
    except OSError as error:
        raise CommandError(f"--save {arguments.save}: cannot be written: {error.strerror}") from None
    finally:
        say(*lines)
    if prices:
        from app.cli.price_list import write_price_list

        write_price_list(mechanism, prices)


def _checked_target(flag: str, path: str, problem: str) -> Path:
    """Checked first, so that a slip does not cost a long design."""
    target = Path(os.path.realpath(path))
    if path == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        raise CommandError(f"{flag} {path}: must name a regular file")
    if not os.path.isdir(target.parent):
        raise CommandError(f"{flag} {path}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise CommandError(f"{flag} {path}: the folder {target.parent} cannot be written to")
    if os.path.exists(target) and os.path.exists(problem) and target.samefile(problem):
        raise CommandError(f"{flag} {path}: that would overwrite the problem")
    return target
