"""One step of the paper's iterative randomized rounding.

A member's offers are parallel in every matroid, so a support holds members, and each set splits among a
member's offers in proportion to x. The offers of a member therefore shrink together, by `scale`.

Trimming is by thinning. Where a support covers a member more than x needs, each set keeps the member
with the same probability, independently. That is again a convex decomposition of x, the exchange maps
restrict to it, and no set ever has to be split.
"""

from typing import NamedTuple

from mechanisms.core.state import ACCEPTED, REJECTED, is_contracted
from mechanisms.matroids.exchange import Workspace, displaced
from mechanisms.matroids.system import System, view
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.rounding.supports import Supports
from mechanisms.relaxation.solution import Point


class Fractional(NamedTuple):
    """The changing part of a run, then scratch."""

    scale: Floats  # per member: x is the relaxation's, times this
    present: Flags  # per support entry: not yet evicted
    kept: Floats  # per member: the least share that this step's updates leave it
    before: Floats
    after: Floats
    marks: Ints
    held: Ints
    entering: Ints
    places: Ints
    guides: Ints
    room: Workspace


@kernel
def draw_probe(point: Point, scale: Floats, seed: int, step: int) -> int:
    """An entry of the point, with a chance in proportion to its x; -1 when x is 0."""
    total = 0.0
    for entry in range(len(point.x)):
        total += point.x[entry] * scale[point.member[entry]]
    left, chosen = total * draws.uniform(seed, draws.PROBES, step), -1
    for entry in range(len(point.x)):
        x = point.x[entry] * scale[point.member[entry]]
        if x > 0:
            left, chosen = left - x, entry
            if left < 0:
                break
    return chosen


@inline
def holds(supports: Supports, present: Flags, index: int, element: int) -> bool:
    """Whether the support's set at this index has the element, and has not evicted it."""
    low, high = supports.first_entry[index], supports.first_entry[index + 1]
    while low < high:
        middle = (low + high) >> 1
        if supports.elements[middle] == element:
            return bool(present[middle])
        if supports.elements[middle] < element:
            low = middle + 1
        else:
            high = middle
    return False


@kernel
def draw_guides(
    system: System, supports: Supports, run: Fractional, member: int, seed: int, step: int
) -> None:
    """For each matroid of the member, one of the sets that hold it, by weight."""
    first = system.link_start[member]
    for link in range(first, system.link_start[member + 1]):
        matroid, element = system.links[link, 0], system.links[link, 1]
        sets = range(supports.first_set[matroid], supports.first_set[matroid + 1])
        total = 0.0
        for index in sets:
            if holds(supports, run.present, index, element):
                total += supports.weights[index]
        left = total * draws.uniform(draws.derive(seed, draws.GUIDES, step), draws.GUIDES, link - first)
        for index in sets:
            if left >= 0 and holds(supports, run.present, index, element):
                left, run.guides[link - first] = left - supports.weights[index], index


@kernel
def update(system: System, supports: Supports, run: Fractional, status: Ints, member: int) -> None:
    """Contract the member, whose `status` is already set, and make x feasible again by `run.guides`.

    Every matroid's update starts from x as it was before the step. Only then does x fall, to the least
    that any of them leaves. Trimming between updates would let one support depend on the probe.
    """
    first, end = system.link_start[member], system.link_start[member + 1]
    for link in range(first, end):
        matroid = system.links[link, 0]
        if status[member] == ACCEPTED or matroid >= system.inner_count:
            _evict(system, supports, run, status, matroid, system.links[link, 1], run.guides[link - first])
    for link in range(first, end):
        if status[member] == ACCEPTED or system.links[link, 0] >= system.inner_count:
            for other in view(system, run.room.state, system.links[link, 0]).scope:
                run.scale[other] *= run.kept[other]
                run.kept[other] = 1.0
    run.scale[member] = 0.0


@kernel
def _evict(
    system: System, supports: Supports, run: Fractional, status: Ints, matroid: int, element: int, guide: int
) -> None:
    """Take φ(element) out of each set of one support that lacks the element."""
    packed, state, scope, _ = view(system, run.room.state, matroid)
    elements, marks = supports.elements, run.marks
    contracted = 0
    for other in range(len(scope)):
        run.before[other] = run.after[other] = 0.0
        marks[other] = -1 if run.scale[scope[other]] > 0 else -2  # outside the guide set, or gone
        if other != element and is_contracted(system, status, matroid, scope[other]):
            run.held[contracted] = other
            contracted += 1
    guide_entries = range(supports.first_entry[guide], supports.first_entry[guide + 1])
    for entry in guide_entries:
        if run.present[entry] and marks[elements[entry]] == -1:
            marks[elements[entry]] = guide  # from here on: the last set seen to share it with the guide

    for index in range(supports.first_set[matroid], supports.first_set[matroid + 1]):
        shared, leaving, weight = contracted, 0, supports.weights[index]
        for entry in range(supports.first_entry[index], supports.first_entry[index + 1]):
            other = elements[entry]
            if run.present[entry] and marks[other] >= 0:
                marks[other], run.held[shared] = index, other
                shared += 1
            elif run.present[entry] and marks[other] == -1:
                run.places[leaving] = entry
                leaving += 1
        evicted = -1
        if leaving and marks[element] != index:
            entering = 0
            for entry in guide_entries:
                if run.present[entry] and marks[elements[entry]] >= 0 and marks[elements[entry]] != index:
                    run.entering[entering] = elements[entry]
                    entering += 1
            for place in range(leaving):
                run.held[shared + place] = elements[run.places[place]]
            held = run.held[: shared + leaving]
            evicted = displaced(packed, state, held, shared, run.entering[:entering], element, run.room)
        for place in range(leaving):
            entry = run.places[place]
            run.before[elements[entry]] += weight
            if place == evicted:
                run.present[entry] = False
            else:
                run.after[elements[entry]] += weight

    for other in range(len(scope)):
        if run.before[other] > 0:
            run.kept[scope[other]] = min(run.kept[scope[other]], run.after[other] / run.before[other])


@kernel
def advance(
    system: System,
    supports: Supports,
    run: Fractional,
    status: Ints,
    member: int,
    accepted: bool,
    seed: int,
    step: int,
) -> None:
    """Apply an answer: draw the guide sets if any matroid is contracted, then update the supports and x."""
    status[member] = ACCEPTED if accepted else REJECTED
    last = system.link_start[member + 1] - 1
    if last >= system.link_start[member] and (accepted or system.links[last, 0] >= system.inner_count):
        draw_guides(system, supports, run, member, seed, step)
    update(system, supports, run, status, member)
