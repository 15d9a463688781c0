"""`offerline draft`: a whole problem from a file of demand, a list of customers and a few numbers."""

from __future__ import annotations

import argparse
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from app.cli.fit import READING, add_fitting, add_reading, fitted, reading_file, warn
from app.cli.options import between
from app.cli.terminal import CommandError

_MOST_UNITS = 10**15  # the largest count that a problem may state
_NAME_LENGTH = 200  # the longest name that a problem may have
_SEGMENTS_NAMED = 20  # in an error: enough to spot a slip, in a line or two
_FLAGS = {
    "/prices/min": "--floor",
    "/prices/max": "--ceiling",
    "/prices/step": "--step",
    "/rounds": "--rounds",
}


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "draft",
        help="make a whole problem from your own files",
        description="Print a problem as JSON, for `design`, `play` or the service. It has `learn` on.",
    )
    add_fitting(parser)
    sale = parser.add_argument_group("the sale")
    sale.add_argument(
        "--stock", type=between(0, _MOST_UNITS), required=True, metavar="N", help="units to sell or to buy"
    )
    who = sale.add_mutually_exclusive_group(required=True)
    who.add_argument("--customers", metavar="FILE", help="a list of those who can be asked; needs --id")
    who.add_argument(
        "--buyers", action="append", metavar="[SEGMENT=]N", help="or how many there are; may be repeated"
    )
    who.add_argument(
        "--arrivals", action="append", metavar="[SEGMENT=]N", help="or how many will come unasked"
    )
    for flag, meaning in (
        ("floor", "the lowest price"),
        ("ceiling", "the highest price"),
        ("step", "between prices"),
    ):
        sale.add_argument(f"--{flag}", type=float, metavar="AMOUNT", help=meaning)
    sale.add_argument(
        "--unit-cost", "--worth", type=float, metavar="AMOUNT", help="of one unit; its worth when buying"
    )
    sale.add_argument("--rounds", type=int, metavar="N", help="make the offers in so many rounds")
    sale.add_argument("--first-come", action="store_true", help="an open offer holds no stock")
    sale.add_argument("--currency", help="a label")
    customers = parser.add_argument_group("the list of customers")
    for flag, meaning in (
        ("id", "what offers call each"),
        ("segment", "by default as --by"),
        ("cost", "or worth"),
    ):
        customers.add_argument(f"--{flag}", metavar="COLUMN", help=meaning)
    add_reading(customers, "customers-")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import mechanisms

    fit = fitted(arguments)
    warn(arguments.file, fit.warnings)
    agents = (
        _customers(arguments, fit.distributions)
        if arguments.customers
        else _segments(arguments, fit.distributions)
    )
    for agent in agents if arguments.unit_cost is not None else ():
        agent.setdefault("worth" if arguments.side == "buy" else "cost", arguments.unit_cost)
    if arguments.side == "buy" and not all("worth" in agent for agent in agents):
        raise CommandError("--worth is needed when buying: what one unit is worth to you")
    rule = {"min": arguments.floor, "max": arguments.ceiling, "step": arguments.step}
    problem = {
        "name": Path(arguments.file).stem[:_NAME_LENGTH],
        "currency": arguments.currency,
        "side": arguments.side,
        "learn": True,
        "order": "arrival" if arguments.arrivals else None,
        "rounds": arguments.rounds,
        "hold": not arguments.first_come,
        "prices": {name: amount for name, amount in rule.items() if amount is not None} or None,
        "constraints": [{"type": "uniform", "name": "total stock", "capacity": arguments.stock}],
        "agents": agents,
        "distributions": fit.distributions,
    }
    problem = {name: part for name, part in problem.items() if part is not None}
    try:
        mechanisms.parse_problem(problem)
    except mechanisms.ProblemError as error:
        raise CommandError(
            *(f"{_FLAGS.get(pointer, pointer)}: {detail}" for pointer, detail in error.faults)
        ) from None
    print(
        "{",
        ",\n".join(f"  {json.dumps(name)}: {json.dumps(part)}" for name, part in problem.items()),
        "}",
        sep="\n",
    )


def _customers(arguments: argparse.Namespace, names: Collection[str]) -> list[dict[str, Any]]:
    import mechanisms

    if not arguments.id:
        raise CommandError("--customers needs --id, the column that names them")
    options = {option: getattr(arguments, f"customers_{option}") for option in READING}
    columns = {"id": arguments.id, "segment": arguments.segment or arguments.by, "cost": arguments.cost}
    with reading_file(arguments.customers, "customers-"):
        found = mechanisms.read_customers(
            arguments.customers, distributions=names, side=arguments.side, **columns, **options
        )
    warn(arguments.customers, found.warnings)
    return found.agents


def _segments(arguments: argparse.Namespace, names: Collection[str]) -> list[dict[str, Any]]:
    flag, field = ("--arrivals", "arrivals") if arguments.arrivals else ("--buyers", "count")
    numbers: dict[str, int] = {}
    for text in arguments.arrivals or arguments.buyers:
        name, _, number = text.rpartition("=")
        is_count = number.isdecimal() and len(number) < len(str(_MOST_UNITS))
        if not is_count or (name and name not in names):
            segments = ", ".join([*names][:_SEGMENTS_NAMED])
            raise CommandError(f"{flag} {text}: must be N or SEGMENT=N; the segments are {segments}")
        numbers |= dict.fromkeys([name] if name else names, int(number))
    return [
        {"id": name.replace("#", "№"), field: number, "distribution": name}
        for name, number in numbers.items()
        if number
    ]
