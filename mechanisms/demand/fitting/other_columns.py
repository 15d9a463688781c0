"""The chosen columns' places, and the other columns that change what they mean: currencies, and counts."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from mechanisms.errors import Fault, ProblemError
from mechanisms.spreadsheets.cells import currency_key, is_currency, is_missing, read_amount
from mechanisms.spreadsheets.headers import find_column
from mechanisms.spreadsheets.reading import TOP_ROWS, Cell, Row, is_blank, listed, quoted, text_of

_CURRENCY_NAME = re.compile(
    r"currency|\b(ccy|curr?|währung|waehrung|devise|moneda|moeda|valuta|waluta)\b|通貨|货币|幣|币种|валюта|통화"
)
_AMOUNT_NAME = re.compile(r"\b(in|amount|rate|exchange)\b")
_TIME_NAME = re.compile(r"\b(year|month|week|day|date|age|rank|index|row|zip|code)\b")
_MOST_WATCHED = 20  # columns that begin empty
_COUNT_NAME = re.compile(
    r"\b(n|num|number|counts?|cnt|freq|frequency|qty|quantity|weights?|buyers|bidders|customers|people|"
    r"respondents|responses|users|visitors|visits|views|impressions|offers|offered|quotes|quoted|tenders|"
    r"trials|shown|sent|asked|times|leads|orders|anzahl|nombre)\b"
)
_OFFERS_NAME = re.compile(
    r"\b(n|count|offers|offered|quotes|tenders|leads|trials|shown|sent|visitors|impressions)\b"
)
_ID_NAME = re.compile(r"\bid\b|(?<!^)\b(no|number|num)$")


def name_in_words(name: Cell) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", text_of(name)).casefold().strip()


def column_places(
    header: Row, columns: Mapping[str, str], by: Sequence[str]
) -> tuple[dict[str, int], list[int]]:
    """Where the chosen columns are. Only `scale` may share one, as when revenue is divided by units sold."""
    taken: dict[int, str] = {}
    found = []
    for option, name in (*columns.items(), *(("by", name) for name in by)):
        at = find_column(header, name, option)
        pair = {option, taken.get(at)}
        if at in taken and not ("scale" in pair and pair & {"count", "sold", "by"}):
            raise ProblemError.at(f"/{option}", f"the column {quoted(name)} is chosen twice")
        taken[at] = option
        found.append(at)
    return dict(zip(columns, found, strict=False)), found[len(columns) :]


def is_id_name(name: Cell) -> bool:
    return _ID_NAME.search(name_in_words(name)) is not None


def _filled(top: Sequence[Row], at: int) -> list[Cell]:
    return [
        cells[at]
        for _, cells in top
        if at < len(cells) and not is_blank(cells[at]) and not is_missing(cells[at])
    ]


class Currencies:
    """One column of currencies. A segment may have only one."""

    def __init__(self, name: Cell, at: int, *, is_sure: bool, is_known: bool) -> None:
        """Unless `is_sure` that they are the amounts' own, a second is only worth a warning."""
        self._name, self.at, self.is_sure, self._is_known = name, at, is_sure, is_known
        self._first: dict[int, tuple[str, Cell, int]] = {}
        self.fault: Fault | None = None

    def add(self, row: int, cells: Sequence[Cell], segment: int) -> None:
        if self.fault or self.at >= len(cells) or is_blank(cell := cells[self.at]):
            return
        if (segment in self._first and cell == self._first[segment][1]) or is_missing(cell):
            return
        if self._is_known or is_currency(cell):
            key, first, first_row = self._first.setdefault(segment, (currency_key(text_of(cell)), cell, row))
            if currency_key(text_of(cell)) != key:
                self.fault = Fault(
                    "/where",
                    f"row {row}, column {quoted(self._name)}: {quoted(cell)} is another currency than the "
                    f"{quoted(first)} of row {first_row}; keep one with where, or set by to that column",
                )

    @property
    def seen(self) -> set[str]:
        return {key for key, _, _ in self._first.values()}


def currency_columns(header: Sequence[Cell], top: Sequence[Row], amount_at: int) -> list[Currencies]:
    """Of several, the amounts' own is named for them, or most plainly, or else is nearest."""
    found, empty, own = [], [], name_in_words(header[amount_at])
    for at, name in enumerate(header):
        cells, words = _filled(top, at), name_in_words(name)
        is_named = _CURRENCY_NAME.search(words) and not _AMOUNT_NAME.search(words.replace(own, ""))
        holds_codes = all(re.fullmatch(r"\d{1,3}", text_of(cell)) for cell in cells if read_amount(cell))
        if at == amount_at:
            continue
        if (is_named and holds_codes) or (cells and 10 * sum(map(is_currency, cells)) >= 8 * len(cells)):
            found.append((own not in words, len(words.split()), abs(at - amount_at - 0.1), at))
        elif not cells and len(top) == TOP_ROWS:
            empty.append(at)
    known = [
        Currencies(header[at], at, is_sure=not rank, is_known=True)
        for rank, (*_, at) in enumerate(sorted(found))
    ]
    return known + [
        Currencies(header[at], at, is_sure=not known, is_known=False) for at in empty[:_MOST_WATCHED]
    ]


def count_column(
    header: Sequence[Cell], top: Sequence[Row], chosen: Collection[int], is_table: bool
) -> tuple[Cell, bool] | None:
    """A column that looks like counts, and whether of offers. In a table, no amount comes twice."""
    unnamed = []
    for at, name in enumerate(header):
        amounts = [read_amount(cell) for cell in _filled(top, at)]
        numbers = [each.point or each.comma or 0.0 for each in amounts if each and not each.currency]
        if at in chosen or not numbers or len(numbers) < 0.8 * len(amounts) or is_id_name(name):
            continue
        is_whole = all(each % 1 == 0 for each in numbers)
        if (
            set(numbers) != {1}
            and _COUNT_NAME.search(name_in_words(name))
            and (is_whole or "weight" in name_in_words(name))
        ):
            return name, is_whole and bool(_OFFERS_NAME.search(name_in_words(name)))
        is_running = all(after == before + 1 for before, after in pairwise(numbers))
        if (
            is_table
            and is_whole
            and max(numbers) > 1
            and not is_running
            and not _TIME_NAME.search(name_in_words(name))
        ):
            unnamed.append(name)
    return (unnamed[0], False) if unnamed else None


def currency_cautions(beside_amounts: Collection[str], columns: Sequence[Currencies]) -> list[str]:
    cautions = [f"Check {each.fault.detail}." for each in columns if each.fault]
    for seen in (beside_amounts, *(each.seen for each in columns)):
        if len(seen) > 1:
            cautions.append(
                f"The segments are in different currencies ({listed(sorted(seen))}). Sell them apart."
            )
    return cautions
