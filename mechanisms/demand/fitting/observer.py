"""Reading the chosen columns of a sheet. Every filled row is used, counted in a warning, or refused."""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from mechanisms import limits
from mechanisms.demand.fitting.acceptances import acceptances
from mechanisms.demand.fitting.features import FeatureTable, feature_places
from mechanisms.demand.fitting.hints import COUNT_ADVICE, Sample, column_hints, sales_hint, scale_column
from mechanisms.demand.fitting.like_rows import Meaning, Run, read_block
from mechanisms.demand.fitting.observations import Observations
from mechanisms.demand.fitting.other_columns import (
    column_places,
    count_column,
    currency_cautions,
    currency_columns,
)
from mechanisms.demand.fitting.segment_names import SegmentNames
from mechanisms.demand.fitting.words import Filter, Vocabulary
from mechanisms.errors import Fault, ProblemError
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.amounts import Amounts, BadCell
from mechanisms.spreadsheets.blocks import Block
from mechanisms.spreadsheets.cells import is_missing, is_number, middle_of_range, without_hedge
from mechanisms.spreadsheets.faults import Findings, cell_fault, too_wide
from mechanisms.spreadsheets.footers import is_prose, is_summary, is_summary_label, may_be_summary
from mechanisms.spreadsheets.headers import has_number
from mechanisms.spreadsheets.reading import (
    TOP_ROWS,
    Cell,
    DecimalMark,
    Row,
    is_blank,
    quoted,
    text_of,
)
from mechanisms.spreadsheets.sheet import Sheet

_MOST_LABELS, _MOST_NOTES = 3, 50  # rows of words below the header, and below the data
_NEGATIVE_SHARE = 0.05  # of the rows: so few are refunds, and more suggest the wrong column or sign
_ROUGH = "with a rough amount in column {}, read as the number that it names or the middle of its range"


