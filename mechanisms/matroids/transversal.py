"""The transversal matroid: a set is independent when each element can have one of its options.

Packed: an element's items are its options; the limits are the options' capacities, and then how many
elements are pinned. Those follow the others, and are in every set: that is how a minor keeps its sales.
State: an assignment, as a linked list of elements an option, and room for a search. Links hold index + 1.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mechanisms.matroids.base import Capacity, Inequalities, Matroid, Packed, pack
from mechanisms.numerics.arrays import Document, Flags, Ints, decode, encode, floats, ints, owners_of
from mechanisms.numerics.compiled import inline, kernel

KIND = 2
_UNSEEN, _SATURATED = 0, -1


class Transversal(Matroid):
    type = "transversal"
    polytope_is_complete = True

    def __init__(
        self, members: Ints, choices: Sequence[Sequence[int]], capacities: Sequence[Capacity]
    ) -> None:
        """`choices` holds each element's options, as positions in `capacities`, and then the pinned ones'."""
        self.members, self.capacities = members, capacities
        self.choices = [sorted(set(options)) for options in choices]
        self.pinned = range(len(members), len(choices))
        room = [min(limit.capacity, len(choices) + 1) for limit in capacities]
        self.packed = pack(KIND, self.choices, [*room, len(self.pinned)])
        self.state_size = 4 * len(capacities) + 2 * len(choices) + 1
        self.test_work = 60.0 * len(choices) / len(members)

    def minor(self, contracted: Ints, kept: Ints) -> Self:
        choices = [
            self.choices[each] for each in (*kept.tolist(), *self.pinned, *self.basis_of(contracted)[0])
        ]
        return self.__class__(self.members[kept], choices, self.capacities)

    def tracker(self) -> "_Assignment":
        return _Assignment(self)

    @cached_property
    def users(self) -> list[list[int]]:
        """For each option, the elements that have it."""
        return users_of(self.choices[: len(self.members)], len(self.capacities))

    def to_document(self) -> Document:
        return {"members": encode(self.members), "choices": self.choices, "capacities": self.capacities}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        capacities = [Capacity(*limit) for limit in document["capacities"]]
        return cls(decode(document["members"]), document["choices"], capacities)

    def exchange_work(self, rank: float) -> float:
        return 25 + rank / 2

    def polytope(self) -> Inequalities:
        pinned = np.arange(len(self.choices)) >= len(self.members)
        return flow_polytope(self.packed, len(self.members), self.packed.limits[:-1], pinned, self.capacities)

    def counted(self) -> list[tuple[Capacity, Ints]]:
        return [
            (limit, self.members[ints(users)])
            for limit, users in zip(self.capacities, self.users, strict=True)
        ]

    def raised(self, changes: Mapping[str, int]) -> Self:
        return self.__class__(self.members, self.choices, [each.raised(changes) for each in self.capacities])

    def empty_capacities(self) -> list[tuple[Capacity, Ints]]:
        waiting: defaultdict[int, list[int]] = defaultdict(list)
        for element, options in enumerate(self.choices[: len(self.members)]):
            if not any(self.capacities[option].capacity for option in options):
                for option in options:
                    waiting[option].append(element)
        return [(self.capacities[option], self.members[elements]) for option, elements in waiting.items()]

    def options(self, elements: Sequence[int]) -> list[str]:
        assignment = self.tracker()
        for element in elements:
            assignment.add(element)
        given = (assignment.option_of.get(element) for element in elements)
        return ["" if option is None else self.capacities[option].name or "" for option in given]


def users_of(choices: Sequence[Sequence[int]], options: int) -> list[list[int]]:
    users: list[list[int]] = [[] for _ in range(options)]
    for element, chosen in enumerate(choices):
        for option in chosen:
            users[option].append(element)
    return users


def flow_polytope(
    packed: Packed, size: int, room: ArrayLike, pinned: ArrayLike, capacities: Sequence[Capacity]
) -> Inequalities:
    """A flow: each element sends its coordinate, and what is pinned of it, to its options."""
    from scipy.sparse import coo_array

    options, flows, elements = len(capacities), np.arange(len(packed.items)), np.arange(size)
    limit = np.append(floats(room), -floats(pinned))
    on_elements = coo_array((np.ones(size), (options + elements, elements)), shape=(len(limit), size))
    places = (np.append(packed.items, options + owners_of(packed.start)), np.tile(flows, 2))
    on_flows = coo_array((np.repeat([1.0, -1.0], len(flows)), places), shape=(len(limit), len(flows)))
    return Inequalities(on_elements, limit, on_flows, capacities)


class _Assignment:
    def __init__(self, matroid: Transversal) -> None:
        self._matroid = matroid
        self._holders: defaultdict[int, dict[int, None]] = defaultdict(dict)
        self.option_of: dict[int, int] = {}
        for element in matroid.pinned:
            self._place(element)

    def _search(self, element: int) -> tuple[int | None, dict[int, int]]:
        """An option with room, and for each option reached the element that would move into it."""
        mover: dict[int, int] = {}
        queue = [element]
        for moving in queue:
            for option in self._matroid.choices[moving]:
                if option not in mover:
                    mover[option] = moving
                    if len(self._holders[option]) < self._matroid.capacities[option].capacity:
                        return option, mover
                    queue.extend(self._holders[option])
        return None, mover

    def fits(self, element: int) -> bool:
        return self._search(element)[0] is not None

    def add(self, element: int) -> Iterable[int]:
        self._place(element)
        return self._shut_out_by(element)

    def _shut_out_by(self, element: int) -> Iterator[int]:
        """Whoever it shuts out has an option whose holders lead on to those that it has just filled."""
        free, reached = self._search(element)
        queue = list(reached) if free is None else []
        for option in queue:
            for user in self._matroid.users[option]:
                if (held := self.option_of.get(user)) is None:
                    yield user
                elif held not in reached:
                    reached[held] = user
                    queue.append(held)

    def _place(self, element: int) -> None:
        option, mover = self._search(element)
        while option is not None:
            moving = mover[option]
            vacated = self.option_of.get(moving)
            if vacated is not None:
                del self._holders[vacated][moving]
            self._holders[option][moving] = None
            self.option_of[moving] = option
            option = vacated


class Parts(NamedTuple):
    load: Ints
    first_holder: Ints
    mover: Ints
    next_holder: Ints
    option_of: Ints
    queue: Ints  # its last entry counts the options reached


@inline
def unfold(matroid: Packed, state: Ints) -> Parts:
    """The flat state as its named parts. Nothing is copied."""
    options, size = len(matroid.limits) - 1, len(matroid.start) - 1
    at = 3 * options
    return Parts(
        state[:options],
        state[options : 2 * options],
        state[2 * options : at],
        state[at : at + size],
        state[at + size : at + 2 * size],
        state[at + 2 * size : at + 2 * size + options + 1],
    )


@inline
def _search(matroid: Packed, state: Parts, element: int) -> int:
    """Breadth first, for an option with room; -1 if there is none. `_forget` must follow."""
    head, count, moving = 0, 0, element
    while True:
        for item in range(matroid.start[moving], matroid.start[moving + 1]):
            option = matroid.items[item]
            if state.mover[option] == _UNSEEN:
                state.mover[option], state.queue[count] = moving + 1, option
                count += 1
                if state.load[option] < matroid.limits[option]:
                    state.queue[-1] = count
                    return option  # type: ignore[no-any-return]
        moving = state.next_holder[moving] - 1
        while moving < 0 and head < count:
            moving = state.first_holder[state.queue[head]] - 1
            head += 1
        if moving < 0:
            state.queue[-1] = count
            return -1


@inline
def _forget(state: Parts, mark: int) -> None:
    """Give this mark to every option that the last search reached."""
    for index in range(state.queue[-1]):
        state.mover[state.queue[index]] = mark


@kernel
def fits(matroid: Packed, state: Ints, element: int) -> bool:
    """Whether the element can have an option, if need be by moving others."""
    parts = unfold(matroid, state)
    pin(matroid, parts)
    found = _search(matroid, parts, element) >= 0
    # The set only grows, so what a failed search reached stays full, and later ones skip it.
    _forget(parts, _UNSEEN if found else _SATURATED)
    return found


@kernel
def add(matroid: Packed, state: Ints, element: int) -> None:
    """Give an option to an element that fits, once the pinned ones have theirs."""
    parts = unfold(matroid, state)
    pin(matroid, parts)
    assign(matroid, parts, element)


@inline
def pin(matroid: Packed, parts: Parts) -> None:
    """An empty state is all zero, so the pinned elements go in at its first use."""
    size = len(parts.option_of)
    if matroid.limits[-1] and not parts.option_of[size - 1]:
        for element in range(size - matroid.limits[-1], size):
            assign(matroid, parts, element)


@kernel
def assign(matroid: Packed, parts: Parts, element: int) -> bool:
    """Place the element if it fits, moving each holder along the augmenting path to its next option."""
    option = _search(matroid, parts, element)
    if option < 0:
        _forget(parts, _SATURATED)
        return False
    parts.load[option] += 1
    while option >= 0:
        moving = parts.mover[option] - 1
        vacated = parts.option_of[moving] - 1
        if vacated >= 0:
            before = parts.first_holder[vacated] - 1
            if before == moving:
                parts.first_holder[vacated] = parts.next_holder[moving]
            else:
                while parts.next_holder[before] - 1 != moving:
                    before = parts.next_holder[before] - 1
                parts.next_holder[before] = parts.next_holder[moving]
        parts.next_holder[moving] = parts.first_holder[option]
        parts.first_holder[option], parts.option_of[moving] = moving + 1, option + 1
        option = vacated
    _forget(parts, _UNSEEN)
    return True


@kernel
def circuits(matroid: Packed, held: Ints, candidates: Ints, scratch: Ints, arcs: Flags) -> None:
    """A candidate's circuit is whoever holds an option that its failed search reaches."""
    scratch[: 4 * (len(matroid.limits) - 1) + 2 * len(matroid.start)] = 0
    parts = unfold(matroid, scratch)
    pin(matroid, parts)
    for element in held:
        add(matroid, scratch, element)
    for row in range(len(candidates)):
        if _search(matroid, parts, candidates[row]) < 0:
            for index in range(len(held)):
                arcs[row, index] = parts.mover[parts.option_of[held[index]] - 1] != _UNSEEN
        _forget(parts, _UNSEEN)
