"""`offerline draft`: a whole problem from a file of demand, a list of customers and a few numbers."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.cli.fit import COLUMNS, READING, add_fitting, add_reading, fitted, reading_file, warn
from app.cli.options import between
from app.cli.saved_fit import is_saved_fit, saved_fit
from app.cli.terminal import CommandError

if TYPE_CHECKING:
    from mechanisms import Fit

_MOST_UNITS = 10**15  # the largest count that a problem may state
_NAME_LENGTH = 200  # the longest name that a problem may have
_SEGMENTS_NAMED = 20  # in an error: enough to spot a slip, in a line or two
_WHO = "one of --customers, --buyers and --arrivals is required, unless --sold without --features gives them"
_FLAGS = {
    "/prices/min": "--floor",
    "/prices/max": "--ceiling",
    "/prices/step": "--step",
    "/rounds": "--rounds",
    "/baseline": "--baseline",
}


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "draft",
        help="make a whole problem from your own files",
        description="Print a problem as JSON, for `design`, `play` or the service. It has `learn` on. "
        "FILE may also be what `fit` printed.",
    )
    add_fitting(parser)
    sale = parser.add_argument_group("the sale")
    sale.add_argument(
        "--stock", type=between(0, _MOST_UNITS), required=True, metavar="N", help="units to sell or to buy"
    )
    who = sale.add_mutually_exclusive_group()
    who.add_argument("--customers", metavar="FILE", help="a list of those who can be asked; needs --id")
    who.add_argument(
        "--buyers", action="append", metavar="[SEGMENT=]N", help="or how many there are; may be repeated"
    )
    who.add_argument(
        "--arrivals", action="append", metavar="[SEGMENT=]N", help="or how many will come unasked"
    )
    who.add_argument(
        "--periods", type=float, metavar="N", help="or, with --sold, how long the sale lasts (default: 1)"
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
    sale.add_argument(
        "--baseline", type=float, metavar="PRICE", help="the price charged today, to compare with"
    )
    sale.add_argument("--rounds", type=int, metavar="N", help="make the offers in so many rounds")
    sale.add_argument("--first-come", action="store_true", help="an open offer holds no stock")
    sale.add_argument("--currency", help="a label")
    customers = parser.add_argument_group("the list of customers")
    for flag, meaning in (
        ("id", "what offers call each"),
        ("cost", "or worth"),
        ("quantity", "the units that each takes, all or none"),
        ("customers-baseline", "the price that each pays today, in place of --baseline"),
        ("customers-scale", "each one's own price level; by default as --scale"),
    ):
        customers.add_argument(f"--{flag}", metavar="COLUMN", help=meaning)
    customers.add_argument(
        "--segment", action="append", metavar="COLUMN", help="by default as --by; may be repeated"
    )
    add_reading(customers, "customers-")
    parser.set_defaults(run=run, usage_error=parser.error)


def run(arguments: argparse.Namespace) -> None:
    import mechanisms

    fit = _demand(arguments)
    warn(arguments.file, fit.warnings)
    agents = _agents(arguments, fit)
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
        "order": "arrival" if any("arrivals" in agent for agent in agents) else None,
        "rounds": arguments.rounds,
        "hold": not arguments.first_come,
        "prices": {name: amount for name, amount in rule.items() if amount is not None} or None,
        "baseline": arguments.baseline,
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


def _demand(arguments: argparse.Namespace) -> Fit:
    # `--scale` and `--by` also name columns of the customers, so they may come with a saved fit.
    is_fitting = any(getattr(arguments, each) for each in (*COLUMNS, "wide", "features") if each != "scale")
    with reading_file(arguments.file, ""):
        if not is_fitting and is_saved_fit(arguments.file):
            return saved_fit(arguments.file)
    if not (arguments.sold or arguments.customers or arguments.buyers or arguments.arrivals):
        arguments.usage_error(_WHO)
    return fitted(arguments)


def _agents(arguments: argparse.Namespace, fit: Fit) -> list[dict[str, Any]]:
    is_scaled = bool(arguments.scale) or any(each.get("scaled") for each in fit.distributions.values())
    if arguments.customers:
        return _customers(arguments, fit.distributions, is_scaled)
    if arguments.customers_baseline:
        raise CommandError("--customers-baseline needs --customers; for one price, use --baseline")
    if is_scaled:
        warn(arguments.file, ["The prices are for a scale of 1, unless an agent or a quote brings its own."])
    if arguments.buyers or arguments.arrivals:
        return _segments(arguments, fit.distributions)
    if not fit.arrivals:
        arguments.usage_error(_WHO)
    periods = 1.0 if arguments.periods is None else arguments.periods
    if not 0 < periods < math.inf:
        raise CommandError("--periods must be above 0")
    return [
        {"id": name.replace("#", "№"), "arrivals": buyers * periods, "distribution": name}
        for name, buyers in fit.arrivals.items()
    ]


def _customers(
    arguments: argparse.Namespace, distributions: Mapping[str, Any], is_scaled: bool
) -> list[dict[str, Any]]:
    import mechanisms

    if not arguments.id:
        raise CommandError("--customers needs --id, the column that names them")
    scale = arguments.customers_scale or arguments.scale
    if is_scaled and not scale:
        raise CommandError("the model's prices are over a scale, so name the customers' own with --scale")
    options = {option: getattr(arguments, f"customers_{option}") for option in READING}
    columns = {"id": arguments.id, "segment": arguments.segment or arguments.by, "cost": arguments.cost}
    with reading_file(arguments.customers, "customers-"):
        found = mechanisms.read_customers(
            arguments.customers,
            distributions=distributions,
            side=arguments.side,
            scale=scale,
            quantity=arguments.quantity,
            baseline=arguments.customers_baseline,
            **columns,
            **options,
        )
    warn(arguments.customers, found.warnings)
    lacking = [agent["id"] for agent in found.agents if "baseline" not in agent]
    if arguments.customers_baseline and arguments.baseline is None and lacking:
        raise CommandError(
            f"{lacking[0]} has no price in --customers-baseline; fill it in, or add --baseline"
        )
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
