"""A survey with a column for each price, turned into rows of one price and one answer."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from mechanisms.demand.fitting.words import Vocabulary
from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.cells import amounts_in, is_number, read_amount
from mechanisms.spreadsheets.headers import key_of
from mechanisms.spreadsheets.reading import (
    LINES,
    TOP_ROWS,
    Cell,
    Row,
    counted,
    is_blank,
    listed,
    quoted,
    some_rows,
    text_of,
)
from mechanisms.spreadsheets.sheet import Sheet

PRICE, ANSWER = "(price in the header)", "(answers to a price)"
_QUESTION_NUMBER = re.compile(r"^\d+[.):] +(?=[^\W\d])|\b(?:q|question|frage)[ _]?\d+(?:\.\d+)*", re.I)


def lengthened(sheet: Sheet, chosen: Collection[str], words: Vocabulary, warnings: list[str]) -> Sheet:
    """It has the further columns `PRICE` and `ANSWER`. `warnings` grows as its rows are read."""
    number, header = sheet.header
    top = list(islice(sheet.rows, TOP_ROWS))
    taken = set(map(key_of, chosen))
    named = {
        at: found
        for at, name in enumerate(header)
        if key_of(name) not in taken and (found := amounts_in(_QUESTION_NUMBER.sub("", text_of(name))))
    }
    prices = _prices(header, _likeliest(header, named, top, words))
    if not prices:
        raise ProblemError.at(
            "/wide",
            f"row {number}: no column of answers has a price in its name: the header has {listed(header)}. "
            "If that is not the header, set header_row",
        )
    if passed := [header[at] for at in named if at not in prices]:
        warnings.append(f"Not read as answers to a price, despite a number in the name: {listed(passed)}.")
    others = [at for at in range(len(header)) if at not in prices]
    return replace(
        sheet,
        header=(number, [*(header[at] for at in others), PRICE, ANSWER]),
        rows=_rows(chain(top, sheet.rows), len(header), others, prices, words, warnings),
        usual_width=len(others) + 2,
        blocks=None,
    )


def _likeliest(
    header: Sequence[Cell], named: dict[int, list[str]], top: Sequence[Row], words: Vocabulary
) -> dict[int, list[str]]:
    """Amounts with a currency beat bare numbers, of which only those in names of one pattern count."""

    def holds_numbers(at: int) -> bool:
        filled = [cells[at] for _, cells in top if at < len(cells) and not is_blank(cells[at])]
        return 2 * sum(is_number(cell) and not words.meaning(cell) for cell in filled) > len(filled)

    named = {at: each for at, each in named.items() if not holds_numbers(at)} or named
    in_money = {
        at: money
        for at, texts in named.items()
        if (money := [text for text in texts if (amount := read_amount(text)) and amount.currency])
    }
    if in_money or not named:
        return in_money
    patterns = {at: re.sub(r"[\d.,]", "", key_of(header[at])) for at in named}
    commonest, times = Counter(patterns.values()).most_common(1)[0]
    return {at: texts for at, texts in named.items() if times == 1 or patterns[at] == commonest}


def _prices(header: Sequence[Cell], named: dict[int, list[str]]) -> dict[int, str]:
    """Of several amounts in a name, the price is the one that the other names do not repeat."""
    shared = set.intersection(*map(set, named.values())) if len(named) > 1 else set()
    prices = {}
    for at, texts in named.items():
        own = set(texts) - shared or set(texts)
        if len(own) > 1:
            raise ProblemError.at(
                "/wide", f"the name {quoted(header[at])} holds several amounts; leave only the price in it"
            )
        prices[at] = own.pop()
    return prices


def _rows(
    rows: Iterator[Row],
    width: int,
    others: list[int],
    prices: dict[int, str],
    words: Vocabulary,
    warnings: list[str],
) -> Iterator[Row]:
    unanswered: list[int] = []
    answers = 0
    for number, cells in rows:
        if all(map(is_blank, cells)):
            continue
        cells = [*cells, *[""] * (width - len(cells))]
        rest = [cells[at] for at in others]
        given = [
            (price, cells[at])
            for at, price in prices.items()
            if not is_blank(cells[at]) and words.meaning(cells[at]) != "skip"
        ]
        if len(given) < len(prices):
            unanswered.append(number)
        if (answers := answers + len(given)) > LINES:
            raise ProblemError.at("", f"the file has over {LINES:,} answers, which is the limit")
        for pair in given:
            yield number, [*rest, *pair, *cells[width:]]
    if unanswered:
        warnings.append(
            f"{counted(len(unanswered), 'row')} with no answer to some prices, and used only for the others: "
            f"{some_rows(unanswered)}."
        )
