"""Many lines of a text file at once, a column at a time."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.spreadsheets.cells import read_amount
from mechanisms.spreadsheets.reading import Row
from mechanisms.spreadsheets.scanning import MOST_DIGITS, Bytes, decimals, find_alike, find_cells, read_digits

_CELLS = 2**18  # in a block, whose arrays then stay in the processor's cache
_NOT_ONLY_DIGITS = re.compile(r"[eEｅＥ]\W?\d|(?![0-9])\d")  # an exponent, or a digit of another script
Split = Callable[[int, int | None, int], Iterator[Row]]
"""The rows between two offsets, given the first one's number."""


class Numbers(NamedTuple):
    """For each line, as in `Amount`. Where only one reading is possible, both hold it."""

    point: Floats
    comma: Floats
    is_read: Flags
    first_alike: Ints
    """The first line that differs in nothing but its digits."""


class Block:
    """Each of its lines is one row."""

    def __init__(self, data: Bytes, lines: Ints, bounds: Ints, first_row: int, split: Split) -> None:
        self._data, self._lines, self._bounds, self._split = data, lines, bounds, split
        self.first_row, self.size = first_row, len(bounds)
        self.has_full_width: Flags = bounds[:, 0] < bounds[:, -1]

    def rows(self, begin: int, end: int) -> Iterator[Row]:
        return self._split(self._lines[begin], self._lines[end], self.first_row + begin)

    def cell(self, line: int, column: int) -> str:
        text = self._data[self._bounds[line, column] : self._bounds[line, column + 1] - 1].tobytes().decode()
        text = text.lstrip(" ")
        return next(csv.reader([text]))[0] if text.startswith('"') else text

    def first_alike(self, column: int, *, ignoring_digits: bool = False) -> Ints:
        """For each line, the first with the same cell in this column."""
        table, firsts = np.full(2 << self.size.bit_length(), -1), np.empty(self.size, np.int64)
        find_alike(self._data, self._bounds, column, ignoring_digits, table, firsts)
        return firsts

    def numbers(self, column: int) -> Numbers:
        """Amounts that differ only in their digits are read the same way, so each pattern is read once."""
        firsts, digits = self.first_alike(column, ignoring_digits=True), np.empty(self.size, np.int64)
        read_digits(self._data, self._bounds, column, digits)
        divisors = np.zeros((2, self.size))
        for line in distinct(firsts):
            divisors[:, line] = _divisors(self.cell(line, column))
        point, comma = divisors[0][firsts], divisors[1][firsts]
        digits *= (is_read := point > 0)
        values = decimals(digits, point + ~is_read)
        others = values if np.array_equal(point, comma) else decimals(digits, comma + ~is_read)
        return Numbers(values, others, is_read, firsts)


def distinct(first_alike: Ints) -> list[int]:
    """The lines that are the first of their kind."""
    return np.flatnonzero(first_alike == np.arange(len(first_alike))).tolist()


def _divisors(cell: str) -> tuple[float, float]:
    """What the digits of such a cell are divided by under each decimal mark; 0 if it is not so simple."""
    first = re.match(r"[^0-9]*0?", cell)
    assert first
    pattern = first[0] + re.sub("[0-9]", "1", cell[first.end() :])
    digits = re.sub("[^0-9]", "", pattern)
    if not 0 < len(digits) <= MOST_DIGITS or _NOT_ONLY_DIGITS.search(cell):
        return 0.0, 0.0
    if (amount := read_amount(pattern)) is None:
        return 0.0, 0.0
    powers = {int(digits) / 10**power: 10.0**power for power in reversed(range(len(digits) + 1))}
    readings = [powers.get(each, 0.0) for each in (amount.point, amount.comma) if each is not None]
    return (readings[0], readings[-1]) if all(readings) else (0.0, 0.0)


def in_blocks(
    content: bytes, at: int, delimiter: str, width: int, split: Split
) -> Iterator[Block | Iterator[Row]]:
    """From the first line that is not one row, such as a cell over several lines, the rest comes as rows."""
    data, row = np.frombuffer(content if content.endswith(b"\n") else content + b"\n", np.uint8), 1
    most = 1 + _CELLS // width
    while True:
        lines, bounds = np.empty(most + 1, np.int64), np.empty((most, width + 1), np.int64)
        count = find_cells(data, at, ord(delimiter), lines, bounds)
        if count:
            yield Block(data, lines[: count + 1], bounds[:count], row, split)
        at, row = int(lines[count]), row + count
        if count < most:
            yield split(at, None, row)
            return
