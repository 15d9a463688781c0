"""Columns of features. Each is numbers or words, as told from all its cells. No cell here drops a row."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from operator import itemgetter

import numpy as np

from mechanisms import limits
from mechanisms.demand.fitting.other_columns import is_id_name
from mechanisms.demand.models.log import WordColumn
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.cells import is_date, is_missing, is_number, read_amount, without_hedge
from mechanisms.spreadsheets.headers import find_column, has_names
from mechanisms.spreadsheets.reading import Cell, DecimalMark, Row, counted, is_blank, quoted, text_of

WORDS = 10_000  # distinct cells of a column that is not numbers
WORD_LENGTH = 200  # as for the other names in a problem
_CHUNK_ROWS = 1_024  # turned into columns at a time, so that a large file's cells are never all held
_FEW_NUMBERS = 12  # so few, beside a word that recurs, are a list of choices such as 1, 2 and "3+"
_STRAY_SHARE = 0.05  # of the filled cells: words that are this rare among numbers are slips
_FEWEST_IDS = 20  # with fewer rows, words may well all differ by chance
_LARGEST = 1e100  # its square still fits a float
_NOT_PLAIN = re.compile(r"[^0-9.\n-]")
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_CODE = re.compile(r"\s*0\d+\s*")  # a leading zero makes a code, such as a postcode

Features = str | Sequence[str] | None


def feature_names(names: Sequence[str]) -> list[str]:
    return _within_limit([name for name in dict.fromkeys(names) if name.strip()])


def feature_places(header: Row, names: Sequence[str]) -> dict[str, int]:
    """A name with commas that is no column is a list of names."""
    places: dict[str, int] = {}
    for given in names:
        parts = [given] if has_names(header[1], [given]) else [part.strip() for part in given.split(",")]
        for name in filter(None, parts):
            if (at := find_column(header, name, "features")) not in places.values():
                places[name] = at
    _within_limit(list(places))
    return places


def _within_limit(names: list[str]) -> list[str]:
    if len(names) > limits.FEATURES:
        raise ProblemError.at("/features", f"{len(names):,} columns are over the limit of {limits.FEATURES}")
    if any(len(name) > WORD_LENGTH for name in names):
        raise ProblemError.at("/features", f"a column's name is over {WORD_LENGTH} characters long")
    return names


class FeatureTable:
    """Takes rows, and hands them to its columns a chunk at a time."""

    def __init__(self, places: dict[str, int], keeps_words: bool = False) -> None:
        """`keeps_words` is for a list of customers, whose every cell goes to an agent."""
        self._places, self._width = places, max(places.values(), default=0) + 1
        self._columns = {name: FeatureColumn(name, keeps_words) for name in places}
        self._chunk: list[Sequence[Cell]] = []

    def add(self, cells: Sequence[Cell]) -> None:
        self._chunk.append(cells if len(cells) >= self._width else [*cells, *[""] * self._width])
        if len(self._chunk) == _CHUNK_ROWS:
            self._flush()

    def columns(self) -> dict[str, "FeatureColumn"]:
        self._flush()
        return self._columns

    def _flush(self) -> None:
        for name, at in self._places.items() if self._chunk else ():
            self._columns[name].extend(list(map(itemgetter(at), self._chunk)))
        self._chunk = []


class FeatureColumn:
    """Holds a code for each row until there are over `WORDS` distinct cells, and from then on numbers."""

    def __init__(self, name: str, keeps_words: bool) -> None:
        self._name, self._keeps_words, self._rows = name, keeps_words, 0
        self._index: defaultdict[Cell, int] | None = defaultdict(count().__next__)
        self._codes: list[Ints] = []
        self._point: list[Floats] = []
        self._comma: list[Floats] = []
        self._marks = {"point": 0, "comma": 0}  # cells that can be read only so
        self._units: set[str] = set()
        self._strays = 0
        self._useless = ""  # what the column holds, if a model can learn nothing from it

    def extend(self, cells: list[Cell]) -> None:
        self._rows += len(cells)
        if self._useless:
            return
        if self._index is None:
            self._add_numbers(cells)
            return
        self._codes.append(np.fromiter(map(self._index.__getitem__, cells), np.int32, len(cells)))
        if len(self._index) > WORDS and not self._keeps_words:
            self._leave_codes()

    def for_log(self, mark: DecimalMark, is_sure: bool) -> tuple[Floats | WordColumn, list[str]]:
        """The column and its warnings. `mark` is for cells such as 1,250, and `is_sure` if it was set."""
        column, warnings = None, list[str]()
        if self._index is not None and not self._holds_numbers(*self._distinct()):
            column = self._words()
            self._useless = _useless_words(column)
        elif not self._useless:
            numbers, warnings = self._numbers(mark, is_sure)
            if not _are_ids(self._name, numbers):
                return numbers, warnings
            self._useless = "ids"
        if column is not None and not self._useless:
            return column, warnings
        advice = (
            " Give the month or the weekday a column of its own if it matters."
            if self._useless == "dates"
            else ""
        )
        return unknown_column(self._rows), [
            f"Column {quoted(self._name)} seems to hold {self._useless}, so it was left out.{advice}"
        ]

    def for_agents(
        self, mark: DecimalMark, is_sure: bool, wants_numbers: bool | None
    ) -> tuple[list[float | str | None], list[str]]:
        """A value for each row, and warnings. Unless `wants_numbers` says, the cells tell their kind."""
        if self._holds_numbers(*self._distinct()) if wants_numbers is None else wants_numbers:
            numbers, warnings = self._numbers(mark, is_sure)
            return [None if math.isnan(each) else each for each in numbers.tolist()], warnings
        words, codes = self._words()
        return [None if code < 0 else words[code] for code in codes.tolist()], []

    def _numbers(self, mark: DecimalMark, is_sure: bool) -> tuple[Floats, list[str]]:
        if self._index is not None:
            self._codes_to_numbers()
        name, warnings = quoted(self._name), []
        point, comma = np.concatenate(self._point), np.concatenate(self._comma)
        self._point, self._comma = [], []
        if self._marks["point"] != self._marks["comma"] and not is_sure:
            mark = "point" if self._marks["point"] > self._marks["comma"] else "comma"
        elif not is_sure and (np.abs(point - comma) > 0).any():
            warnings.append(f"Column {name} was read with a decimal {mark}. If that is wrong, set decimal.")
        numbers, other = (point, comma) if mark == "point" else (comma, point)
        numbers = np.where(np.isnan(numbers), other, numbers)  # a cell that can be read in one way alone
        if self._strays:
            warnings.append(
                f"Column {name} holds numbers, but not in {counted(self._strays, 'row')}, "
                "where it is taken as unknown."
            )
        if len(self._units) > 1:
            warnings.append(f"Column {name} mixes currencies or units, and its numbers were not converted.")
        return numbers, warnings

    def _distinct(self) -> tuple[list[Cell], Ints]:
        """The cells, and how many rows have each."""
        cells = list(self._index or ())
        return cells, np.bincount(np.concatenate(self._codes), minlength=len(cells))

    @staticmethod
    def _holds_numbers(cells: list[Cell], rows: Ints) -> bool:
        numbers, words, codes = list[int](), list[int](), 0
        for cell, times in zip(cells, rows.tolist(), strict=True):
            if not is_blank(cell) and not is_missing(cell):
                (numbers if is_number(cell) else words).append(times)
                codes += times * bool(isinstance(cell, str) and _CODE.fullmatch(cell))
        filled = sum(numbers) + sum(words)
        if not numbers or codes > _STRAY_SHARE * filled:
            return False
        if len(numbers) > _FEW_NUMBERS:
            return 2 * sum(numbers) > filled
        return sum(words) <= _STRAY_SHARE * filled or (max(words) == 1 and sum(numbers) > 2 * sum(words))

    def _leave_codes(self) -> None:
        cells, rows = self._distinct()
        sample = slice(None, None, 10)  # enough to tell, at a tenth of the cost
        if self._holds_numbers(cells[sample], rows[sample]):
            self._codes_to_numbers()
            return
        self._useless = _useless_words(WordColumn(list(map(text_of, cells)), np.concatenate(self._codes)))
        self._index, self._codes = None, []
        if not self._useless:
            raise ProblemError.at(
                "/features",
                f"column {quoted(self._name)} has over {WORDS:,} different words, which is the limit; "
                "group them, or leave the column out",
            )

    def _codes_to_numbers(self) -> None:
        cells, codes = list(self._index or ()), np.concatenate(self._codes)
        self._index, self._codes = None, []
        self._add_distinct(cells, codes)

    def _add_numbers(self, cells: list[Cell]) -> None:
        if (plain := self._plain(cells)) is not None:
            self._point.append(plain)
            self._comma.append(plain)
            return
        index: defaultdict[Cell, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(index.__getitem__, cells), np.int64, len(cells))
        self._add_distinct(list(index), codes)

    def _add_distinct(self, cells: list[Cell], codes: Ints) -> None:
        if (plain := self._plain(cells)) is not None:
            self._point.append(plain[codes])
            self._comma.append(self._point[-1])
            return
        readings = np.full((2, len(cells)), np.nan)
        is_stray = np.zeros(len(cells), bool)
        for at, cell in enumerate(cells):
            amount = read_amount(cell) or read_amount(without_hedge(cell))
            if amount and abs(amount.point or amount.comma or 0) < _LARGEST:
                readings[:, at] = amount[:2]
                if None in amount:
                    self._marks["comma" if amount.point is None else "point"] += 1
                if amount.currency:
                    self._units.add(amount.currency)
            else:
                is_stray[at] = not is_blank(cell) and not is_missing(cell)
        self._strays += int(is_stray[codes].sum())
        self._point.append(readings[0, codes])
        self._comma.append(readings[1, codes])

    def _plain(self, cells: list[Cell]) -> Floats | None:
        """Digits and a decimal point, as programs write them, are read without a pattern for each cell."""
        try:
            text = "\n".join(cells)  # type: ignore[arg-type]
            if _NOT_PLAIN.search(text) or self._marks["comma"]:
                return None
            numbers = np.array([cell or "nan" for cell in cells] if "" in cells else cells, np.float64)
        except (TypeError, ValueError):
            return None
        if (np.abs(numbers) >= _LARGEST).any():
            return None
        if "." in text:
            if all(_THREE_DECIMALS.fullmatch(cell) for cell in text.split() if "." in cell):
                return None
            self._marks["point"] += len(cells)
        return numbers

    def _words(self) -> WordColumn:
        """Spellings that differ in case, spacing, letter width or a last period are one word."""
        cells, rows = self._distinct()
        texts = [text_of(cell).replace("\0", "")[:WORD_LENGTH] for cell in cells]
        # Among codes such as EU and APAC, NA is North America.
        has_codes = all(text.isupper() and len(text) <= 5 for text in texts if text)
        spellings: defaultdict[str, list[int]] = defaultdict(list)
        for at, text in enumerate(texts):
            if _is_word(text, has_codes):
                spellings[unicodedata.normalize("NFKC", text).casefold().removesuffix(".")].append(at)
        renumbered = np.full(len(cells), -1, np.int64)
        for code, alike in enumerate(spellings.values()):
            renumbered[alike] = code
        commonest = [texts[max(alike, key=rows.__getitem__)] for alike in spellings.values()]
        return WordColumn(commonest, renumbered[np.concatenate(self._codes)])


def _is_word(text: str, among_codes: bool) -> bool:
    """`none` marks a missing number, but among words it is one of them: no discount, no plan."""
    return bool(text) and (
        not is_missing(text) or text.casefold() in ("none", "nil") or (among_codes and text == "NA")
    )


def unknown_column(rows: int) -> WordColumn:
    """A column that is left out stays known by name, so that an agent may still bring it."""
    return WordColumn([], np.full(rows, -1, np.int64))


def _useless_words(column: WordColumn) -> str:
    words, filled = column.words, int((column.codes >= 0).sum())
    sample = words[:: len(words) // 200 + 1]
    if sample and sum(map(is_date, sample)) >= 0.8 * len(sample):
        return "dates"
    if filled >= _FEWEST_IDS and len(words) > max(filled / 2, _FEWEST_IDS / 2):
        return "free text" if 2 * sum(" " in word for word in sample) > len(sample) else "ids"
    return ""


def _are_ids(name: str, numbers: Floats) -> bool:
    """Whole numbers that never repeat, and either count the rows or are named as ids are."""
    known = numbers[~np.isnan(numbers)]
    if len(known) < _FEWEST_IDS or (known % 1).any():
        return False
    distinct = len(np.unique(known))
    if is_id_name(name):
        return 2 * distinct > len(known)
    return distinct == len(known) and bool(np.ptp(known) < 1.1 * len(known))
