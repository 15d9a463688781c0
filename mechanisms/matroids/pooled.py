"""A transversal constraint on visitors: an element can be taken any number of times, so a set is a flow.

Packed: an element's items are its options. The limits are the number of options, their capacities, and then
for each option the positions of the items that name it.
State: each option's load, each item's flow, and room for a search.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np

from mechanisms import limits
from mechanisms.matroids.base import Capacity, Inequalities, Matroid, Packed, pack
from mechanisms.matroids.transversal import flow_polytope, users_of
from mechanisms.numerics.arrays import Document, Ints, decode, encode, ints, owners_of, starts_of
from mechanisms.numerics.compiled import inline, kernel

KIND = 6


class Pooled(Matroid):
    type = "pooled"
    polytope_is_complete = True
    test_work = 60.0

    def __init__(
        self,
        members: Ints,
        choices: Sequence[Sequence[int]],
        capacities: Sequence[Capacity],
        pinned: Ints | None = None,
    ) -> None:
        """`pinned` is how many of each element are in every set: that is how a minor keeps its sales."""
        self.members, self.choices, self.capacities = members, choices, capacities
        self.pinned = np.zeros(len(members), np.int64) if pinned is None else pinned
        self.users = users_of(choices, len(capacities))
        self._room = [min(each.capacity, limits.COPIES) for each in capacities]
        _, start, items, _ = pack(KIND, choices, [])
        named, tracker = np.argsort(items, kind="stable"), self.tracker()
        flows = [
            tracker.flow[option][element] for element, options in enumerate(choices) for option in options
        ]
        first = starts_of(np.bincount(items, minlength=len(capacities)))
        tables = [[len(capacities)], self._room, first, named, owners_of(start), flows]
        self.packed = Packed(KIND, start, items, np.concatenate(list(map(ints, tables))))
        self.state_size = 4 * len(capacities) + len(items) + 1

    def tracker(self) -> "_Flow":
        return _Flow(self)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        """Every element is kept, because more of it can come."""
        tracker = self.tracker()
        placed = [
            tracker.add_many(element, times)
            for element, times in enumerate(np.bincount(contracted, minlength=len(self.members)).tolist())
        ]
        return self.__class__(self.members, self.choices, self.capacities, self.pinned + ints(placed))

    def to_document(self) -> Document:
        arrays = {"members": encode(self.members), "pinned": encode(self.pinned)}
        return arrays | {"choices": self.choices, "capacities": self.capacities}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        capacities = [Capacity(*limit) for limit in document["capacities"]]
        return cls(decode(document["members"]), document["choices"], capacities, decode(document["pinned"]))

    def polytope(self) -> Inequalities:
        return flow_polytope(self.packed, len(self.members), self._room, self.pinned, self.capacities)

    def counted(self) -> list[tuple[Capacity, Ints]]:
        return [
            (limit, self.members[ints(users)])
            for limit, users in zip(self.capacities, self.users, strict=True)
        ]

    def raised(self, changes: Mapping[str, int]) -> Self:
        capacities = [each.raised(changes) for each in self.capacities]
        return self.__class__(self.members, self.choices, capacities, self.pinned)

    def options(self, elements: Sequence[int]) -> list[str]:
        tracker = self.tracker()
        for element, times in Counter(elements).items():
            tracker.add_many(element, times)
        given = []
        for element in elements:
            option = next((each for each in self.choices[element] if tracker.flow[each][element]), None)
            given.append("" if option is None else self.capacities[option].name or "")
            if option is not None:
                tracker.flow[option][element] -= 1
        return given


class _Flow:
    def __init__(self, matroid: Pooled) -> None:
        self._matroid = matroid
        self.flow: list[Counter[int]] = [Counter() for _ in matroid.capacities]
        self._room = [limit.capacity for limit in matroid.capacities]
        for element, times in enumerate(matroid.pinned.tolist()):
            self.add_many(element, times)

    def _path(self, element: int) -> list[tuple[int, int | None, int]]:
        """Moves of (element, from, to) that end at an option with room, last first; none if there is none."""
        moves: dict[int, tuple[int, int | None, int]] = {
            each: (element, None, each) for each in self._matroid.choices[element]
        }
        queue = list(moves)
        for option in queue:
            if self._room[option]:
                path = [moves[option]]
                while (source := path[-1][1]) is not None:
                    path.append(moves[source])
                return path
            for holder in +self.flow[option]:
                for onward in self._matroid.choices[holder]:
                    if onward not in moves:
                        moves[onward] = holder, option, onward
                        queue.append(onward)
        return []

    def fits(self, element: int) -> bool:
        return bool(self._path(element))

    def add(self, element: int) -> Iterable[int] | None:
        self.add_many(element, 1)
        return () if self.fits(element) else None

    def add_many(self, element: int, times: int) -> int:
        """Returns how many fitted."""
        left = times
        while left and (path := self._path(element)):
            amount = min(
                left, self._room[path[0][2]], *(self.flow[at][who] for who, at, _ in path if at is not None)
            )
            self._room[path[0][2]] -= amount
            left -= amount
            for who, source, target in path:
                self.flow[target][who] += amount
                if source is not None:
                    self.flow[source][who] -= amount
        return times - left

    def remove(self, element: int) -> None:
        option = next(each for each in self._matroid.choices[element] if self.flow[each][element])
        self.flow[option][element] -= 1
        self._room[option] += 1


@inline
def _search(matroid: Packed, state: Ints, element: int) -> int:
    """Breadth first, for an option with room, or -1. Each option reached keeps the two items of its move."""
    options, size = matroid.limits[0], len(matroid.items)
    first, named, owner, flows = 1 + options, 2 + 2 * options, 2 + 2 * options + size, 4 * options
    if not state[-1]:  # an empty state is all zero, so the pinned flow goes in at its first use
        state[-1] = 1
        for item in range(size):
            state[flows + item] = matroid.limits[owner + size + item]
            state[matroid.items[item]] += state[flows + item]
    entered, left, queue = (
        state[options : 2 * options],
        state[2 * options : 3 * options],
        state[3 * options : flows],
    )
    entered[:] = -1
    head = count = 0
    moving, leaving, next_user, last_user = element, -1, 0, 0
    while True:
        for item in range(matroid.start[moving], matroid.start[moving + 1]):
            option = matroid.items[item]
            if entered[option] < 0:
                entered[option], left[option], queue[count] = item, leaving, option
                count += 1
                if state[option] < matroid.limits[1 + option]:
                    return option  # type: ignore[no-any-return]
        leaving = -1
        while leaving < 0:
            if next_user < last_user:
                if state[flows + matroid.limits[named + next_user]]:
                    leaving = matroid.limits[named + next_user]
                next_user += 1
            elif head < count:
                next_user, last_user = (
                    matroid.limits[first + queue[head]],
                    matroid.limits[first + queue[head] + 1],
                )
                head += 1
            else:
                return -1
        moving = matroid.limits[owner + leaving]


@kernel
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether one more copy of the element can have an option, if need be by moving others."""
    return _search(matroid, state, element) >= 0


@kernel
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Send one more unit of flow from the element, which fits, along an augmenting path."""
    options, option = matroid.limits[0], _search(matroid, state, element)
    state[option] += 1
    while option >= 0:
        state[4 * options + state[options + option]] += 1
        leaving, option = state[2 * options + option], -1
        if leaving >= 0:
            state[4 * options + leaving] -= 1
            option = matroid.items[leaving]