class Observer:
    """`columns` maps the options that name one column, such as `price` and `scale`, to the names."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Mapping[str, str],
        by: Sequence[str],
        features: Sequence[str] | None,
        decimal: DecimalMark | None,
        words: Vocabulary,
        where: Filter | None,
    ) -> None:
        self._sheet, self._header, self._words, self._where = sheet, sheet.header[1], words, where
        places, segment_places = column_places(sheet.header, columns, by)
        self._places = list(dict.fromkeys([*places.values(), *segment_places]))
        self._amount_at = places["value" if "value" in places else "price"]
        self._answer_at, self._count_at, self._sold_at, self._scale_at = map(
            places.get, ("accepted", "count", "sold", "scale")
        )
        self._holds_values = "value" in places
        self._numbers = {at: Amounts(self._header[at], decimal) for at in places.values()}
        self._number_places = [at for at in self._numbers if at != self._answer_at]
        self._feature_places = feature_places(sheet.header, features or ())
        self._features = FeatureTable(self._feature_places) if features else None
        options = {at: option for option, at in reversed(places.items())}
        self._roles = {name: options[at] for name, at in self._feature_places.items() if at in options}
        self._answers, self._segments, self._rows = array("q"), array("q"), array("q")
        self._names = SegmentNames(segment_places)
        self._found = Findings()
        self._top = list(islice(sheet.rows, TOP_ROWS))
        self._currencies = currency_columns(self._header, self._top, self._amount_at)
        self._maybe_notes: list[tuple[int, Fault]] = []  # faults that are none if no data follows
        self._negative: list[tuple[int, int, Cell]] = []  # the row, the column and the cell
        self._sample = Sample()
        self._last_row, self._is_after_gap = sheet.header[0], False

    def observe(self) -> Observations:
        sheet, found = self._sheet, self._found
        self._read_rows()
        amounts, warnings = self._column(self._amount_at)
        warnings += found.warnings()
        if not len(amounts):
            detail = f"there is nothing to fit below the header in row {sheet.header[0]}"
            raise ProblemError.at("/where" if self._where else "", ". ".join([detail, *warnings]))
        if len(amounts) > 3 and amounts[-1] > 0 and math.isclose(amounts[-1], amounts[:-1].sum()):
            warnings.append(
                f"Row {self._rows[-1]} is the sum of the rows above it. If it is a total, delete it."
            )
        segments = np.array(self._segments) if self._names.places else np.zeros(len(amounts), np.int64)
        counts, accepted = self._counts(len(amounts), warnings)
        scales = self._scales(amounts, warnings)
        warnings += self._hints(amounts, segments) + currency_cautions(
            self._numbers[self._amount_at].currencies, self._currencies
        )
        return Observations(
            amounts,
            counts,
            accepted,
            segments,
            self._names.names or ["all"],
            warnings + self._names.cautions(sheet.guessed_encoding),
            scales,
            self._features.columns() if self._features else {},
            self._roles,
            sheet.guessed_encoding,
            "comma"
            if (self._numbers[self._amount_at].mark or sheet.delimiter) in ("comma", ";")
            else "point",
        )

    def _read_rows(self) -> None:
        sheet, found = self._sheet, self._found
        found.noted["left out, above the header (set header_row if that is wrong)"] = sheet.passed_over
        found.noted["left out, as more of the header"] = sheet.labels[:]
        for row in self._top:
            self.read_row(row)
        # A header of numbers could be repeated below, where it would look like any other row.
        blocks = None if is_number(self._header[self._amount_at]) else sheet.blocks
        for part in (blocks or [sheet.rows]) if len(self._top) == TOP_ROWS else ():
            self._read_below(self._top[-1][0], part)
        found.noted["left out, as notes below the data"] = [number for number, _ in self._maybe_notes]
        if len(self._negative) > _NEGATIVE_SHARE * (len(self._rows) + len(self._negative)):
            for number, place, cell in self._negative:
                found.refuse(cell_fault(number, self._header[place], cell, BadCell("is negative")))
        unknown = self._answer_at is not None and self._words.fault(self._header[self._answer_at])
        found.faults[:0] = [
            fault for fault in (unknown, *(each.fault for each in self._currencies if each.is_sure)) if fault
        ]
        found.raise_faults()
        found.noted["with a quoted cell over several lines that may hide other rows"] = sorted(
            sheet.swallowing
        )

    def _read_below(self, done: int, part: Block | Iterator[Row]) -> None:
        if isinstance(part, Block):
            words = [at for at in self._places if at not in self._number_places or at in self._names.places]
            words += [each.at for each in self._currencies] + (self._where.places if self._where else [])
            read_block(
                self, part, min(part.size, max(0, done + 1 - part.first_row)), words, self._number_places
            )
            return
        for row in part:
            if row[0] > done:
                self.read_row(row)

    def read_row(self, row: Row) -> Meaning | None:
        (number, cells), at = row, self._amount_at
        is_odd = at < len(cells) and self._numbers[at].read(cells[at]) is None
        if (rough := self._rough_amount(cells[at]) if is_odd else None) is not None:
            cells = [*cells[:at], rough, *cells[at + 1 :]]
        if not self._is_data(number, cells):
            return None
        meaning = self._take(number, cells)
        if rough is not None:
            self._found.noted[_ROUGH.format(quoted(self._header[at]))].append(number)
        return meaning

    def read_run(self, run: Run) -> None:
        block, begin, size = run.block, run.begin, len(run.segments)
        for at, amounts in run.amounts.items():
            self._numbers[at].extend(*amounts)
        if self._names.places:
            self._segments.frombytes(run.segments.tobytes())
        if self._answer_at is not None:
            self._answers.frombytes(run.answers.tobytes())
        if self._features:
            for _, cells in block.rows(begin, begin + size):
                self._features.add(cells)
        while (line := self._sample.next - len(self._rows)) < size:
            self._sample.add(next(block.rows(begin + line, begin + line + 1))[1])
        self._rows.frombytes((block.first_row + begin + np.arange(size)).tobytes())
        self._last_row = self._rows[-1]

    def _rough_amount(self, cell: Cell) -> Cell | None:
        if is_number(bare := without_hedge(cell)):
            return bare
        return middle_of_range(cell) if self._holds_values else None

    def _column(self, at: int) -> tuple[Floats, list[str]]:
        others = (cell for _, cells in self._top for place, cell in enumerate(cells) if place != at)
        return self._numbers[at].values(self._sheet.delimiter, others)

    def _counts(self, rows: int, warnings: list[str]) -> tuple[Floats, Floats]:
        answers = np.array(self._answers, np.float64)
        if self._sold_at is not None:
            if units := self._numbers[self._sold_at].currencies:
                column = quoted(self._header[self._sold_at])
                raise ProblemError.at("/sold", f"column {column} is in {min(units)}; it must hold units sold")
            answers, cautions = self._column(self._sold_at)
            warnings += cautions
        if self._count_at is None:
            return np.ones(rows), answers
        counts, cautions = self._column(self._count_at)
        warnings += cautions
        if self._answer_at is None:
            return counts, answers
        name, has_signs = self._header[self._answer_at], "%" in self._numbers[self._answer_at].currencies
        numbers, cautions = self._column(self._answer_at)
        accepted = answers * counts
        if len(numbers):
            accepted[answers < 0], readings = acceptances(name, numbers, counts[answers < 0], has_signs)
            warnings += cautions + readings
        for at in np.flatnonzero(accepted > counts).tolist():
            detail = f"{accepted[at]:g} accepted, but only {counts[at]:g} were offered"
            self._found.refuse(Fault("", f"row {self._rows[at]}, column {quoted(name)}: {detail}"))
        self._found.raise_faults()
        return counts, accepted

    def _scales(self, amounts: Floats, warnings: list[str]) -> Floats | None:
        if self._scale_at is None:
            return None
        scales, cautions = self._column(self._scale_at)
        warnings += cautions
        for at in np.flatnonzero(amounts > limits.MONEY * scales)[:1]:
            raise ProblemError.at(
                "/scale",
                f"row {self._rows[at]}, column {quoted(self._header[self._scale_at])}: {scales[at]:g} is so "
                f"small that the amount over it passes the limit of {limits.MONEY:,}",
            )
        return scales

    def _hints(self, amounts: Floats, segments: Ints) -> list[str]:
        """About columns that were not chosen, and perhaps should have been."""
        chosen, sample = [*self._places, *self._feature_places.values()], self._sample
        if self._holds_values and (
            hint := sales_hint(self._header, sample.rows, self._amount_at, self._count_at)
        ):
            return hint
        scale, sampled = None, slice(None, None, sample.stride)
        if self._scale_at is None:
            scale = scale_column(self._header, sample.rows, amounts[sampled], segments[sampled], chosen)
        count = self._unused_count(amounts, segments, chosen)
        return column_hints(self._header[self._amount_at], count, scale, self._scale_at is not None)

    def _unused_count(self, amounts: Floats, segments: Ints, chosen: list[int]) -> Cell | None:
        if self._count_at is not None or self._sold_at is not None:
            return None
        first = slice(0, 10 * TOP_ROWS)
        is_table = len(set(zip(amounts[first], segments[first], strict=True))) == len(amounts[first]) > 2
        if not (found := count_column(self._header, self._top, chosen, is_table and not self._features)):
            return None
        name, is_surely = found
        if (
            is_surely
            and is_table
            and self._answer_at is not None
            and len(amounts) <= 10 * TOP_ROWS
            and self._has_numeric_answers()
        ):
            raise ProblemError.at("/count", f"{COUNT_ADVICE.format(quoted(name))}; if not, rename it")
        return name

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
            if any(map(is_summary_label, cells[width:])) or is_summary(first, self._is_after_gap):
                noted["left out, labelled as a total"].append(number)
                return False
            self._refuse(number, too_wide(number, len(cells), width), first if not has_number(cells) else "")
            return False
        if omission := self._omission(number, cells, first):
            noted[f"left out, {omission}"].append(number)
            return False
        if len(cells) < width or width < len(cells) != self._sheet.usual_width:
            noted[f"used, but without the header's {width} cells, so perhaps shifted"].append(number)
        if may_be_summary(first) and not self._is_feature(cells, first):
            noted["used, though the first cell reads like a total or an average"].append(number)
        return True

    def _omission(self, number: int, cells: Sequence[Cell], first: Cell) -> str | None:
        if is_summary(first, self._is_after_gap) and not self._is_feature(cells, first):
            return "labelled as a total"
        if self._where and not self._where.keeps(cells):
            return "not matching where"
        for at in self._places:
            if at >= len(cells) or is_blank(cells[at]):
                return f"with nothing in column {quoted(self._header[at])}"
        for at in self._number_places:
            if (amount := self._numbers[at].read(cells[at])) is None:
                if is_missing(cells[at]):
                    return f"marked as missing in column {quoted(self._header[at])}"
            elif (size := amount[0] or amount[1] or 0) < 0:
                self._negative.append((number, at, cells[at]))
                return f"with a negative number, such as a refund, in column {quoted(self._header[at])}"
            elif not size and at == self._scale_at:
                return f"with 0 in column {quoted(self._header[at])}, which nothing can be divided by"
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

    def _is_feature(self, cells: Sequence[Cell], label: Cell) -> bool:
        """A cover may be `total` and a risk `average`. No row of totals has yes or no for its answer."""
        return (
            cells.index(label) in self._feature_places.values()
            and self._answer_at is not None
            and self._answer_at < len(cells)
            and self._words.meaning(cells[self._answer_at]) in ("yes", "no")
        )

    def _refuse(self, number: int, fault: Fault, cell: Cell) -> None:
        if (
            self._rows
            and len(self._maybe_notes) < _MOST_NOTES
            and is_prose(cell, 1 if self._is_after_gap else 3)
        ):
            self._maybe_notes.append((number, fault))
        else:
            self._found.refuse(fault)

    def _take(self, number: int, cells: Sequence[Cell]) -> Meaning | None:
        at, segment, answer = self._amount_at, 0, None
        try:
            if self._names.places:
                if not self._numbers[at].can_read(cells[at]):  # before a note's words become a segment
                    raise BadCell("is not a number")
                at = self._names.places[-1]
                segment = self._names.index(cells)
                self._segments.append(segment)
            for at in self._number_places:
                self._numbers[at].add(number, cells[at], segment)
            if self._answer_at is not None:
                at = self._answer_at
                answer = self._take_answer(number, at, cells[at])
        except BadCell as bad:
            self._refuse(
                number,
                cell_fault(number, self._header[at], cells[at], bad),
                cells[at] if at == self._amount_at else "",
            )
            return None
        for column in self._currencies:
            column.add(number, cells, segment)
        if self._features:
            self._features.add(cells)
        if len(self._rows) == self._sample.next:
            self._sample.add(cells)
        self._rows.append(number)
        self._is_after_gap = False
        while self._maybe_notes:
            self._found.refuse(self._maybe_notes.pop(0)[1])
        return None if answer is None and self._answer_at is not None else Meaning(segment, answer or 0)

    def _take_answer(self, number: int, at: int, cell: Cell) -> int | None:
        """Gives 1 for yes and 0 for no. Among the answers, -1 stands for a number of acceptances."""
        if self._count_at is not None and self._is_dash(cell):
            raise BadCell("could be no acceptances or no data; write 0, or leave it empty")
        if self._count_at is not None and not self._words.is_own(cell) and self._numbers[at].can_read(cell):
            if (amount := self._numbers[at].read(cell)) and amount.currency not in ("", "%"):
                raise BadCell("must be a number or a share of acceptances, not an amount of money")
            self._numbers[at].add(number, cell)
            self._answers.append(-1)
        elif meaning := self._words.meaning(cell):
            self._answers.append(meaning == "yes")
            return self._answers[-1]
        else:
            self._words.note_unknown(number, cell)
        return None

    def _is_dash(self, cell: Cell) -> bool:
        return (
            self._count_at is not None and text_of(cell) in ("-", "–", "—") and not self._words.is_own(cell)
        )
