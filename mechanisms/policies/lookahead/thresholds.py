"""What each member would displace, in each of some stored scenarios.

In a scenario, the open members have known worths, and the greedy algorithm picks the best of them beside
what is already taken. A member's threshold is the worth that the others lose if it is taken too.
"""

from typing import NamedTuple

from mechanisms.core.state import RunState, is_contracted
from mechanisms.matroids.exchange import Workspace
from mechanisms.matroids.registry import add, circuits, fits
from mechanisms.matroids.system import System, view
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import copy_into, kernel


class Scenarios(NamedTuple):
    """A row a scenario. It lists each matroid's elements in turn, by falling worth."""

    element: Ints
    worth: Floats


class Scratch(NamedTuple):
    held: Ints
    others: Ints
    held_worth: Floats
    other_worth: Floats
    replacement: Floats
    room: Workspace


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
    trial, held, others, arcs = (
        scratch.room.state[: len(contracted)],
        scratch.held,
        scratch.others,
        scratch.room.arcs,
    )
    taken = waiting = 0
    for element in range(len(scope)):
        waiting += is_open[scope[element]]
        if is_contracted(system, state.status, index, scope[element]):
            held[taken] = element
            taken += 1
    for scenario in range(len(scenarios.element) if waiting > 1 else 0):
        copy_into(trial, contracted)
        picked, left = taken, 0
        for entry in range(first, first + len(scope)):
            element, worth = scenarios.element[scenario, entry], scenarios.worth[scenario, entry]
            if not is_open[scope[element]]:
                continue
            if worth > 0 and fits(matroid, trial, element):
                add(matroid, trial, element)
                held[picked], scratch.held_worth[picked], scratch.replacement[picked] = element, worth, 0.0
                picked += 1
            else:
                others[left], scratch.other_worth[left] = element, worth
                left += 1
        circuits(matroid, trial, held[:picked], others[:left], scratch.room.scratch, arcs)
        # One left out would displace the least pick on its circuit; a pick, the best that could replace it.
        replacement = scratch.replacement[taken:picked]
        for row in range(left):
            circuit, worth, last = arcs[row, taken:picked], scratch.other_worth[row], -1
            for column in range(len(circuit)):
                last = max(last, column if circuit[column] else -1)
                replacement[column] = max(replacement[column], worth * circuit[column])
            if last >= 0:
                result[scope[others[row]], scenario] += scratch.held_worth[taken + last]
        for column in range(taken, picked):
            result[scope[held[column]], scenario] += scratch.replacement[column]
