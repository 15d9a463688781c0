"""`offerline fit`: distributions from a file of past bids or offers."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from app.cli.options import refuse_repeats
from app.cli.terminal import CommandError, remark

if TYPE_CHECKING:
    from mechanisms import Fit, FittedDemand

COLUMNS = {
    "value": "buyers' values or bids",
    "price": "offered prices; needs --accepted",
    "accepted": "whether each offer was accepted, such as yes/no or won/lost; with --count, how many were",
    "count": "how many a row stands for; with --price, the offers made",
    "sold": "with --price: each row is a period, and this is the units sold in it",
    "scale": "what each amount is divided by: a customer's own price level, or the quantity behind a total",
}
WORDS = {"yes": "an acceptance", "no": "a refusal", "skip": "no final answer"}
MODEL_NAME = "all"  # as for any fit without --by
READING = ("decimal", "delimiter", "encoding", "sheet", "header_row")


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit distributions to past bids or offers",
        description="Print the `distributions` of a problem as JSON. Warnings go to standard error, "
        "and so does the report on a model.",
    )
    add_fitting(parser)
    parser.set_defaults(run=run)


def add_fitting(parser: argparse.ArgumentParser) -> None:
    refuse_repeats(parser)
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file; it may be gzipped")
    parser.add_argument("--side", choices=("sell", "buy"), default="sell", help="(default: %(default)s)")
    columns = parser.add_argument_group("columns (--value, or --price with --accepted or --sold, or --wide)")
    for option, meaning in COLUMNS.items():
        columns.add_argument(f"--{option}", metavar="COLUMN", help=meaning)
    columns.add_argument(
        "--wide", action="store_true", help="each column whose name holds a price has the answers to it"
    )
    split = columns.add_mutually_exclusive_group()
    split.add_argument(
        "--by", action="append", metavar="COLUMN", help="segments, each with a distribution; may be repeated"
    )
    split.add_argument(
        "--features",
        action="extend",
        nargs="+",
        metavar="COLUMN",
        help="what was known of each customer before the offer; fits one model to them all",
    )
    rows = parser.add_argument_group("rows")
    for option, meaning in WORDS.items():
        rows.add_argument(f"--{option}", metavar="WORD,WORD", help=f"more words for {meaning}")
    rows.add_argument(
        "--where", action="append", metavar="COLUMN=VALUE", help="keep only these; may be repeated"
    )
    add_reading(parser.add_argument_group("for a file that is ambiguous"), "")


def add_reading(group: argparse._ArgumentGroup, prefix: str) -> None:
    group.add_argument(f"--{prefix}decimal", choices=("point", "comma"), help="the decimal mark")
    group.add_argument(
        f"--{prefix}delimiter", metavar="NAME", help="comma, semicolon, tab, pipe, or the character"
    )
    group.add_argument(f"--{prefix}encoding", metavar="NAME", help="such as utf-8 or cp1252")
    group.add_argument(f"--{prefix}sheet", metavar="NAME", help="the name of the workbook's sheet")
    group.add_argument(f"--{prefix}header-row", type=int, metavar="N", help="the row of column names, from 1")


def run(arguments: argparse.Namespace) -> None:
    fit = fitted(arguments, with_report=True)
    if arguments.features and sys.stdout.isatty():
        remark("To keep the model for `offerline draft`, send the output to a file: > demand.json")
    else:
        entries = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in fit.distributions.items())
        end = f'}}, "arrivals": {json.dumps(fit.arrivals)}}}' if fit.arrivals else "}}"
        print('{"distributions": {', ",\n".join(entries), end, sep="\n")
    warn(arguments.file, fit.warnings)


def fitted(arguments: argparse.Namespace, *, with_report: bool = False) -> Fit:
    import mechanisms
    from app.cli.demand_report import report_lines

    options = {
        option: getattr(arguments, option) for option in (*COLUMNS, *WORDS, *READING, "where", "side", "wide")
    }
    with reading_file(arguments.file, ""):
        if not arguments.features:
            return mechanisms.fit_distributions(arguments.file, by=arguments.by, **options)
        demand = _model(arguments.file, arguments.features, options)
    for line in report_lines(demand.report, arguments.scale) if with_report else ():
        remark(line)
    return mechanisms.Fit({MODEL_NAME: demand.distribution}, list(demand.report.warnings))


def _model(path: str, features: list[str], options: dict[str, Any]) -> FittedDemand:
    import mechanisms
    from app.cli.progress import Progress

    with Progress() as progress:
        return mechanisms.fit_demand(path, features=features, progress=progress.tell, **options)


def warn(path: str, warnings: list[str]) -> None:
    for warning in warnings:
        remark(f"offerline: {path}: warning: {warning}")


@contextmanager
def reading_file(path: str, prefix: str) -> Iterator[None]:
    """A fault names the flag that can mend it. `prefix` begins those that say how this file is read."""
    from mechanisms import ProblemError

    def flag(option: str) -> str:
        return f" (--{prefix * (option in (*READING, 'scale'))}{option.replace('_', '-')})" if option else ""

    try:
        yield
    except OSError as error:
        raise CommandError(f"{path}: {error.strerror}") from None
    except ProblemError as error:
        raise CommandError(
            *(f"{path}: {detail}{flag(pointer[1:])}" for pointer, detail in error.faults)
        ) from None
