"""`offerline play`: step through a sale at the terminal."""

from __future__ import annotations

import argparse

from app.cli.options import add_policy, between
from app.cli.terminal import CommandError
from app.runtime.garbage import loading_for_good


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "play",
        help="step through a sale at the terminal",
        description="Show each offer in turn, and read its answer from standard input. Needs no server.",
    )
    parser.add_argument("file", metavar="FILE", help="a problem in JSON or YAML, or a saved mechanism")
    add_policy(parser)
    parser.add_argument(
        "--seed", type=between(0, 2**63 - 1), help="the same seed and answers give the same offers"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    if arguments.file == "-":
        raise CommandError("play reads its answers from standard input, so the problem must be in a file")

    with loading_for_good():
        from app.cli.dialogue import play_sale
        from app.cli.loading import mechanism_from
        from app.cli.progress import Progress

    with Progress() as progress:
        mechanism = mechanism_from(arguments.file, arguments.policy, progress)
        if mechanism.report.arrivals:
            raise CommandError(
                f"{arguments.file}: its buyers come unasked, so play them in the console or by quotes"
            )
        play_sale(mechanism.session(arguments.seed), mechanism.report)
