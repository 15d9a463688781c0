"""The quick way through a large file: a row like one that was used without remark needs no second look.

Two rows are alike if their words are the same and their amounts differ only in their digits. The first of
each kind is read with care, and so is every row of a kind that drew a remark. So results, warnings and errors
are those of reading all rows one by one.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mechanisms import limits
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.spreadsheets.blocks import Block, distinct
from mechanisms.spreadsheets.footers import is_summary_label
from mechanisms.spreadsheets.reading import Row, is_blank

_SHORTEST_RUN = 12  # of rows: fewer are quicker one by one


class Meaning(NamedTuple):
    segment: int
    answer: int


class Run(NamedTuple):
    """Lines of a block in a row, each of a kind that has been used."""

    block: Block
    begin: int
    segments: Ints
    answers: Ints
    amounts: Mapping[int, tuple[Floats, Floats]]


class Reader(Protocol):
    def read_row(self, row: Row) -> Meaning | None:
        """What the row means, if it was used and its like would draw no remark."""

    def read_run(self, run: Run) -> None: ...


def read_block(
    reader: Reader, block: Block, begin: int, words: Sequence[int], amounts: Sequence[int]
) -> None:
    """Read the lines from `begin` on. `words` and `amounts` are all the columns that bear on a row's use."""
    numbers = {column: block.numbers(column) for column in amounts}
    is_plain = block.has_full_width & _has_plain_label(block)
    is_plain[:begin] = False
    traits = [block.first_alike(column) for column in words]
    for each in numbers.values():
        is_plain &= each.is_read & (each.point <= limits.MONEY)
        traits += [each.first_alike, each.point == 0]
    kind, is_first = _kinds([is_plain, *traits])
    meanings = np.full((2, int(kind.max()) + 1), -1)

    def one_by_one(begin: int, end: int) -> bool:
        """Returns whether the last row was used without remark."""
        meaning = None
        for line, row in enumerate(block.rows(begin, end), begin):
            if (meaning := reader.read_row(row)) and is_first[line] and is_plain[line]:
                meanings[:, kind[line]] = meaning
        return meaning is not None

    def together(begin: int, end: int) -> None:
        parts = {at: (each.point[begin:end], each.comma[begin:end]) for at, each in numbers.items()}
        reader.read_run(Run(block, begin, meanings[0][kind[begin:end]], meanings[1][kind[begin:end]], parts))

    # A stretch holds no new kind, so once its beginning is reached, it is known which of its rows are usable.
    done = begin
    for low, high in _long_stretches(is_plain & ~is_first):
        is_settled, done = one_by_one(done, low + 1), low + 1
        for first, last in _long_stretches(meanings[0][kind[done:high]] >= 0):
            first, last = first + low + 1, last + low + 1
            if (
                first > done or not is_settled
            ):  # what follows a remark may bear on it, as data below a note does
                is_settled, done = one_by_one(done, first + 1), first + 1
            if is_settled:
                together(done, done := last)
    one_by_one(done, block.size)


def _has_plain_label(block: Block) -> Flags:
    """Whether a line's first cell is filled, and could not be the label of a total."""
    firsts, is_plain = block.first_alike(0, ignoring_digits=True), np.zeros(block.size, np.bool_)
    for line in distinct(firsts):
        is_plain[line] = not (is_blank(label := block.cell(line, 0)) or is_summary_label(label))
    return is_plain[firsts]


def _kinds(traits: Sequence[Ints | Flags]) -> tuple[Ints, Flags]:
    """A number for each combination of the traits, and whether a line is the first with its own."""
    size = len(traits[0])
    kind, count = np.zeros(size, np.int64), 1
    for trait in traits:
        ranks = np.bincount(trait).astype(np.bool_).cumsum()
        kind, count = kind * ranks[-1] + ranks[trait.astype(np.int64, copy=False)] - 1, count * int(ranks[-1])
        if count > size:
            found, kind = np.unique(kind, return_inverse=True)
            count = len(found)
    firsts, lines = np.full(count, size), np.arange(size)
    np.minimum.at(firsts, kind, lines)
    return kind, firsts[kind] == lines


def _long_stretches(flags: Flags) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    yield from edges[edges[:, 1] - edges[:, 0] >= _SHORTEST_RUN].tolist()
