"""The chosen columns of a sheet. Every filled row is used, counted in a warning, or refused."""

import math
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mechanisms.errors import Fault, ProblemError
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.amounts import Amounts, BadCell
from mechanisms.spreadsheets.cells import read_answer
from mechanisms.spreadsheets.headers import find_column
from mechanisms.spreadsheets.reading import (
    SEGMENTS,
    Cell,
    DecimalMark,
    counted,
    is_blank,
    listed,
    quoted,
    text_of,
)
from mechanisms.spreadsheets.sheet import Sheet

MOST_FAULTS = 10
_TOTAL = re.compile(r"\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|totale|totaal|somme)[\s:]*", re.I)
_PERHAPS_SUMMARY = re.compile(r"\b(?:total|average|mean|median)\b", re.I)  # or a segment's real name


class Observations(NamedTuple):
    amounts: Floats
    accepted: Ints
    """1 or 0 for each amount; empty for a column of values."""
    segments: Ints
    """For each amount, an index into `names`."""
    names: list[str]
    warnings: list[str]


class Observer:
    """`columns` maps the options in use (`value`, `price`, `accepted`, `by`) to column names."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, str], decimal: DecimalMark | None) -> None:
        self._sheet, self._header = sheet, sheet.header[1]
        places: dict[str, int] = {}
        for option, name in columns.items():
            if (at := find_column(sheet.header, name, option)) in places.values():
                raise ProblemError.at(f"/{option}", f"the column {quoted(name)} is chosen twice")
            places[option] = at
        self._places = list(places.values())
        self._amount_at = places["value" if "value" in places else "price"]
        self._answer_at, self._segment_at = places.get("accepted"), places.get("by")
        self._amounts = Amounts(self._header[self._amount_at], decimal)
        self._answers, self._segments = array("q"), array("q")
        self._names: dict[str, int] = {}
        self._noted: defaultdict[str, list[int]] = defaultdict(list)
        self._faults: list[Fault] = []
        self._last_row = 0
        self._answer_of = lru_cache(maxsize=256)(read_answer)
        self._segment_of = lru_cache(maxsize=SEGMENTS)(self._find_segment)

    def observe(self) -> Observations:
        if self._sheet.passed_over:
            self._noted["left out, above the header (set header_row if that is wrong)"] = (
                self._sheet.passed_over
            )
        for number, cells in self._sheet.rows:
            if self._is_data(number, cells):
                self._take(number, cells)
            if len(self._faults) >= MOST_FAULTS:
                break
        if self._faults:
            raise ProblemError(self._faults)
        if swallowing := sorted(self._sheet.swallowing):
            self._noted["with a quoted cell over several lines that may hide other rows"] = swallowing
        amounts, warnings = self._amounts.values(self._sheet.delimiter)
        warnings += [
            f"{counted(len(rows), 'row')} {what}: {_some(rows)}." for what, rows in self._noted.items()
        ]
        if not len(amounts):
            detail = f"there is nothing to fit below the header in row {self._sheet.header[0]}"
            raise ProblemError.at("", ". ".join([detail, *warnings]))
        if len(amounts) > 3 and amounts[-1] > 0 and math.isclose(amounts[-1], amounts[:-1].sum()):
            warnings.append(
                f"Row {self._last_row} is the sum of the rows above it. If it is a total, delete it."
            )
        segments = np.array(self._segments) if self._names else np.zeros(len(amounts), np.int64)
        names = list(self._names) or ["all"]
        return Observations(
            amounts, np.array(self._answers), segments, names, warnings + self._name_cautions()
        )

    def _is_data(self, number: int, cells: Sequence[Cell]) -> bool:
        for first in cells:
            if not is_blank(first):
                break
        else:
            return False
        width = len(self._header)
        if len(cells) > width and not all(map(is_blank, cells[width:])):
            detail = (
                f"row {number} has {len(cells)} cells, but the header has {width}; "
                "put quotes around cells that hold the delimiter, or set delimiter"
            )
            self._faults.append(Fault("/delimiter", detail))
            return False
        if omission := self._omission(cells, first):
            self._noted[f"left out, {omission}"].append(number)
            return False
        if len(cells) < width or width < len(cells) != self._sheet.usual_width:
            self._noted[f"used, but without the header's {width} cells, so perhaps shifted"].append(number)
        if isinstance(first, str) and _PERHAPS_SUMMARY.search(first):
            self._noted["used, though the first cell reads like a total or an average"].append(number)
        return True

    def _omission(self, cells: Sequence[Cell], first: Cell) -> str | None:
        if isinstance(first, str) and _TOTAL.fullmatch(first):
            return "labelled as a total"
        for at in self._places:
            if at >= len(cells) or is_blank(cells[at]):
                return f"with nothing in column {quoted(self._header[at])}"
        return "repeating the header" if cells == self._header else None

    def _take(self, number: int, cells: Sequence[Cell]) -> None:
        self._last_row, at = number, self._amount_at
        try:
            self._amounts.add(number, cells[at])
            if self._answer_at is not None:
                at = self._answer_at
                if (answer := self._answer_of(cells[at])) is None:
                    raise BadCell("is none of yes/no, true/false, 1/0 and accepted/rejected")
                self._answers.append(answer)
            if self._segment_at is not None:
                at = self._segment_at
                self._segments.append(self._segment_of(cells[at]))
        except BadCell as bad:
            place = f"row {number}, column {quoted(self._header[at])}"
            self._faults.append(Fault(bad.pointer, f"{place}: {quoted(cells[at])} {bad}"))

    def _find_segment(self, cell: Cell) -> int:
        name = unicodedata.normalize("NFC", text_of(cell))
        if len(name) > 200 or "\0" in name:
            raise BadCell("cannot name a segment: it is over 200 characters long, or holds a zero byte")
        if name not in self._names and len(self._names) == SEGMENTS:
            raise BadCell(f"takes the number of segments over the limit of {SEGMENTS:,}", "/by")
        return self._names.setdefault(name, len(self._names))

    def _name_cautions(self) -> list[str]:
        spellings = defaultdict(list)
        for name in self._names:
            spellings[name.casefold()].append(name)
        cautions = [
            f"The segments {listed(alike)} differ only in case, and were kept apart."
            for alike in spellings.values()
            if len(alike) > 1
        ]
        affected = [name for name in self._names if not name.isascii()]
        if affected and self._sheet.guessed_encoding:
            cautions.append(
                f"The file does not say its encoding, and was read as {self._sheet.guessed_encoding}. "
                f"If {listed(affected, 3)} looks wrong, set encoding."
            )
        return cautions


def _some(rows: list[int]) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:5]))}{more}"
