"""The graphic matroid: a set of edges is independent when it holds no cycle.

Packed: an element's items are its two ends; the one limit is the number of vertices.
State: a union-find forest. A vertex holds its parent + 1, and a root minus its other vertices' count.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mechanisms.matroids.base import Cut, Filling, Matroid, Packed
from mechanisms.matroids.forest_polytope import fill_forest
from mechanisms.numerics.arrays import Document, Flags, Floats, Ints, decode, encode, ints
from mechanisms.numerics.compiled import inline, kernel

KIND = 1


class Graphic(Matroid):
    type = "graphic"
    test_work = 10.0

    def __init__(self, members: Ints, ends: Ints) -> None:
        """`ends` has a row an element; vertices are numbered from 0."""
        self.members, self.ends = members, np.sort(ends.reshape(-1, 2))
        self.state_size = int(ends.max(initial=-1)) + 1
        self.packed = Packed(
            KIND, np.arange(len(members) + 1) * 2, self.ends.ravel(), ints([self.state_size])
        )

    def tracker(self) -> "_Trees":
        return _Trees(self)

    @cached_property
    def edges_at(self) -> list[list[int]]:
        edges: list[list[int]] = [[] for _ in range(self.state_size)]
        for half, vertex in enumerate(self.ends.ravel().tolist()):
            edges[vertex].append(half // 2)
        return edges

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        edges = np.ones(len(contracted)), tuple(self.ends[contracted].T)
        _, merged = connected_components(coo_array(edges, (self.state_size,) * 2), directed=False)
        return self.__class__(
            self.members[kept], ints(np.unique(merged[self.ends[kept]], return_inverse=True)[1])
        )

    def to_document(self) -> Document:
        return {"members": encode(self.members), "ends": encode(self.ends)}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        return cls(decode(document["members"]), decode(document["ends"]))

    def exchange_work(self, rank: float) -> float:
        return 25 + rank / 8

    def filler(self) -> Callable[[Ints, Floats, Floats], Filling]:
        return self._fill

    def _fill(self, elements: Ints, amounts: Floats, values: Floats) -> Filling:
        granted, closed_by = fill_forest(self.ends, elements, amounts)
        return Filling(granted, np.append(values, 0.0)[closed_by], [])

    def violated_cuts(self, point: Floats) -> list[Cut]:
        """Fill the point in greedily: a set that becomes tight with weight left over is violated."""
        order = np.argsort(-point, kind="stable")
        _, closed_by = fill_forest(self.ends, order, point[order])
        component = np.arange(self.state_size)
        cuts = []
        for request in np.unique(closed_by[closed_by >= 0]):
            inside = np.isin(component, component[self.ends[closed_by == request]])
            component[inside] = component[inside][0]
            cut = Cut(np.flatnonzero(inside[self.ends].all(axis=1)), int(inside.sum()) - 1)
            if point[cut.elements].sum() > cut.rank + 1e-8:
                cuts.append(cut)
        return cuts


class _Trees:
    def __init__(self, matroid: Graphic) -> None:
        self._matroid, self._ends = matroid, matroid.ends
        self._trees: dict[int, set[int]] = {}

    def _joined(self, element: int) -> list[set[int]]:
        return [self._trees.setdefault(end, {end}) for end in self._ends[element].tolist()]

    def fits(self, element: int) -> bool:
        one, other = self._joined(element)
        return one is not other

    def add(self, element: int) -> Iterable[int]:
        smaller, larger = sorted(self._joined(element), key=len)
        larger |= smaller
        self._trees.update(dict.fromkeys(smaller, larger))
        return (edge for vertex in smaller for edge in self._matroid.edges_at[vertex])


@inline
def root_of(state: Ints, vertex: int) -> int:
    """The root of the vertex's tree in the union-find forest."""
    while state[vertex] > 0:
        vertex = state[vertex] - 1
    return vertex


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether the edge joins two different trees, and so closes no cycle."""
    return root_of(state, matroid.items[2 * element]) != root_of(state, matroid.items[2 * element + 1])


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Join the edge's two trees, the smaller under the larger."""
    larger, smaller = (
        root_of(state, matroid.items[2 * element]),
        root_of(state, matroid.items[2 * element + 1]),
    )
    if state[larger] > state[smaller]:
        larger, smaller = smaller, larger
    state[larger] += state[smaller] - 1
    state[smaller] = larger + 1


class Forest(NamedTuple):
    """Per vertex, all 0 at first. Once it is rooted: its parent, the edge to it, and when it was a leaf."""

    degree: Ints
    edge: Ints
    parent: Ints
    peeled: Ints


@inline
def empty_forest(scratch: Ints, size: int) -> Forest:
    """A forest of so many vertices and no edge, in the first 4 × size numbers of `scratch`."""
    scratch[: 4 * size] = 0
    return Forest(
        scratch[:size], scratch[size : 2 * size], scratch[2 * size : 3 * size], scratch[3 * size : 4 * size]
    )


@inline
def add_edge(forest: Forest, edge: int, one: int, other: int) -> None:
    """Edges and neighbours are kept as exclusive ors: at a leaf, only its own remain."""
    forest.degree[one] += 1
    forest.degree[other] += 1
    forest.edge[one] ^= edge
    forest.edge[other] ^= edge
    forest.parent[one] ^= other
    forest.parent[other] ^= one


@inline
def root_forest(forest: Forest) -> None:
    """Peel off leaves until only roots remain. Their `peeled` is the number of vertices."""
    degree, edge, parent, peeled = forest
    peeled[:], clock = len(peeled), 0
    for vertex in range(len(peeled)):
        while degree[vertex] == 1:
            above = parent[vertex]
            degree[vertex], peeled[vertex] = 0, clock
            clock += 1
            degree[above] -= 1
            edge[above] ^= edge[vertex]
            parent[above] ^= vertex
            vertex = above


@kernel
def circuits(matroid: Packed, held: Ints, candidates: Ints, scratch: Ints, arcs: Flags) -> None:
    """Root the forest, then walk up from each candidate's ends."""
    size, ends = matroid.limits[0], matroid.items
    forest = empty_forest(scratch, size)
    for index in range(len(held)):
        add_edge(forest, index, ends[2 * held[index]], ends[2 * held[index] + 1])
    root_forest(forest)
    _, edge, parent, peeled = forest
    for row in range(len(candidates)):
        one, other = ends[2 * candidates[row]], ends[2 * candidates[row] + 1]
        while one != other:
            if peeled[one] > peeled[other]:
                one, other = other, one
            if peeled[one] == size:  # two roots: no cycle
                arcs[row, : len(held)] = False
                break
            arcs[row, edge[one]] = True
            one = parent[one]
