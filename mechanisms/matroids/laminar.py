"""Capacities on nested or disjoint groups: the uniform, partition and laminar matroids.

Packed: an element's items are its groups, outermost first; the limits are the capacities.
State: how many units of each group are held.

Where some elements are parties, which take several units, each element's quantity follows the capacities
among the limits. The groups are then knapsacks and no matroid: `circuits`, `partner` and `decompose` do not
apply, and the polytope is only a relaxation.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from mechanisms import limits
from mechanisms.errors import ProblemError
from mechanisms.matroids.base import (
    Capacity,
    Cut,
    Filling,
    Inequalities,
    Matroid,
    Packed,
    Support,
    inequalities_of,
)
from mechanisms.numerics.arrays import Document, Flags, Floats, Ints, decode, encode, ints, spans, starts_of
from mechanisms.numerics.compiled import inline, kernel

KIND = 0
_UNIT = 2**40  # decompositions count in whole parts of this, so no rounding can overfill a set


class Group(NamedTuple):
    members: Ints
    limit: Capacity


class CrossingGroups(Exception):
    """Two groups, by position, overlap though neither holds the other."""


def nest(groups: Sequence[Group], size: int) -> list[list[int]]:
    """The non-empty groups as trees, each in pre-order, by position. `size` bounds the members."""
    owner = np.full(size, -1)
    children: dict[int, list[int]] = {-1: []}
    for index in sorted(range(len(groups)), key=lambda index: -len(groups[index].members)):
        members = groups[index].members
        if not len(members):
            break
        owners = owner[members]
        if owners.min() != owners.max():
            overlapping = np.unique(owners[owners >= 0]).tolist()
            rival = next(other for other in overlapping if not np.isin(members, groups[other].members).all())
            raise CrossingGroups(rival, index)
        children[int(owners[0])].append(index)
        children[index] = []
        owner[members] = index
    trees = []
    for root in children[-1]:
        tree, pending = [], [root]
        while pending:
            tree.append(pending.pop())
            pending.extend(reversed(children[tree[-1]]))
        trees.append(tree)
    return trees


class Laminar(Matroid):
    """Elements are laid out so that group g is the range from `first[g]`, of `size[g]` elements."""

    type = "laminar"
    polytope_is_complete = True
    test_work = 5.0

    def __init__(
        self,
        members: Ints,
        first: Ints,
        size: Ints,
        capacities: Sequence[Capacity],
        copies: bool = False,
        quantities: Ints | None = None,
    ) -> None:
        """With `copies`, an element can be taken any number of times. `quantities` are by element."""
        self.copies, self.quantities = copies, quantities
        self.largest = 1 if quantities is None else int(quantities.max(initial=1))
        self.members, self.first, self.size, self.capacities = members, first, size, capacities
        elements = spans(first, size)
        chains = np.repeat(np.arange(len(size)), size)[np.argsort(elements, kind="stable")]
        ample = (limits.COPIES if copies else size + 1) * self.largest
        self._room = ints(np.minimum(ample, [limit.capacity for limit in capacities]))
        packed_limits = self._room if quantities is None else np.append(self._room, quantities)
        self.packed = Packed(KIND, starts_of(np.bincount(elements)), chains, packed_limits)
        self.state_size = len(size)

    @classmethod
    def of(cls, groups: Sequence[Group]) -> Self:
        """From non-empty groups in the pre-order that `nest` gives."""
        size = ints([len(group.members) for group in groups])
        listed = np.concatenate([group.members for group in groups])
        members, element = np.unique(listed, return_inverse=True)
        innermost = np.zeros(len(members), np.int64)
        np.maximum.at(innermost, element, np.repeat(np.arange(len(groups)), size))
        layout = np.argsort(innermost, kind="stable")
        first = np.minimum.reduceat(np.argsort(layout)[element], starts_of(size)[:-1])
        return cls(members[layout], ints(first), size, [group.limit for group in groups])

    def with_quantities(self, by_member: Ints) -> Self:
        return self.__class__(
            self.members, self.first, self.size, self.capacities, self.copies, by_member[self.members]
        )

    def _units(self, elements: Ints) -> Ints:
        return np.ones(len(elements), np.int64) if self.quantities is None else self.quantities[elements]

    def signatures(self) -> Iterable[Hashable]:
        groups = super().signatures()
        return groups if self.quantities is None else zip(groups, self.quantities.tolist(), strict=True)

    def groups(self) -> list[Group]:
        ranges = zip(self.first.tolist(), self.size.tolist(), self.capacities, strict=True)
        return [Group(self.members[first : first + size], limit) for first, size, limit in ranges]

    def tracker(self) -> "_Counts":
        return _Counts(self)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        def within(elements: Ints) -> tuple[Ints, Ints]:
            first = elements.searchsorted(self.first)
            return ints(first), ints(elements.searchsorted(self.first + self.size) - first)

        (first, size), (begin, count) = within(kept), within(contracted)
        units_before = starts_of(self._units(contracted))
        used = (units_before[begin + count] - units_before[begin]).tolist()
        left = [
            each._replace(capacity=max(0, each.capacity - less))
            for each, less in zip(self.capacities, used, strict=True)
        ]
        groups = np.flatnonzero(size)
        return self.__class__(
            self.members[kept],
            first[groups],
            size[groups],
            [left[each] for each in groups],
            self.copies,
            None if self.quantities is None else self.quantities[kept],
        )

    def to_document(self) -> Document:
        arrays = {"members": self.members, "first": self.first, "size": self.size}
        return {name: encode(array) for name, array in arrays.items()} | {
            "capacities": self.capacities,
            **({"copies": True} if self.copies else {}),
            **({} if self.quantities is None else {"quantities": encode(self.quantities)}),
        }

    @classmethod
    def from_document(cls, document: Document) -> Self:
        members, first, size = (decode(document[name]) for name in ("members", "first", "size"))
        return cls(
            members,
            first,
            size,
            [Capacity(*limit) for limit in document["capacities"]],
            document.get("copies", False),
            decode(document["quantities"]) if "quantities" in document else None,
        )

    def exchange_work(self, rank: float) -> float:
        return 4.0

    def circuit_work(self, rank: float) -> float:
        return 5 + rank

    def polytope(self) -> Inequalities:
        ranges = zip(self.first, self.size, self._room, strict=True)
        cuts = [Cut(np.arange(first, first + size), room) for first, size, room in ranges]
        rows = inequalities_of(cuts, len(self.members), self.capacities)
        rows.on_elements.data *= self._units(rows.on_elements.col)
        return rows

    def counted(self) -> list[tuple[Capacity, Ints]]:
        return [(limit, members) for members, limit in self.groups()]

    def raised(self, changes: Mapping[str, int]) -> Self:
        capacities = [limit.raised(changes) for limit in self.capacities]
        return self.__class__(self.members, self.first, self.size, capacities, self.copies, self.quantities)

    def empty_capacities(self) -> list[tuple[Capacity, Ints]]:
        _, start, items, room = self.packed
        is_shut_once = np.add.reduceat(room[items] == 0, start[:-1], dtype=np.int64) == 1
        shut_once = self.members[is_shut_once & (self._units(np.arange(len(self.members))) == 1)]
        empty = [group for group in self.groups() if group.limit.capacity == 0]
        return [(limit, np.intersect1d(members, shut_once)) for members, limit in empty]

    def decompose(self, point: Floats) -> Support:
        """Systematic sampling: with the coordinates end to end, set θ holds those over θ, θ + 1, …"""
        lengths = ints(np.minimum(point, 1) * _UNIT)
        for first, size, room in zip(self.first, self.size, self._room, strict=True):
            group = lengths[first : first + size]
            if group.sum() > room * _UNIT:
                group[:] = group * (room * _UNIT / group.sum() * (1 - 1e-15))
        ends = np.cumsum(lengths)
        offsets = np.unique(np.append(ends % _UNIT, 0))
        sizes = -((offsets - ends[-1]) // _UNIT)
        if sizes.sum() > limits.SUPPORT_ENTRIES:
            raise ProblemError.at(
                "/policy",
                f"the rounding policy would hold {sizes.sum():,} set entries for "
                f"{self.capacities[0].pointer}, past its limit of {limits.SUPPORT_ENTRIES:,}; use auto",
            )
        marks = np.repeat(offsets, sizes) + spans(np.zeros_like(sizes), sizes) * _UNIT
        weights = np.diff(offsets, append=_UNIT) / _UNIT
        return Support(weights, starts_of(sizes), ints(ends.searchsorted(marks, "right")))

    def filler(self) -> Callable[[Ints, Floats, Floats], Filling]:
        return self._fill

    def _fill(self, elements: Ints, amounts: Floats, values: Floats) -> Filling:
        """Parties must come by falling value of a unit. A capacity's worth is that of one unit."""
        granted, costs = np.zeros(len(elements)), np.zeros(len(self.members))
        refused, units = np.zeros(len(self.size)), self._units(elements)
        _grant(
            self.packed, elements, amounts * units, values / units, self._room.astype(float), granted, refused
        )
        worth = []
        for first, size, limit, value in zip(self.first, self.size, self.capacities, refused, strict=True):
            extra = max(0.0, value - costs[first])  # outer groups came earlier
            costs[first : first + size] += extra
            worth.append((limit, float(extra)))
        return Filling(granted / units, costs * self._units(np.arange(len(costs))), worth)


