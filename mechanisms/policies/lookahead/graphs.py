"""Thresholds under a graphic constraint, in nearly linear time."""

from mechanisms.matroids.base import Packed
from mechanisms.matroids.graphic import add_edge, empty_forest, root_forest, root_of
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel


@kernel
def shrink_graph(matroid: Packed, contracted: Ints, elements: Ints, scratch: Ints) -> int:
    """Start `scratch` with the ends of these edges, once each tree is one vertex. Returns how many remain."""
    ends, numbers = scratch[: len(matroid.items)], scratch[len(matroid.items) :][: len(contracted)]
    numbers[:], vertices = -1, 0
    for element in elements:
        for end in range(2 * element, 2 * element + 2):
            tree = root_of(contracted, matroid.items[end])
            if numbers[tree] < 0:
                numbers[tree], vertices = vertices, vertices + 1
            ends[end] = numbers[tree]
    return vertices


@inline
def _top(skip: Ints, vertex: int) -> int:
    """The nearest vertex on the way to the root whose own edge has no replacement yet."""
    while skip[vertex] != vertex:
        skip[vertex] = skip[skip[vertex]]
        vertex = skip[vertex]
    return vertex


@kernel
def graph_thresholds(
    matroid: Packed, vertices: int, elements: Ints, worths: Floats, scratch: Ints, thresholds: Floats
) -> None:
    """Kruskal's algorithm, after `shrink_graph`. Its union-find notes which pick made each link."""
    ends, rest, never = scratch[: len(matroid.items)], scratch[len(matroid.items) :], len(elements)
    link, linked_by, left_out = rest[:vertices], rest[vertices : 2 * vertices], rest[6 * vertices :]
    forest, picks, others = empty_forest(rest[2 * vertices :], vertices), 0, 0
    link[:], linked_by[:] = -1, never  # a root holds minus its tree's size
    for at in range(len(elements)):
        first, second = ends[2 * elements[at]], ends[2 * elements[at] + 1]
        one, other, last = first, second, never
        while one != other:
            is_older = linked_by[one] < linked_by[other]
            one, other = (one if is_older else other), (other if is_older else one)
            last = linked_by[one]
            if last == never:
                break
            one = link[one]
        thresholds[at] = 0
        if last < never:  # the pick that joined its ends is the least on its cycle
            thresholds[at], left_out[others] = worths[last], at
            others += worths[at] > 0
        elif worths[at] > 0:
            larger, smaller = (one, other) if link[one] < link[other] else (other, one)
            link[larger] += link[smaller]
            link[smaller], linked_by[smaller], picks = larger, at, picks + 1
            add_edge(forest, at, first, second)
    root_forest(forest)
    skip = link
    for vertex in range(vertices):
        skip[vertex] = vertex
    for at in left_out[:others]:  # the first whose cycle holds a pick is the best to replace it
        one, other = _top(skip, ends[2 * elements[at]]), _top(skip, ends[2 * elements[at] + 1])
        while one != other:
            is_lower = forest.peeled[one] < forest.peeled[other]
            one, other = (one if is_lower else other), (other if is_lower else one)
            thresholds[forest.edge[one]], skip[one], picks = worths[at], forest.parent[one], picks - 1
            one = _top(skip, one)
        if not picks:
            break
