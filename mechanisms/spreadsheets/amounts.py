"""A column of money. Its decimal mark is told from the whole column, never from one cell."""

from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from mechanisms import limits
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats
from mechanisms.spreadsheets.cells import read_amount
from mechanisms.spreadsheets.reading import Cell, DecimalMark, quoted


class BadCell(ValueError):
    def __init__(self, cause: str, pointer: str = "") -> None:
        super().__init__(cause)
        self.pointer = pointer


class Amounts:
    """Keeps both readings of every cell until the column has shown which is meant."""

    def __init__(self, name: Cell, decimal: DecimalMark | None) -> None:
        self._name, self._asked = name, decimal
        self._mark: str | None = decimal
        self._mark_source = f"decimal is set to {decimal}"
        self._currencies: dict[int, tuple[str, int]] = {}
        self._first_share: tuple[bool, int] | None = None
        self._ambiguous: tuple[int, Cell] | None = None
        self._point, self._comma = array("d"), array("d")
        self.read = lru_cache(maxsize=16_384, typed=True)(read_amount)

    def can_read(self, cell: Cell) -> bool:
        return self.read(cell) is not None

    def add(self, row: int, cell: Cell, segment: int = 0) -> None:
        """Each segment has one currency."""
        if (amount := self.read(cell)) is None:
            raise BadCell("is not a number")
        point, comma, currency = amount
        if point is None or comma is None:
            mark = "comma" if point is None else "point"
            if mark != self._mark:
                self._settle(mark, row, cell)
            point = comma = point or comma or 0.0
        elif point != comma and not self._ambiguous:
            self._ambiguous = row, cell
        if not 0 <= point <= limits.MONEY:
            raise BadCell("is negative" if point < 0 else f"is over the limit of {limits.MONEY:,}")
        if point:
            is_share, first_row = self._first_share = self._first_share or (currency == "%", row)
            if is_share != (currency == "%"):
                raise BadCell(f"is {'no' if is_share else 'a'} percentage, unlike row {first_row}")
        if currency:
            first, first_row = self._currencies.setdefault(segment, (currency, row))
            if currency != first:
                raise BadCell(f"is in another currency ({currency}) than the {first} of row {first_row}")
        self._point.append(point)
        self._comma.append(comma)

    def extend(self, point: Floats, comma: Floats) -> None:
        """Amounts that are written like one that was added, and so settle nothing."""
        self._point.frombytes(point.tobytes())
        self._comma.frombytes(comma.tobytes())

    def _settle(self, mark: str, row: int, cell: Cell) -> None:
        if self._mark:
            cause = f"is a number only with a decimal {mark}, but {self._mark_source}"
            raise BadCell(cause, "/decimal" if self._asked else "")
        self._mark, self._mark_source = mark, f"{quoted(cell)} in row {row} needs a decimal {mark}"

    @property
    def mark(self) -> str | None:
        return self._mark

    @property
    def currencies(self) -> set[str]:
        return {currency for currency, _ in self._currencies.values()}

    def values(self, delimiter: str | None, others: Iterable[Cell] = ()) -> tuple[Floats, list[str]]:
        """The amounts in order, and a warning if the decimal mark is likely but not certain.

        `others` are cells of other columns, which may show the mark where this one does not.
        """
        warnings = []
        if self._ambiguous and not self._mark and len(shown := _marks_in(others, delimiter)) == 1:
            ((self._mark, witness),) = shown.items()
            warnings.append(
                f"Column {quoted(self._name)} was read with a decimal {self._mark}, as {quoted(witness)} in "
                "another column needs. If that is wrong, set decimal."
            )
        if self._ambiguous and not self._mark:
            row, cell = self._ambiguous
            amount = read_amount(cell)
            assert amount and amount.point and amount.comma
            ambiguity = (
                f"row {row}, column {quoted(self._name)}: {quoted(cell)} is ambiguous: {amount.point:g} with "
                f"a decimal point, {amount.comma:g} with a decimal comma"
            )
            # Commas between cells and a point within them is how every program writes three decimals.
            if delimiter != "," or amount.point > amount.comma:
                raise ProblemError.at("/decimal", f"{ambiguity}; set decimal to point or comma")
            warnings.append(
                f"{ambiguity}. It was read with a point; set decimal to point or comma to settle it."
            )
        return np.array(self._comma if self._mark == "comma" else self._point) + 0.0, warnings  # no -0.0


def _marks_in(cells: Iterable[Cell], delimiter: str | None) -> dict[str, Cell]:
    """`1,2` may be a list, so it counts only where the delimiter points the same way."""
    marks = {}
    for cell in cells:
        if (amount := read_amount(cell)) and None in (amount.point, amount.comma):
            mark = "comma" if amount.point is None else "point"
            if {".", ","} <= set(str(cell)) or (mark, delimiter) in (("point", ","), ("comma", ";")):
                marks[mark] = cell
    return marks