def merge(matroids: Sequence[Matroid], size: int) -> Matroid | None:
    """The intersection as one matroid, where it plainly is one."""
    if len(matroids) == 1:
        return matroids[0]
    if not matroids or not all(isinstance(matroid, Laminar) for matroid in matroids):
        return None
    parts = [matroid for matroid in matroids if isinstance(matroid, Laminar)]
    groups, quantities = [group for part in parts for group in part.groups()], np.ones(size, np.int64)
    try:
        merged = Laminar.of([groups[index] for tree in nest(groups, size) for index in tree])
    except CrossingGroups:
        return None
    for part in parts:
        if part.quantities is not None:
            quantities[part.members] = part.quantities
    return merged.with_quantities(quantities) if quantities.max() > 1 else merged


class _Counts:
    def __init__(self, matroid: Laminar) -> None:
        self._matroid = matroid
        self._held: Counter[int] = Counter()

    def _groups(self, element: int) -> list[int]:
        _, start, items, _ = self._matroid.packed
        return list(items[start[element] : start[element + 1]].tolist())

    def _quantity(self, element: int) -> int:
        quantities = self._matroid.quantities
        return 1 if quantities is None else int(quantities[element])

    def fits(self, element: int) -> bool:
        capacities, quantity = self._matroid.capacities, self._quantity(element)
        return all(
            self._held[group] + quantity <= capacities[group].capacity for group in self._groups(element)
        )

    def add(self, element: int) -> Iterable[int]:
        matroid, groups, quantity = self._matroid, self._groups(element), self._quantity(element)
        for group in groups:
            self._held[group] += quantity
        for group in groups:  # outermost first
            if self._held[group] + matroid.largest > matroid.capacities[group].capacity:
                return range(matroid.first[group], matroid.first[group] + matroid.size[group])
        return ()

    def add_many(self, element: int, times: int) -> int:
        self._held.update(dict.fromkeys(self._groups(element), times * self._quantity(element)))
        return times

    def remove(self, element: int) -> None:
        self.add_many(element, -1)


