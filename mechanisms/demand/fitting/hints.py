"""Warnings that a file is of another kind than its options say: sales by period, or prices to scale."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from mechanisms.demand.fitting.other_columns import name_in_words
from mechanisms.numerics.arrays import Floats, Ints, totals
from mechanisms.spreadsheets.cells import is_date, read_amount
from mechanisms.spreadsheets.reading import Cell, quoted

_SALES_NAME = re.compile(r"\b(units?|sold|sales|volume|bookings|purchases|orders|tickets|absatz|verkauft)\b")
_QUANTITY_NAME = re.compile(r"\b(qty|quantity|units|pieces|seats|nights|menge)\b")
_PRICE_NAME = re.compile(r"\b(price|fare|rate|preis|prix|precio)\b")
_PERIOD_NAME = re.compile(r"\b(date|day|week|month|period|datum|tag|woche)\b")
_FEWEST_ROWS = 12  # with fewer, two columns may move together by chance
_LEFT_SPREAD = 0.5  # of the amounts' spread: a scale explains at least three quarters of their variance
_SAME_COLUMN = 0.005  # a ratio that varies less is the same amount again, as with tax added
_MOST_COLUMNS = 100  # looked at, so that a very wide file stays quick

Sample = Sequence[Sequence[Cell]]


def is_quantity_name(name: Cell) -> bool:
    return _QUANTITY_NAME.search(name_in_words(name)) is not None


def sales_hint(header: Sequence[Cell], sample: Sample, value_at: int, count_at: int | None) -> list[str]:
    """For a column of values that may be the prices charged in each period."""
    names = list(map(name_in_words, header))
    is_price = _PRICE_NAME.search(names[value_at]) is not None
    repeats = len({cells[value_at] for cells in sample}) < len(sample)
    has_periods = any(map(_PERIOD_NAME.search, names)) or any(map(is_date, sample[0]))
    if count_at is None:
        sales = [at for at, name in enumerate(names) if _SALES_NAME.search(name) and at != value_at]
        at = sales[0] if sales and is_price and has_periods else None
    else:
        is_sales = _SALES_NAME.search(names[count_at]) or (is_price and is_quantity_name(header[count_at]))
        at = count_at if is_sales or (has_periods and (repeats or is_price)) else None
    if at is None:
        return []
    return [
        f"If each row is a period and {quoted(header[at])} is what it sold, this fit is wrong: a price that "
        f"was charged for longer counts as more demand. Then set price to {quoted(header[value_at])} and "
        f"sold to {quoted(header[at])}."
    ]


def scale_column(
    header: Sequence[Cell], sample: Sample, amounts: Floats, segments: Ints, chosen: Collection[int]
) -> Cell | None:
    """The column, if any, that the amounts of the sampled rows are nearly in proportion to."""
    best, least = None, _LEFT_SPREAD
    for at, name in enumerate(header[:_MOST_COLUMNS]):
        if at in chosen:
            continue
        read = [read_amount(cells[at]) if at < len(cells) else None for cells in sample]
        numbers = np.array([(each.point or each.comma or 0.0) if each else 0.0 for each in read])
        used = (numbers > 0) & np.isfinite(numbers) & (amounts > 0)
        if used.sum() < max(_FEWEST_ROWS, 0.8 * len(sample)):
            continue
        logs, groups = np.log(amounts[used]), segments[used]
        whole, left = _spread(logs, groups), _spread(logs - np.log(numbers[used]), groups)
        if _SAME_COLUMN < left < least * whole:
            best, least = name, left / whole
    return best


def _spread(values: Floats, groups: Ints) -> float:
    """Within segments, since `by` has parted those already."""
    means = totals(groups, values, 0) / np.maximum(np.bincount(groups), 1)
    return float((values - means[groups]).std())
