"""Which words in a file mean yes and no, and which rows a fit is to keep."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Literal

from mechanisms.errors import Fault, ProblemError
from mechanisms.spreadsheets.cells import ANSWERS, UNDECIDED, is_missing, is_number, word_of
from mechanisms.spreadsheets.headers import find_column
from mechanisms.spreadsheets.reading import Cell, Row, counted, listed, quoted, text_of

Words = str | Sequence[str] | None
Where = str | Sequence[str] | Mapping[str, str] | None
Meaning = Literal["yes", "no", "skip"]
_MOST_UNKNOWN = 1000


class Vocabulary:
    def __init__(self, yes: Words = None, no: Words = None, skip: Words = None) -> None:
        own: dict[str, Meaning] = {}
        options: dict[Meaning, Words] = {"yes": yes, "no": no, "skip": skip}
        for meaning, words in options.items():
            for word in _split(words, meaning):
                if own.setdefault(word_of(word), meaning) != meaning:
                    raise ProblemError.at(f"/{meaning}", f"{quoted(word)} is also under {own[word_of(word)]}")
        known: dict[str, Meaning] = {word: "yes" if is_yes else "no" for word, is_yes in ANSWERS.items()}
        self._meanings: dict[str, Meaning] = {**known, **dict.fromkeys(UNDECIDED, "skip"), **own}
        self._own = own
        self.meaning = lru_cache(maxsize=256)(self._meaning)
        self._unknown: Counter[str] = Counter()
        self._first_unknown = self._unknown_rows = 0

    def _meaning(self, cell: Cell) -> Meaning | None:
        return self._meanings.get(word_of(cell), "skip" if is_missing(cell) else None)

    def is_own(self, cell: Cell) -> bool:
        return bool(self._own) and word_of(cell) in self._own

    def note_unknown(self, row: int, cell: Cell) -> None:
        self._first_unknown, self._unknown_rows = self._first_unknown or row, self._unknown_rows + 1
        if len(self._unknown) < _MOST_UNKNOWN:
            self._unknown[text_of(cell)] += 1

    def fault(self, column: Cell) -> Fault | None:
        if not self._unknown:
            return None
        words = [word for word, _ in self._unknown.most_common()]
        found = (
            f"row {self._first_unknown}, column {quoted(column)}: no known answer is in "
            f"{counted(self._unknown_rows, 'row')}, which hold {listed(words, 8)}"
        )
        if all(map(is_number, words)):
            return Fault(
                "/count",
                f"{found}. For numbers of acceptances, set count to the column of offers; "
                "for units sold in a period, set sold in place of accepted; for codes, set yes and no",
            )
        return Fault("/yes", f"{found}. List such words under yes and no, or under skip to leave them out")


def _split(words: Words, option: str) -> Iterable[str]:
    """A word that holds a comma goes in double quotes."""
    try:
        parts = (
            next(csv.reader([words], skipinitialspace=True), []) if isinstance(words, str) else words or ()
        )
    except csv.Error:
        raise ProblemError.at(f"/{option}", "must be words on one line, with commas between them") from None
    return [word for word in map(str, parts) if word.strip()]


def conditions(where: Where) -> list[tuple[str, str]]:
    if isinstance(where, Mapping):
        return list(where.items())
    pairs = []
    for text in [where] if isinstance(where, str) else where or ():
        column, equals, value = text.partition("=")
        if not (equals and column.strip()):
            raise ProblemError.at("/where", f"{quoted(text)} must look like COLUMN=VALUE")
        pairs.append((column.strip(), value))
    return pairs


def _key(cell: Cell) -> str:
    """The same in any case, and for 7, 7.0 and 7%. Leading zeros make a code."""
    text = text_of(cell).casefold()
    number = re.fullmatch(r"(0|[1-9]\d*)(?:\.0*|(\.\d*[1-9])0*)? ?%?", text)
    return number[1] + (number[2] or "") if number else text


class Filter:
    """A row must match in every column, and may match any of one column's values."""

    def __init__(self, header: Row, wanted: Sequence[tuple[str, str]]) -> None:
        self._wanted: defaultdict[int, set[str]] = defaultdict(set)
        for column, value in wanted:
            self._wanted[find_column(header, column, "where")].add(_key(str(value)))
        self._word = lru_cache(maxsize=4096)(_key)

    @property
    def places(self) -> list[int]:
        return list(self._wanted)

    def keeps(self, cells: Sequence[Cell]) -> bool:
        return all(
            self._word(cells[at] if at < len(cells) else "") in words for at, words in self._wanted.items()
        )
