"""The chosen columns of a sheet. Every filled row is used, counted in a warning, or refused."""

import math
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from mechanisms.demand.fitting.other_columns import count_column, currency_columns
from mechanisms.demand.fitting.words import Filter, Vocabulary
from mechanisms.errors import Fault, ProblemError
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.amounts import Amounts, BadCell
from mechanisms.spreadsheets.cells import is_missing, is_number
from mechanisms.spreadsheets.faults import Findings, cell_fault, too_wide
from mechanisms.spreadsheets.footers import is_prose, is_summary, may_be_summary
from mechanisms.spreadsheets.headers import find_column, has_number, key_of
from mechanisms.spreadsheets.reading import (
    SEGMENTS,
    TOP_ROWS,
    Cell,
    DecimalMark,
    is_blank,
    listed,
    quoted,
    text_of,
)
from mechanisms.spreadsheets.sheet import Sheet

_MOST_LABELS, _MOST_NOTES = 3, 50  # rows of words below the header, and below the data


class Observations(NamedTuple):
    amounts: Floats
    counts: Floats
    """How many each row stands for."""
    accepted: Floats
    """How many of them accepted; empty for a column of values."""
    segments: Ints
    """For each amount, an index into `names`."""
    names: list[str]
    warnings: list[str]


class Observer:
    """`columns` maps the options in use (`value`, `price`, `accepted`, `by`, `count`) to column names."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Mapping[str, str],
        decimal: DecimalMark | None,
        words: Vocabulary,
        where: Filter | None,
    ) -> None:
        self._sheet, self._header, self._words, self._where = sheet, sheet.header[1], words, where
        places: dict[str, int] = {}
        for option, name in columns.items():
            if (at := find_column(sheet.header, name, option)) in places.values():
                raise ProblemError.at(f"/{option}", f"the column {quoted(name)} is chosen twice")
            places[option] = at
        self._places = list(places.values())
        self._amount_at = places["value" if "value" in places else "price"]
        self._answer_at, self._segment_at, self._count_at = map(places.get, ("accepted", "by", "count"))
        self._number_places = [at for at in (self._amount_at, self._count_at) if at is not None]
        self._numbers = {
            at: Amounts(self._header[at], decimal) for at in self._places if at != self._segment_at
        }
        self._answers, self._segments, self._rows = array("q"), array("q"), array("q")
        self._names: dict[str, int] = {}
        self._found = Findings()
        self._top = list(islice(sheet.rows, TOP_ROWS))
        self._currencies = currency_columns(self._header, self._top, self._amount_at)
        self._maybe_notes: list[tuple[int, Fault]] = []  # faults that are none if no data follows
        self._last_row, self._is_after_gap = sheet.header[0], False
        self._segment_of = lru_cache(maxsize=SEGMENTS)(self._find_segment)

    def observe(self) -> Observations:
        sheet, found = self._sheet, self._found
        found.noted["left out, above the header (set header_row if that is wrong)"] = sheet.passed_over
        found.noted["left out, as more of the header"] = sheet.labels[:]
        for number, cells in chain(self._top, sheet.rows):
            if self._is_data(number, cells):
                self._take(number, cells)
        found.noted["left out, as notes below the data"] = [number for number, _ in self._maybe_notes]
        unknown = self._answer_at is not None and self._words.fault(self._header[self._answer_at])
        found.faults[:0] = [
            fault for fault in (unknown, *(each.fault for each in self._currencies if each.is_sure)) if fault
        ]
        found.raise_faults()
        found.noted["with a quoted cell over several lines that may hide other rows"] = sorted(
            sheet.swallowing
        )
        amounts, warnings = self._column(self._amount_at)
        warnings += found.warnings()
        if not len(amounts):
            detail = f"there is nothing to fit below the header in row {sheet.header[0]}"
            raise ProblemError.at("/where" if self._where else "", ". ".join([detail, *warnings]))
        if len(amounts) > 3 and amounts[-1] > 0 and math.isclose(amounts[-1], amounts[:-1].sum()):
            warnings.append(
                f"Row {self._rows[-1]} is the sum of the rows above it. If it is a total, delete it."
            )
        segments = np.array(self._segments) if self._names else np.zeros(len(amounts), np.int64)
        counts, accepted = self._counts(amounts, segments, warnings)
        return Observations(
            amounts,
            counts,
            accepted,
            segments,
            list(self._names) or ["all"],
            warnings + self._name_cautions(),
        )

    def _column(self, at: int) -> tuple[Floats, list[str]]:
        others = (cell for _, cells in self._top for place, cell in enumerate(cells) if place != at)
        return self._numbers[at].values(self._sheet.delimiter, others)

    def _counts(self, amounts: Floats, segments: Ints, warnings: list[str]) -> tuple[Floats, Floats]:
        answers = np.array(self._answers, np.float64)
        if self._count_at is None:
            warnings += self._unused_counts(amounts, segments)
            return np.ones(len(amounts)), answers
        counts, cautions = self._column(self._count_at)
        warnings += cautions
        if self._answer_at is None:
            return counts, answers
        numbers, cautions = self._column(self._answer_at)
        if (numbers % 1).any() and numbers.max() <= 1 and not (counts % 1).any():
            column = quoted(self._header[self._answer_at])
            raise ProblemError.at(
                "/accepted", f"column {column} holds shares; it must hold numbers of acceptances"
            )
        accepted = answers * counts
        accepted[answers < 0] = numbers
        for at in np.flatnonzero(accepted > counts).tolist():
            detail = f"{accepted[at]:g} accepted, but only {counts[at]:g} were offered"
            self._found.refuse(
                Fault("", f"row {self._rows[at]}, column {quoted(self._header[self._answer_at])}: {detail}")
            )
        self._found.raise_faults()
        warnings += cautions
        return counts, accepted

    def _unused_counts(self, amounts: Floats, segments: Ints) -> list[str]:
        first = slice(0, 10 * TOP_ROWS)
        is_table = len(set(zip(amounts[first], segments[first], strict=True))) == len(amounts[first]) > 2
        if not (found := count_column(self._header, self._top, self._places, is_table)):
            return []
        name, is_surely = found
        advice = (
            f"column {quoted(name)} looks like a count, but each row is counted once. If it is one, set count"
        )
        if (
            is_surely
            and is_table
            and self._answer_at is not None
            and len(amounts) <= 10 * TOP_ROWS
            and self._has_numeric_answers()
        ):
            raise ProblemError.at("/count", f"{advice}; if not, rename it")
        return [f"The {advice}."]

    def _has_numeric_answers(self) -> bool:
        """Beside a count, they would be numbers of acceptances."""
        assert self._answer_at is not None
        return all(
            is_number(cells[self._answer_at])
            for number, cells in self._top
            if number in self._rows[:TOP_ROWS]
        )

    def _is_data(self, number: int, cells: Sequence[Cell]) -> bool:
        for first in cells:
            if not is_blank(first):
                break
        else:
            return False
        self._is_after_gap |= number > self._last_row + 1
        self._last_row, width, noted = number, len(self._header), self._found.noted
        if len(cells) > width and not all(map(is_blank, cells[width:])):
            self._refuse(number, too_wide(number, len(cells), width), first if not has_number(cells) else "")
            return False
        if omission := self._omission(cells, first):
            noted[f"left out, {omission}"].append(number)
            return False
        if len(cells) < width or width < len(cells) != self._sheet.usual_width:
            noted[f"used, but without the header's {width} cells, so perhaps shifted"].append(number)
        if may_be_summary(first):
            noted["used, though the first cell reads like a total or an average"].append(number)
        return True

    def _omission(self, cells: Sequence[Cell], first: Cell) -> str | None:
        if is_summary(first, self._is_after_gap):
            return "labelled as a total"
        if self._where and not self._where.keeps(cells):
            return "not matching where"
        for at in self._places:
            if at >= len(cells) or is_blank(cells[at]):
                return f"with nothing in column {quoted(self._header[at])}"
        for at in self._number_places:
            if is_missing(cells[at]):
                return f"marked as missing in column {quoted(self._header[at])}"
        if cells == self._header:
            return "repeating the header"
        if (
            self._answer_at is not None
            and self._words.meaning(answer := cells[self._answer_at]) == "skip"
            and not self._is_dash(answer)
        ):
            return f"with no final answer in column {quoted(self._header[self._answer_at])}"
        labels = self._found.noted["left out, as more of the header"]
        if (
            not self._rows
            and len(labels) < _MOST_LABELS
            and not has_number(cells)
            and is_prose(cells[self._amount_at], 2)
        ):
            return "as more of the header"
        return None

    def _refuse(self, number: int, fault: Fault, cell: Cell) -> None:
        if (
            self._rows
            and len(self._maybe_notes) < _MOST_NOTES
            and is_prose(cell, 1 if self._is_after_gap else 3)
        ):
            self._maybe_notes.append((number, fault))
        else:
            self._found.refuse(fault)

    def _take(self, number: int, cells: Sequence[Cell]) -> None:
        at, segment = self._amount_at, 0
        try:
            if self._segment_at is not None:
                if not self._numbers[at].can_read(cells[at]):  # before a note's words become a segment
                    raise BadCell("is not a number")
                at = self._segment_at
                segment = self._segment_of(cells[at])
                self._segments.append(segment)
            for at in self._number_places:
                self._numbers[at].add(number, cells[at], segment)
            if self._answer_at is not None:
                at = self._answer_at
                self._take_answer(number, at, cells[at])
        except BadCell as bad:
            self._refuse(
                number,
                cell_fault(number, self._header[at], cells[at], bad),
                cells[at] if at == self._amount_at else "",
            )
            return
        for column in self._currencies:
            column.add(number, cells, segment)
        self._rows.append(number)
        self._is_after_gap = False
        while self._maybe_notes:
            self._found.refuse(self._maybe_notes.pop(0)[1])

    def _take_answer(self, number: int, at: int, cell: Cell) -> None:
        """-1 stands for a number of acceptances."""
        if self._is_dash(cell):
            raise BadCell("could be no acceptances or no data; write 0, or leave it empty")
        if self._count_at is not None and not self._words.is_own(cell) and self._numbers[at].can_read(cell):
            if "%" in str(cell) or hasattr(cell, "unit"):
                raise BadCell("must be a number of acceptances, not a share or an amount")
            self._numbers[at].add(number, cell)
            self._answers.append(-1)
        elif meaning := self._words.meaning(cell):
            self._answers.append(meaning == "yes")
        else:
            self._words.note_unknown(number, cell)

    def _is_dash(self, cell: Cell) -> bool:
        return (
            self._count_at is not None and text_of(cell) in ("-", "–", "—") and not self._words.is_own(cell)
        )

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
            spellings[key_of(name)].append(name)
        cautions = [
            f"The segments {listed(alike)} differ only in case, spacing or letter width, and were kept apart."
            for alike in spellings.values()
            if len(alike) > 1
        ]
        cautions += [f"Check {each.fault.detail}." for each in self._currencies if each.fault]
        for seen in (self._numbers[self._amount_at].currencies, *(each.seen for each in self._currencies)):
            if len(seen) > 1:
                cautions.append(
                    f"The segments are in different currencies ({listed(sorted(seen))}). Sell them apart."
                )
        affected = [name for name in self._names if not name.isascii()]
        if affected and self._sheet.guessed_encoding:
            cautions.append(
                f"The file does not say its encoding, and was read as {self._sheet.guessed_encoding}. "
                f"If {listed(affected, 3)} looks wrong, set encoding."
            )
        return cautions
