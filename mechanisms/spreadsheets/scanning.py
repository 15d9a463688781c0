"""Kernels that go through a text file's bytes, so that Python need not look at every row."""

import numpy as np
from numpy.typing import NDArray

from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel

Bytes = NDArray[np.uint8]
MOST_DIGITS = 18  # they fit an int64, and `decimals` then rounds exactly as Python does
_LINE_FEED, _RETURN, _SPACE, _QUOTE, _ZERO, _ONE, _NINE = b'\n\r "019'
_LONGEST_LINE = 100_000  # the csv module refuses a cell not much longer


@inline
def _cell_end(data: Bytes, at: int, delimiter: int) -> int:
    """Where the cell that begins here ends; -1 if its quotes are irregular or hold a line end."""
    while data[at] == _SPACE:
        at += 1
    is_quoted = data[at] == _QUOTE
    while data[at] == _QUOTE:  # a doubled quote reads as two quoted parts in a row
        at += 1
        while data[at] != _QUOTE:
            if data[at] == _LINE_FEED or data[at] == _RETURN:
                return -1
            at += 1
        at += 1
    first = at
    while data[at] != delimiter and data[at] != _LINE_FEED and data[at] != _RETURN:
        at += 1
    return -1 if is_quoted and at > first else at


@kernel
def find_cells(data: Bytes, at: int, delimiter: int, lines: Ints, bounds: Ints) -> int:
    """Fill in where each line begins, and each of its cells. Returns how many, up to any that is no row.

    `data` ends with a line feed. Cell c lies from `bounds[line, c]` to one before `bounds[line, c + 1]`.
    In a line with another number of cells, all are empty.
    """
    width, lines[0] = bounds.shape[1] - 1, at
    for line in range(len(bounds)):
        if at == len(data):
            return line
        bounds[line, 0], cells = at, 0
        while True:
            at = _cell_end(data, at, delimiter)
            if at < 0 or at - lines[line] > _LONGEST_LINE:
                return line
            at, cells = at + 1, cells + 1
            if cells <= width:
                bounds[line, cells] = at
            if data[at - 1] != delimiter:
                break
        if data[at - 1] == _RETURN and data[at] == _LINE_FEED:
            at += 1
        if cells != width:
            bounds[line, :] = 1
        lines[line + 1] = at
    return len(bounds)


@inline
def _compared(byte: int, as_pattern: bool, has_digit: bool) -> int:
    """What a byte counts as. In a pattern, every digit is a 1, but for a zero that comes first."""
    return _ONE if as_pattern and (_ZERO < byte <= _NINE or (byte == _ZERO and has_digit)) else byte


@inline
def _are_alike(data: Bytes, one: int, other: int, length: int, as_pattern: bool) -> bool:
    """Whether two cells of this length have the same bytes, or the same pattern."""
    has_digit = False
    for at in range(length):
        byte = _compared(data[one + at], as_pattern, has_digit)
        if byte != _compared(data[other + at], as_pattern, has_digit):
            return False
        has_digit |= _ZERO <= byte <= _NINE
    return True


@kernel
def find_alike(data: Bytes, bounds: Ints, column: int, as_pattern: bool, table: Ints, firsts: Ints) -> None:
    """For each line, the first that has the same cell in this column, or the same pattern of digits.

    `table` is a hash table, all -1, whose length is a power of two above the number of lines.
    """
    for line in range(len(bounds)):
        begin, code, has_digit = bounds[line, column], 0, False
        length = bounds[line, column + 1] - 1 - begin
        for at in range(begin, begin + length):
            byte = _compared(data[at], as_pattern, has_digit)
            code, has_digit = code * 1_000_003 + byte, has_digit | (_ZERO <= byte <= _NINE)
        slot = (code * 0x2545F4914F6CDD1D >> 32) & (len(table) - 1)
        while table[slot] >= 0:
            other = bounds[table[slot], column]
            if bounds[table[slot], column + 1] - 1 - other == length and _are_alike(
                data, begin, other, length, as_pattern
            ):
                break
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = line
        firsts[line] = table[slot]


@kernel
def read_digits(data: Bytes, bounds: Ints, column: int, numbers: Ints) -> None:
    """The digits of each cell in this column as one whole number, whatever lies between them."""
    for line in range(len(bounds)):
        number = 0
        for at in range(bounds[line, column], bounds[line, column + 1] - 1):
            if _ZERO <= data[at] <= _NINE:
                number = 10 * number + (data[at] - _ZERO)
        numbers[line] = number


def decimals(digits: Ints, divisors: Floats) -> Floats:
    """The floats nearest to these whole numbers over these powers of ten."""
    rounded = digits.astype(np.float64)
    quotient = rounded / divisors
    if digits.max(initial=0) <= 2**53:
        return quotient
    # The digits did not fit a float, so add back what was lost. Dekker's product has no rounding error.
    (high, low), (other_high, other_low), product = _halves(quotient), _halves(divisors), quotient * divisors
    error = high * other_high - product + high * other_low + low * other_high + low * other_low
    return quotient + ((rounded - product) + (digits - rounded.astype(np.int64)) - error) / divisors


def _halves(numbers: Floats) -> tuple[Floats, Floats]:
    scaled = numbers * (2**27 + 1)
    return (high := scaled - (scaled - numbers)), numbers - high
