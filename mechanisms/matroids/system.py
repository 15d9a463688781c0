"""All of a problem's matroids, laid end to end for kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.matroids import laminar
from mechanisms.matroids.base import Matroid, Packed
from mechanisms.matroids.registry import add, fits
from mechanisms.numerics.arrays import Ints, ints, join_ints, owners_of, starts_of
from mechanisms.numerics.compiled import inline

_SCOPE, _STARTS, _ITEMS, _LIMITS, _STATE = range(5)
_COUNTER, _MOST, _UNITS = range(3)


class System(NamedTuple):
    """Matroid j is outer from `inner_count` on. A link is a (matroid, element) row that limits a member."""

    inner_count: int
    layout: Ints  # a row a matroid: where each of its parts starts
    scopes: Ints
    starts: Ints
    items: Ints
    limits: Ints
    link_start: Ints
    links: Ints
    kinds: Ints | None  # None if all are capacities
    use_start: Ints = ints([])
    uses: Ints = ints([]).reshape(0, 3)
    """Where all are capacities, a row for each that a member uses: its place in the state, the highest count
    there at which the member fits, and the units that it takes. These spare the commonest tests a `View`."""


def build_system(inner: Sequence[Matroid], outer: Sequence[Matroid], size: int) -> System:
    matroids = [*inner, *outer]
    packs = [matroid.packed for matroid in matroids]
    scope_start = starts_of([len(matroid.members) for matroid in matroids])
    layout = [
        scope_start,
        starts_of([len(packed.start) for packed in packs]),
        starts_of([len(packed.items) for packed in packs]),
        starts_of([len(packed.limits) for packed in packs]),
        starts_of([matroid.state_size for matroid in matroids]),
    ]
    scopes, owner = join_ints(matroid.members for matroid in matroids), owners_of(scope_start)
    links = np.column_stack([owner, np.arange(len(scopes)) - scope_start[owner]])
    system = System(
        len(inner),
        ints(np.column_stack(layout)),
        scopes,
        join_ints(packed.start for packed in packs),
        join_ints(packed.items for packed in packs),
        join_ints(packed.limits for packed in packs),
        starts_of(np.bincount(scopes, minlength=size)),
        ints(links[np.argsort(scopes, kind="stable")]),
        None
        if all(packed.kind == laminar.KIND for packed in packs)
        else ints([packed.kind for packed in packs]),
    )
    return _with_uses(system) if system.kinds is None else system


def _with_uses(system: System) -> System:
    matroid, element = system.links.T
    at = system.layout[matroid, _STARTS] + element
    row_start = starts_of(system.starts[at + 1] - system.starts[at])
    link = owners_of(row_start)
    first, end = system.layout[matroid[link]], system.layout[matroid[link] + 1]
    group = system.items[first[:, _ITEMS] + system.starts[at[link]] + np.arange(len(link)) - row_start[link]]
    # With parties, each element's units follow the groups' limits.
    units_at = first[:, _LIMITS] + end[:, _STATE] - first[:, _STATE] + element[link]
    units, is_party = np.ones(len(link), np.int64), units_at < end[:, _LIMITS]
    units[is_party] = system.limits[units_at[is_party]]
    uses = [first[:, _STATE] + group, system.limits[first[:, _LIMITS] + group] - units, units]
    return system._replace(use_start=ints(row_start[system.link_start]), uses=ints(np.column_stack(uses)))


def empty_state(system: System) -> Ints:
    return np.zeros(system.layout[-1, _STATE], np.int64)


class View(NamedTuple):
    """One matroid of a system, with its part of a state."""

    matroid: Packed
    state: Ints
    scope: Ints
    first: int  # where its scope starts among all scopes


@inline
def _kind(kinds: Ints | None, index: int) -> int | None:
    """The type code of a matroid, or None in a system of capacities alone."""
    if kinds is None:
        return None
    return kinds[index]  # type: ignore[no-any-return]


@inline
def view(system: System, state: Ints, index: int) -> View:
    """The matroid at this index, with its scope and its part of the state. Nothing is copied."""
    layout = system.layout
    first, end = layout[index, _SCOPE], layout[index + 1, _SCOPE]
    matroid = Packed(
        _kind(system.kinds, index),
        system.starts[layout[index, _STARTS] : layout[index + 1, _STARTS]],
        system.items[layout[index, _ITEMS] : layout[index + 1, _ITEMS]],
        system.limits[layout[index, _LIMITS] : layout[index + 1, _LIMITS]],
    )
    return View(
        matroid, state[layout[index, _STATE] : layout[index + 1, _STATE]], system.scopes[first:end], first
    )


@inline
def allows(system: System, state: Ints, member: int) -> bool:
    """Whether this member, not yet approached, can be approached and then served."""
    return _allows(system.kinds, system, state, member)


@inline
def _allows(kinds: Ints | None, system: System, state: Ints, member: int) -> bool:
    """`kinds` is apart so that only one of the two ways is compiled. An unsigned index needs no check."""
    if kinds is None:
        at = np.uint64(member)
        for use in range(system.use_start[at], system.use_start[at + np.uint64(1)]):
            row = np.uint64(use)
            if state[np.uint64(system.uses[row, _COUNTER])] > system.uses[row, _MOST]:
                return False
        return True
    for link in range(system.link_start[member], system.link_start[member + 1]):
        part = view(system, state, system.links[link, 0])
        if not fits(part.matroid, part.state, system.links[link, 1]):
            return False
    return True


@inline
def contract(system: System, state: Ints, member: int, accepted: bool) -> None:
    """Add the member to its outer matroids, and to its inner ones too if it accepted."""
    if accepted or system.inner_count < len(system.layout) - 1:
        _contract(system.kinds, system, state, member, accepted)


@inline
def _contract(kinds: Ints | None, system: System, state: Ints, member: int, accepted: bool) -> None:
    """Count the member in its capacities, or else add it to each matroid by its type's method."""
    if kinds is None:
        for use in range(system.use_start[member], system.use_start[member + 1]):
            if accepted or system.uses[use, _COUNTER] >= system.layout[system.inner_count, _STATE]:
                state[system.uses[use, _COUNTER]] += system.uses[use, _UNITS]
        return
    for link in range(system.link_start[member], system.link_start[member + 1]):
        if accepted or system.links[link, 0] >= system.inner_count:
            part = view(system, state, system.links[link, 0])
            add(part.matroid, part.state, system.links[link, 1])
