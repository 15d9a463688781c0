"""The public functions: what a file holds, and the distributions in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.fitting.options import chosen_columns, column_names, observe
from mechanisms.demand.fitting.periods import fit_periods
from mechanisms.demand.fitting.thinness import warnings_about_responses, warnings_about_values
from mechanisms.demand.fitting.words import Meaning, Vocabulary, Where, Words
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


class _FitItems(NamedTuple):
    distributions: dict[str, dict[str, Any]]
    """By name, as a problem's `distributions` takes them."""
    warnings: list[str]


class Fit(_FitItems):
    """It unpacks as `distributions, warnings`."""

    arrivals: Mapping[str, float] = MappingProxyType({})
    """With `sold`: for each distribution, the buyers in one period at the price that sells most."""

    def __new__(
        cls,
        distributions: dict[str, dict[str, Any]],
        warnings: list[str],
        arrivals: Mapping[str, float] | None = None,
    ) -> Self:
        fit = super().__new__(cls, distributions, warnings)
        fit.arrivals = dict(arrivals or {})
        return fit

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**{**self._asdict(), "arrivals": self.arrivals, **changes})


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
    by: str | Sequence[str] | None = None,
    count: str | None = None,
    scale: str | None = None,
    sold: str | None = None,
    wide: bool = False,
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
    Each amount is divided by the column `scale`. With `price` and `sold` each row is a period, and
    with `wide` each column whose name holds a price has the answers to it.
    `yes`, `no` and `skip` add words for answers, and `where` keeps some rows. The other options
    settle what a file leaves open.
    Raises `ProblemError`, whose pointers are `/OPTION` where an option can mend the fault.
    """
    columns = chosen_columns(
        side, wide, value=value, price=price, accepted=accepted, count=count, sold=sold, scale=scale
    )
    reading = Reading(decimal, delimiter, encoding, sheet, header_row)
    words = Vocabulary(yes, no, skip)
    seen = observe(source, reading, columns, words, where, wide=wide, by=column_names(by, "by"))
    scaled = seen.amounts if seen.scales is None else _ratios(seen.amounts, seen.scales)
    members = np.split(seen.segments.argsort(kind="stable"), np.bincount(seen.segments).cumsum()[:-1])
    distributions, warnings, arrivals = dict[str, dict[str, Any]](), seen.warnings, {}
    for name, rows in sorted(zip(seen.names, members, strict=True), key=lambda segment: segment[0]):
        amounts, same = np.unique(scaled[rows], return_inverse=True)
        if not (counts := totals(same, seen.counts[rows], 0)).any():
            raise ProblemError.at("/count", f"every count of {quoted(name)} is 0, so there is nothing to fit")
        if value:
            distributions[name] = {"type": "samples", "values": amounts.tolist(), "counts": _listed(counts)}
            cautions = warnings_about_values(amounts, counts, side)
        elif sold:
            if not (units := totals(same, seen.accepted[rows], 0)).any():
                raise ProblemError.at(
                    "/sold", f"{quoted(name)} never sold a unit, so there is nothing to fit"
                )
            distributions[name], arrivals[name], cautions = fit_periods(amounts, counts, units, side)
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
    return Fit(distributions, warnings, arrivals)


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


def _ratios(amounts: Floats, scales: Floats) -> Floats:
    """To 12 digits, so that 325.5 / 310 and 651 / 620 are one price."""
    distinct, same = np.unique(amounts / scales, return_inverse=True)
    return np.array([float(f"{ratio:.12g}") for ratio in distinct.tolist()])[same]


def _listed(counts: Floats) -> list[float]:
    return (counts if (counts % 1).any() else ints(counts)).tolist()  # type: ignore[no-any-return]
