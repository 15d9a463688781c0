"""The public functions: what a file holds, and the distributions in it."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.fitting.observations import Observer
from mechanisms.demand.fitting.thinness import warnings_about_responses, warnings_about_values
from mechanisms.demand.fitting.words import Filter, Meaning, Vocabulary, Where, Words, conditions
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats, ints, totals
from mechanisms.spreadsheets.headers import find_column
from mechanisms.spreadsheets.reading import DecimalMark, Reading, is_blank, quoted, text_of
from mechanisms.spreadsheets.sheet import Source, open_sheet

EXAMPLES = 5
EXAMPLE_ROWS = 1_000
EXAMPLE_STRIDE = 25  # past those rows: a file sorted by segment shows its other segments late
MOST_WARNINGS = 100
MOST_ANSWERS = 50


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
    count: str | None = None,
    yes: Words = None,
    no: Words = None,
    skip: Words = None,
    where: Where = None,
    side: Side = "sell",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Fit:
    """Fit `samples` to the column `value`, or `responses` to the columns `price` and `accepted`.

    `source` is the path or the bytes of a CSV, TSV or xlsx file. `by` gives one distribution per
    segment; without it the name is `all`. `count` is a column of how many a row stands for.
    `yes`, `no` and `skip` add words for answers, and `where` keeps some rows. The other options
    settle what a file leaves open.
    Raises `ProblemError`, whose pointers are `/OPTION` where an option can mend the fault.
    """
    columns, wanted = (
        _chosen(value=value, price=price, accepted=accepted, by=by, count=count),
        conditions(where),
    )
    if side not in ("sell", "buy"):
        raise ProblemError.at("/side", "must be sell or buy")
    words = Vocabulary(yes, no, skip)
    opened = open_sheet(
        source, Reading(decimal, delimiter, encoding, sheet, header_row), list(columns.values())
    )
    seen = Observer(
        opened, columns, decimal, words, Filter(opened.header, wanted) if wanted else None
    ).observe()
    members = np.split(seen.segments.argsort(kind="stable"), np.bincount(seen.segments).cumsum()[:-1])
    distributions, warnings = {}, seen.warnings
    for name, rows in sorted(zip(seen.names, members, strict=True), key=lambda segment: segment[0]):
        amounts, same = np.unique(seen.amounts[rows], return_inverse=True)
        if not (counts := totals(same, seen.counts[rows], 0)).any():
            raise ProblemError.at("/count", f"every count of {quoted(name)} is 0, so there is nothing to fit")
        if value:
            distributions[name] = {"type": "samples", "values": amounts.tolist(), "counts": _listed(counts)}
            cautions = warnings_about_values(amounts, counts, side)
        else:
            sales = totals(same, seen.accepted[rows], 0)
            distributions[name] = {
                "type": "responses",
                "prices": amounts.tolist(),
                "offered": _listed(counts),
                "accepted": _listed(sales),
            }
            cautions = warnings_about_responses(amounts, counts, sales, side)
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


def answers_in(source: Source, *, accepted: str, **reading: Any) -> list[tuple[str, int, Meaning | None]]:
    """The commonest cells of a column: each with its rows, and what it means if that is known."""
    opened = open_sheet(source, Reading(**reading), [accepted])
    at, words = find_column(opened.header, accepted, "accepted"), Vocabulary()
    seen = Counter(
        text_of(cells[at])[:200] for _, cells in opened.rows if at < len(cells) and not is_blank(cells[at])
    )
    return [(text, rows, words.meaning(text)) for text, rows in seen.most_common(MOST_ANSWERS)]


def _chosen(**options: str | None) -> dict[str, str]:
    columns = {option: name for option, name in options.items() if name}
    missing = [option for option in ("price", "accepted") if option not in columns]
    if len(missing) != (2 if "value" in columns else 0):
        option = missing[0] if len(missing) == 1 and "value" not in columns else "value"
        raise ProblemError.at(
            f"/{option}", "name the columns to fit: either value, or both price and accepted"
        )
    return columns


def _listed(counts: Floats) -> list[float]:
    return (counts if (counts % 1).any() else ints(counts)).tolist()  # type: ignore[no-any-return]
