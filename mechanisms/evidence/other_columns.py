"""Columns that were not chosen, but change what the chosen ones mean: currencies, and counts."""

import re
from collections.abc import Collection, Sequence

from mechanisms.errors import Fault
from mechanisms.spreadsheets.cells import currency_key, is_currency, is_missing, read_amount
from mechanisms.spreadsheets.reading import Cell, Row, is_blank, quoted, text_of

_CURRENCY_NAME = re.compile(r"currency|\b(ccy|curr?|währung|waehrung|devise|moneda|moeda|valuta|waluta)\b")
_COUNT_NAME = re.compile(
    r"\b(n|num|number|counts?|cnt|freq|frequency|qty|quantity|weights?|buyers|bidders|customers|people|"
    r"respondents|responses|users|visitors|visits|views|impressions|offers|offered|quotes|quoted|tenders|"
    r"trials|shown|sent|asked|times|anzahl|nombre)\b"
)
_OFFERS_NAME = re.compile(
    r"\b(n|count|offers|offered|quotes|tenders|trials|shown|sent|visitors|impressions)\b"
)
_ID_NAME = re.compile(r"\bid\b|(?<!^)\b(no|number|num)$")


def _words(name: Cell) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", text_of(name)).casefold().strip()


def _filled(top: Sequence[Row], at: int) -> list[Cell]:
    return [
        cells[at]
        for _, cells in top
        if at < len(cells) and not is_blank(cells[at]) and not is_missing(cells[at])
    ]


def currency_columns(header: Sequence[Cell], top: Sequence[Row], amount_at: int) -> list[int]:
    """Of several, the one named for the amounts or nearest to them is taken to be theirs."""
    found = []
    for at, name in enumerate(header):
        cells = _filled(top, at)
        is_named = _CURRENCY_NAME.search(_words(name)) and not any(map(read_amount, cells[2:]))
        if at != amount_at and (is_named or (cells and 10 * sum(map(is_currency, cells)) >= 9 * len(cells))):
            found.append(at)
    own = _words(header[amount_at])
    return sorted(found, key=lambda at: (own not in _words(header[at]), abs(at - amount_at - 0.1)))[:1]


class Currencies:
    """One column of currencies. A segment may have only one."""

    def __init__(self, name: Cell, at: int) -> None:
        self._name, self._at = name, at
        self._first: dict[int, tuple[str, Cell, int]] = {}
        self.fault: Fault | None = None

    def add(self, row: int, cells: Sequence[Cell], segment: int) -> None:
        if self.fault or self._at >= len(cells) or is_blank(cell := cells[self._at]):
            return
        key, first, first_row = self._first.get(segment) or self._first.setdefault(
            segment, (currency_key(text_of(cell)), cell, row)
        )
        if cell != first and currency_key(text_of(cell)) != key and not is_missing(cell):
            self.fault = Fault(
                "/where",
                f"row {row}, column {quoted(self._name)}: {quoted(cell)} is another currency than the "
                f"{quoted(first)} of row {first_row}; keep one with where, or set by to that column",
            )

    @property
    def seen(self) -> set[str]:
        return {key for key, _, _ in self._first.values()}


def count_column(
    header: Sequence[Cell], top: Sequence[Row], chosen: Collection[int], is_table: bool
) -> tuple[Cell, bool] | None:
    """A column that looks like counts, and whether of offers. In a table, no amount comes twice."""
    unnamed = []
    for at, name in enumerate(header):
        amounts = [read_amount(cell) for cell in _filled(top, at)]
        numbers = [each.point or each.comma or 0.0 for each in amounts if each and not each.currency]
        if at in chosen or not numbers or len(numbers) < 0.8 * len(amounts) or _ID_NAME.search(_words(name)):
            continue
        is_whole = all(each % 1 == 0 for each in numbers)
        if (
            set(numbers) != {1}
            and _COUNT_NAME.search(_words(name))
            and (is_whole or "weight" in _words(name))
        ):
            return name, is_whole and bool(_OFFERS_NAME.search(_words(name)))
        if (
            is_table
            and is_whole
            and max(numbers) > 1
            and len(header) <= len(chosen) + 1
            and numbers != sorted(set(numbers))
        ):
            unnamed.append(name)
    return (unnamed[0], False) if unnamed else None
