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
_SAMPLE_ROWS = 400
COUNT_ADVICE = "column {} looks like a count, but each row is counted once. If it is one, set count"

_Rows = Sequence[Sequence[Cell]]


class Sample:
    """Rows spread evenly over a file, which may be sorted by the very column that a hint is about."""

    def __init__(self) -> None:
        self.rows: list[Sequence[Cell]] = []
        self.stride = 1
        self.next = 0
        """How many used rows come before the one that it wants."""

    def add(self, cells: Sequence[Cell]) -> None:
        self.rows.append(cells)
        if len(self.rows) == _SAMPLE_ROWS:
            self.rows, self.stride = self.rows[::2], 2 * self.stride
        self.next = len(self.rows) * self.stride


def column_hints(amount: Cell, count: Cell | None, scale: Cell | None, has_scale: bool) -> list[str]:
    """`count` and `scale` name columns that were not chosen, but look like those."""
    hints = []
    if count is not None and (count == scale or (not has_scale and is_quantity_name(count))):
        hints.append(
            f"The column {quoted(count)} looks like a count. If {quoted(amount)} "
            "is a total for that many, set scale to it; if a row stands for that many, set count."
        )
    elif count is not None:
        hints.append(f"The {COUNT_ADVICE.format(quoted(count))}.")
    if scale is not None and scale != count:
        hints.append(
            f"The column {quoted(scale)} tracks {quoted(amount)}, so customers of "
            "all sizes are pooled. If it is each one's own price level or quantity, set scale to it."
        )
    return hints


def is_quantity_name(name: Cell) -> bool:
    return _QUANTITY_NAME.search(name_in_words(name)) is not None


def sales_hint(header: Sequence[Cell], sample: _Rows, value_at: int, count_at: int | None) -> list[str]:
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
    header: Sequence[Cell], sample: _Rows, amounts: Floats, segments: Ints, chosen: Collection[int]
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
