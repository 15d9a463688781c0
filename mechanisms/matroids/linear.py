"""The linear matroid: a set is independent when its vectors are linearly independent.

The tracker works in exact integers. Kernels work modulo a 48-bit prime: what is independent there is
independent in truth, and the converse fails only where the prime divides every maximal minor.

Packed: an element's items are its vector's residues; the one limit is the dimension.
State: the rank, then the pivot columns, then the rows of an echelon form and one spare row.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from mechanisms.matroids.base import Matroid, Packed, pack
from mechanisms.numerics.arrays import Document, Flags, Ints, decode, encode
from mechanisms.numerics.compiled import inline, kernel

KIND = 3
_PRIME = 202_178_360_937_239  # 48 bits: seldom a divisor, yet floats still find quotients by it


class Linear(Matroid):
    type = "linear"

    def __init__(self, members: Ints, vectors: Sequence[Sequence[int]]) -> None:
        self.members, self.vectors = members, [_primitive(vector) for vector in vectors]
        dimension = len(vectors[0])
        half = _PRIME // 2
        residues = [[(entry + half) % _PRIME - half for entry in vector] for vector in self.vectors]
        self.packed = pack(KIND, residues, [dimension])
        self.state_size = 1 + dimension * (dimension + 2)
        self.test_work = 10.0 + 6 * dimension + dimension**2 / 4

    def tracker(self) -> "_Echelon":
        return _Echelon(self.vectors)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        echelon = self.basis_of(contracted)[1]
        assert isinstance(echelon, _Echelon)
        return self.__class__(self.members[kept], [echelon.reduced(each) or [0] for each in kept.tolist()])

    def exchange_work(self, rank: float) -> float:
        return 10 + self.test_work / 2

    def to_document(self) -> Document:
        # As text, because other JSON readers round long integers.
        return {"members": encode(self.members), "vectors": [list(map(str, each)) for each in self.vectors]}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(decode(document["members"]), [list(map(int, each)) for each in document["vectors"]])


def _primitive(vector: Sequence[int]) -> list[int]:
    divisor = math.gcd(*vector) or 1
    return [entry // divisor for entry in vector]


class _Echelon:
    """Bareiss's fraction-free elimination, one row at a time."""

    def __init__(self, vectors: list[list[int]]) -> None:
        self._vectors = vectors
        self._rows: list[tuple[int, list[int]]] = []  # each without the earlier rows' pivot columns
        self._last: tuple[int, list[int]] | None = None

    def reduced(self, element: int) -> list[int]:
        if self._last is None or self._last[0] != element:
            vector, divisor = self._vectors[element], 1
            for pivot, row in self._rows:
                scale, factor = row[pivot], vector[pivot]
                vector = [
                    (scale * own - factor * other) // divisor for own, other in zip(vector, row, strict=True)
                ]
                del vector[pivot]
                divisor = scale
            self._last = element, vector
        return self._last[1]

    def fits(self, element: int) -> bool:
        return any(self.reduced(element))

    def add(self, element: int) -> None:
        row = self.reduced(element)
        self._rows.append((next(column for column, entry in enumerate(row) if entry), row))
        self._last = None


@inline
def _eliminate(target: Ints, row: Ints, scale: int, factor: int) -> None:
    """target = scale × target − factor × row, as residues nearest to 0.

    The products wrap around 64 bits, but floats give the quotient closely enough that the small
    remainder comes out right.
    """
    scale_share, factor_share = scale / _PRIME, factor / _PRIME
    for column in range(len(target)):
        quotient = np.int64(np.rint(scale_share * target[column] - factor_share * row[column]))
        target[column] = scale * target[column] - factor * row[column] - quotient * _PRIME


@kernel
def _reduce(matroid: Packed, state: Ints, element: int) -> int:
    """Write the element, less the span of the rows, as the next row. Its pivot, or -1 if it vanishes."""
    size, rank = matroid.limits[0], state[0]
    if rank == size:
        return -1
    rows = state[1 + size :]
    target = rows[rank * size : (rank + 1) * size]
    for column in range(size):
        target[column] = matroid.items[element * size + column]
    for index in range(rank):
        row, pivot = rows[index * size : (index + 1) * size], state[1 + index]
        if target[pivot] != 0:
            _eliminate(target, row, row[pivot], target[pivot])
    for column in range(size):
        if target[column] != 0:
            return column
    return -1


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether the element's vector lies outside the span of those held, modulo the prime."""
    return _reduce(matroid, state, element) >= 0


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Keep the element's reduced vector as the next row of the echelon form."""
    state[1 + state[0]] = _reduce(matroid, state, element)
    state[0] += 1


@kernel
def circuits(matroid: Packed, held: Ints, candidates: Ints, scratch: Ints, arcs: Flags) -> None:
    """Gauss-Jordan on the columns [held | candidates]: a circuit is a column's non-zero coordinates."""
    size, rank, width = matroid.limits[0], len(held), len(held) + len(candidates)
    for column in range(width):
        element = held[column] if column < rank else candidates[column - rank]
        for row in range(size):
            scratch[row * width + column] = matroid.items[element * size + row]
    for column in range(rank):
        found = column
        while found < size - 1 and scratch[found * width + column] == 0:
            found += 1
        pivot = scratch[column * width + column : (column + 1) * width]
        if found != column:
            other = scratch[found * width + column : (found + 1) * width]
            for index in range(len(pivot)):
                pivot[index], other[index] = other[index], pivot[index]
        for row in range(size):
            target = scratch[row * width + column : (row + 1) * width]
            if row != column and target[0] != 0:
                _eliminate(target, pivot, pivot[0], target[0])
    for candidate in range(len(candidates)):
        spanned = True
        for row in range(rank, size):
            spanned &= scratch[row * width + rank + candidate] == 0
        if spanned:
            for row in range(rank):
                arcs[candidate, row] = scratch[row * width + rank + candidate] != 0
