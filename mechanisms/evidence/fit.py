"""The public functions: what a file holds, and the distributions in it."""

from typing import Any, NamedTuple

import numpy as np

from mechanisms.errors import ProblemError
from mechanisms.evidence.observations import Observer
from mechanisms.evidence.thinness import warnings_about_responses, warnings_about_values
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.reading import DecimalMark, Reading, is_blank, quoted, text_of
from mechanisms.spreadsheets.sheet import Source, open_sheet

EXAMPLES = 5
EXAMPLE_ROWS = 1_000
EXAMPLE_STRIDE = 25  # past those rows: a file sorted by segment shows its other segments late
MOST_WARNINGS = 100


class Fit(NamedTuple):
    distributions: dict[str, dict[str, Any]]
    """By name, as a problem's `distributions` takes them."""
    warnings: list[str]


class Column(NamedTuple):
    name: str
    examples: list[str]


class Preview(NamedTuple):
    columns: list[Column]
    rows: int
    """The filled rows below the header."""
    sheets: list[str]
    sheet: str | None
    """The sheet that is described; None for a text file."""


def fit_distributions(
    source: Source,
    *,
    value: str | None = None,
    price: str | None = None,
    accepted: str | None = None,
    by: str | None = None,
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Fit:
    """Fit `samples` to the column `value`, or `responses` to the columns `price` and `accepted`.

    `source` is the path or the bytes of a CSV, TSV or xlsx file. `by` gives one distribution per
    segment; without it the name is `all`. The other options settle what a file leaves open.
    Raises `ProblemError`, whose pointers are `/OPTION` where an option can mend the fault.
    """
    columns = _chosen(value=value, price=price, accepted=accepted, by=by)
    reading = Reading(decimal, delimiter, encoding, sheet, header_row)
    seen = Observer(open_sheet(source, reading, list(columns.values())), columns, decimal).observe()
    members = np.split(seen.segments.argsort(kind="stable"), np.bincount(seen.segments).cumsum()[:-1])
    distributions, warnings = {}, seen.warnings
    for name, rows in sorted(zip(seen.names, members, strict=True), key=lambda segment: segment[0]):
        amounts = seen.amounts[rows]
        distributions[name], cautions = (
            _samples(amounts) if value else _responses(amounts, seen.accepted[rows])
        )
        warnings += [f"Distribution {quoted(name)}: {caution}" for caution in cautions]
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"{len(warnings) - MOST_WARNINGS:,} more warnings are not shown."]
    return Fit(distributions, warnings)


def preview_file(
    source: Source,
    *,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Preview:
    """The named columns of a file, each with a few distinct cells, for a person to choose from."""
    opened = open_sheet(source, Reading(None, delimiter, encoding, sheet, header_row))
    columns = [Column(text_of(name), []) for name in opened.header[1]]
    rows = 0
    for _, cells in opened.rows:
        rows += not all(map(is_blank, cells))
        if rows <= EXAMPLE_ROWS or rows % EXAMPLE_STRIDE == 0:
            for (_, examples), cell in zip(columns, cells, strict=False):
                if len(examples) < EXAMPLES and (text := text_of(cell)[:200]) and text not in examples:
                    examples.append(text)
    return Preview([column for column in columns if column.name], rows, opened.siblings, opened.name)


def _chosen(**options: str | None) -> dict[str, str]:
    columns = {option: name for option, name in options.items() if name}
    missing = [option for option in ("price", "accepted") if option not in columns]
    if len(missing) != (2 if "value" in columns else 0):
        option = missing[0] if len(missing) == 1 and "value" not in columns else "value"
        raise ProblemError.at(
            f"/{option}", "name the columns to fit: either value, or both price and accepted"
        )
    return columns


def _samples(amounts: Floats) -> tuple[dict[str, Any], list[str]]:
    values, counts = np.unique(amounts, return_counts=True)
    distribution = {"type": "samples", "values": values.tolist(), "counts": counts.tolist()}
    return distribution, warnings_about_values(values, counts)


def _responses(amounts: Floats, answers: Ints) -> tuple[dict[str, Any], list[str]]:
    prices, same, offered = np.unique(amounts, return_inverse=True, return_counts=True)
    accepted = np.bincount(same[answers == 1], minlength=len(prices))
    counts = {"offered": offered.tolist(), "accepted": accepted.tolist()}
    distribution = {"type": "responses", "prices": prices.tolist(), **counts}
    return distribution, warnings_about_responses(prices, offered, accepted)