@inline
def _quantity(matroid: Packed, state: Ints, element: int) -> int:
    """The units that the element takes. Only with parties are there more limits than groups."""
    return matroid.limits[len(state) + element] if len(matroid.limits) > len(state) else 1


@inline
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether every group of the element has room."""
    room, quantity = True, _quantity(matroid, state, element)
    for item in range(matroid.start[element], matroid.start[element + 1]):
        room &= state[matroid.items[item]] + quantity <= matroid.limits[matroid.items[item]]
    return room


@inline
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Count the element in each of its groups."""
    quantity = _quantity(matroid, state, element)
    for item in range(matroid.start[element], matroid.start[element + 1]):
        state[matroid.items[item]] += quantity


@inline
def _group_at(matroid: Packed, element: int, depth: int) -> int:
    """The element's group at this depth, where 0 is the outermost; -1 if it has none so deep."""
    item = matroid.start[element] + depth
    return matroid.items[item] if item < matroid.start[element + 1] else -1


@kernel
def circuits(matroid: Packed, state: Ints, held: Ints, candidates: Ints, arcs: Flags) -> None:
    """A candidate's circuit is what its innermost full group holds."""
    state[:] = 0
    for element in held:
        add(matroid, state, element)
    for row in range(len(candidates)):
        for depth in range(matroid.start[candidates[row] + 1] - matroid.start[candidates[row]] - 1, -1, -1):
            group = _group_at(matroid, candidates[row], depth)
            if state[group] == matroid.limits[group]:
                for index in range(len(held)):
                    arcs[row, index] = _group_at(matroid, held[index], depth) == group
                break


@kernel
def partner(matroid: Packed, entering: Ints, leaving: Ints, element: int, paired: Flags) -> int:
    """Pair two sets' differences off, innermost groups first; the index in `leaving` of `element`'s mate.

    An entering element left over in a group shows that the group has room in the other set. So each is
    paired within its innermost full group, and the pairing is an injective exchange map.
    """
    deepest = 0
    for each in entering:
        deepest = max(deepest, matroid.start[each + 1] - matroid.start[each])
    paired[: len(entering) + len(leaving)] = False
    for depth in range(deepest - 1, -1, -1):
        mate = 0
        for index in range(len(entering)):
            group = _group_at(matroid, entering[index], depth)
            if group < 0 or paired[index]:
                continue
            # Both lists follow the layout, so the groups of one depth come in rising order.
            while mate < len(leaving) and (
                paired[len(entering) + mate] or _group_at(matroid, leaving[mate], depth) < group
            ):
                mate += 1
            if mate < len(leaving) and _group_at(matroid, leaving[mate], depth) == group:
                if entering[index] == element:
                    return mate
                paired[index] = paired[len(entering) + mate] = True
    return -1


@kernel
def _grant(
    matroid: Packed,
    elements: Ints,
    amounts: Floats,
    values: Floats,
    room: Floats,
    granted: Floats,
    refused: Floats,
) -> None:
    """`refused[g]` becomes the value of the first request that group g cut short."""
    for request in range(len(elements)):
        groups = matroid.items[matroid.start[elements[request]] : matroid.start[elements[request] + 1]]
        grant = amounts[request]
        for group in groups:
            grant = min(grant, room[group])
        granted[request] = grant
        for group in groups:
            room[group] -= grant
            if room[group] <= 0 and grant < amounts[request]:
                refused[group] = max(refused[group], values[request])
