"""What each member would displace, in each of some stored scenarios.

In a scenario, the open members have known worths, and the greedy algorithm picks the best of them beside
what is already taken. A member's threshold is the worth that the others lose if it is taken too.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import RunState, is_contracted
from mechanisms.matroids import graphic, transversal
from mechanisms.matroids.base import Matroid, Packed
from mechanisms.matroids.exchange import Workspace, workspace
from mechanisms.matroids.registry import add, circuits, fits
from mechanisms.matroids.system import System, view
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import copy_into, inline, kernel
from mechanisms.policies.lookahead.assignments import assignment_thresholds, list_users
from mechanisms.policies.lookahead.graphs import graph_thresholds, shrink_graph

_OWN_METHOD_WORK: dict[int | None, float] = {graphic.KIND: 25.0, transversal.KIND: 45.0}  # ns an element


class Scenarios(NamedTuple):
    """A row a scenario. It lists each matroid's elements in turn, by falling worth."""

    element: Ints
    worth: Floats


class Scratch(NamedTuple):
    """The first three are about the open elements of one matroid in one scenario, by falling worth."""

    element: Ints
    worth: Floats
    threshold: Floats
    held: Ints
    others: Ints
    numbers: Ints
    room: Workspace


def table_side(instance: Instance) -> int:
    """The types without a method of their own need a square table of circuits."""
    tabled = (each for each in instance.matroids if each.packed.kind not in _OWN_METHOD_WORK)
    return max((len(each.members) for each in tabled), default=0)


def threshold_work(matroid: Matroid, rank: float) -> float:
    """About how many nanoseconds one element's threshold takes in one scenario."""
    return _OWN_METHOD_WORK.get(matroid.packed.kind) or matroid.test_work + matroid.circuit_work(rank)


def new_scratch(instance: Instance) -> Scratch:
    element, held, others = np.zeros((3, instance.size + 1), np.int64)
    worth, threshold = np.zeros((2, instance.size + 1))
    most = max(6 * each.state_size + len(each.packed.items) for each in instance.matroids)
    numbers = np.zeros(most + 2 * instance.size + 2, np.int64)
    room = workspace(instance.matroids, table_side(instance))
    return Scratch(element, worth, threshold, held, others, numbers, room)


@kernel
def add_thresholds(
    system: System,
    scenarios: Scenarios,
    state: RunState,
    index: int,
    is_open: Flags,
    scratch: Scratch,
    result: Floats,
) -> None:
    """Add each open member's threshold in one matroid to `result[member, scenario]`."""
    matroid, contracted, scope, first = view(system, state.contracted, index)
    taken, waiting, element_is_open = 0, 0, scratch.room.paired
    for element in range(len(scope)):
        element_is_open[element], scratch.element[waiting] = is_open[scope[element]], element
        waiting += element_is_open[element]
        if is_contracted(system, state.status, index, scope[element]):
            scratch.held[taken] = element
            taken += 1
    if waiting < 2:
        return
    vertices = _prepare(matroid.kind, matroid, contracted, scratch, waiting)
    for scenario in range(len(scenarios.element)):
        elements, worths, at = scenarios.element[scenario, first:], scenarios.worth[scenario, first:], 0
        for entry in range(len(scope)):  # without a branch, which would be guessed wrong half the time
            scratch.element[at], scratch.worth[at] = elements[entry], worths[entry]
            at += element_is_open[elements[entry]]
        _find(matroid.kind, matroid, contracted, scratch, waiting, taken, vertices)
        for at in range(waiting):
            result[scope[scratch.element[at]], scenario] += scratch.threshold[at]


@inline
def _prepare(kind: int | None, matroid: Packed, contracted: Ints, scratch: Scratch, waiting: int) -> int:
    """The work that all scenarios share. For a graph, returns how many vertices it has left."""
    if kind is None:
        return 0
    if kind == graphic.KIND:
        return shrink_graph(matroid, contracted, scratch.element[:waiting], scratch.numbers)
    if kind == transversal.KIND:
        list_users(matroid, contracted, scratch.element[:waiting], scratch.numbers)
    return 0


@inline
def _find(
    kind: int | None,
    matroid: Packed,
    contracted: Ints,
    scratch: Scratch,
    waiting: int,
    taken: int,
    vertices: int,
) -> None:
    """Fill `scratch.threshold` by the type's own method, or else from a table of circuits."""
    elements, trial = scratch.element[:waiting], scratch.room.state[: len(contracted)]
    if kind is not None:
        if kind == graphic.KIND:
            graph_thresholds(matroid, vertices, elements, scratch.worth, scratch.numbers, scratch.threshold)
            return
        if kind == transversal.KIND:
            copy_into(trial, contracted)
            assignment_thresholds(matroid, trial, elements, scratch.worth, scratch.numbers, scratch.threshold)
            return
    copy_into(trial, contracted)
    by_circuits(matroid, trial, scratch, waiting, taken)


@kernel
def by_circuits(matroid: Packed, trial: Ints, scratch: Scratch, waiting: int, taken: int) -> None:
    """One left out would displace the least pick on its circuit; a pick, the best that could replace it."""
    held, others, worths, thresholds = scratch.held, scratch.others, scratch.worth, scratch.threshold
    picks, left_out, picked, left = scratch.numbers[:waiting], scratch.numbers[waiting:], 0, 0
    for at in range(waiting):
        element, thresholds[at] = scratch.element[at], 0.0
        if worths[at] > 0 and fits(matroid, trial, element):
            add(matroid, trial, element)
            held[taken + picked], picks[picked], picked = element, at, picked + 1
        else:
            others[left], left_out[left], left = element, at, left + 1
    circuits(matroid, trial, held[: taken + picked], others[:left], scratch.room.scratch, scratch.room.arcs)
    replaced = others[:picked]  # by which row; the rows are in falling worth
    replaced[:] = left
    for row in range(left):
        circuit, last = scratch.room.arcs[row, taken : taken + picked], -1
        for column in range(picked):
            last = max(last, column if circuit[column] else -1)
            replaced[column] = min(replaced[column], row if circuit[column] else left)
        if last >= 0:
            thresholds[left_out[row]] = worths[picks[last]]
    for column in range(picked):
        if replaced[column] < left:
            thresholds[picks[column]] = worths[left_out[replaced[column]]]
