"""The paper's exchange map φ from a guide set A to another independent set B.

φ fixes A ∩ B, sends an element that fits beside B nowhere, and sends each other one to an element of
B − A that it can replace. It is injective, and the same whichever element is asked about: the proof
needs both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.matroids import laminar
from mechanisms.matroids.base import Matroid, Packed
from mechanisms.matroids.registry import circuits
from mechanisms.numerics.arrays import Flags, Ints
from mechanisms.numerics.compiled import inline, kernel


class Workspace(NamedTuple):
    state: Ints
    scratch: Ints
    paired: Flags
    arcs: Flags


def workspace(matroids: Sequence[Matroid], side: int) -> Workspace:
    """Room for any of these matroids, and for the circuits of up to `side` elements on as many."""
    general = [matroid for matroid in matroids if matroid.packed.kind != laminar.KIND]
    scratch = max((4 * each.state_size + len(each.packed.items) for each in general), default=0)
    return Workspace(
        np.zeros(sum(matroid.state_size for matroid in matroids), np.int64),
        np.zeros(scratch + 4 * side + 4, np.int64),
        np.zeros(max((len(matroid.members) for matroid in matroids), default=0), np.bool_),
        np.zeros((side, side), np.bool_),
    )


@kernel
def displaced(
    matroid: Packed, state: Ints, held: Ints, shared: int, entering: Ints, element: int, room: Workspace
) -> int:
    """φ(element), as an index into `held[shared:]`, or -1 for nowhere.

    `held` is B with what is contracted; all but its first `shared` entries are B − A. `entering` is
    A − B and holds the element. Both differences are in rising order. `state` is scratch.
    """
    return _displaced(matroid.kind, matroid, state, held, shared, entering, element, room)


@inline
def _displaced(
    kind: int | None,
    matroid: Packed,
    state: Ints,
    held: Ints,
    shared: int,
    entering: Ints,
    element: int,
    room: Workspace,
) -> int:
    """`displaced`: by pairing within groups for capacities, and otherwise by matching on the circuits."""
    if kind is None or kind == laminar.KIND:
        state[:] = 0
        for each in held:
            laminar.add(matroid, state, each)
        if laminar.fits(matroid, state, element):
            return -1
        return laminar.partner(matroid, entering, held[shared:], element, room.paired)
    circuits(matroid, state, held, entering, room.scratch, room.arcs)
    return _matched(room.arcs, shared, len(held), entering, element, room.scratch)


@kernel
def _matched(arcs: Flags, first: int, end: int, entering: Ints, element: int, scratch: Ints) -> int:
    """Match every row that has an arc to a column in [first, end), by augmenting paths in row order."""
    rows = len(entering)
    column_of, queue = scratch[:rows], scratch[rows : 2 * rows]
    row_of, reached_from = scratch[2 * rows : 2 * rows + end], scratch[2 * rows + end : 2 * (rows + end)]
    column_of[:] = -1
    row_of[:] = -1
    for source in range(rows):
        reached_from[:] = -1
        queue[0], head, count, free = source, 0, 1, -1
        while head < count and free < 0:
            row = queue[head]
            head += 1
            for column in range(first, end):
                if arcs[row, column] and reached_from[column] < 0:
                    reached_from[column] = row
                    if row_of[column] < 0:
                        free = column
                        break
                    queue[count] = row_of[column]
                    count += 1
        if free < 0 and entering[source] == element:
            return -1
        while free >= 0:
            row = row_of[free] = reached_from[free]
            column_of[row], free = free, column_of[row]
    for row in range(rows):
        if entering[row] == element:
            return column_of[row] - first  # type: ignore[no-any-return]
    return -1
