"""`offerline fit`: distributions from a file of past bids or offers."""

from __future__ import annotations

import argparse
import json

from app.cli.terminal import CommandError, remark

COLUMNS = {
    "value": "buyers' values or bids",
    "price": "offered prices; needs --accepted",
    "accepted": "whether each offer was accepted: yes/no, true/false or 1/0",
    "by": "segments, each of which gets a distribution",
}
READING = ("decimal", "delimiter", "encoding", "sheet", "header_row")


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "fit",
        help="fit distributions to past bids or offers",
        description="Print the `distributions` of a problem as JSON. Warnings go to standard error.",
    )
    parser.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file")
    columns = parser.add_argument_group("columns (either --value, or --price and --accepted)")
    for option, meaning in COLUMNS.items():
        columns.add_argument(f"--{option}", metavar="COLUMN", help=meaning)
    reading = parser.add_argument_group("for a file that is ambiguous")
    reading.add_argument("--decimal", choices=("point", "comma"), help="the decimal mark")
    reading.add_argument("--delimiter", help="comma, semicolon, tab, pipe, or the character")
    reading.add_argument("--encoding", help="such as utf-8 or cp1252")
    reading.add_argument("--sheet", help="the name of the workbook's sheet")
    reading.add_argument("--header-row", type=int, metavar="N", help="the row of column names, from 1")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    import mechanisms

    options = {option: getattr(arguments, option) for option in (*COLUMNS, *READING)}
    place = f"{arguments.file}:"
    try:
        fit = mechanisms.fit_distributions(arguments.file, **options)
    except OSError as error:
        raise CommandError(f"{place} {error.strerror}") from None
    except mechanisms.ProblemError as error:
        lines = (f"{place} {detail}{_flag(pointer)}" for pointer, detail in error.faults)
        raise CommandError(*lines) from None
    entries = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in fit.distributions.items())
    print('{"distributions": {', ",\n".join(entries), "}}", sep="\n")
    for warning in fit.warnings:
        remark(f"offerline: {place} warning: {warning}")


def _flag(pointer: str) -> str:
    return f" (--{pointer[1:].replace('_', '-')})" if pointer else ""
