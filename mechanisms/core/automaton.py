"""The states that some rules can be in, and the moves between them.

A state keeps only what the rules can tell apart: a count for each capacity, and for another matroid a
count for each kind of element. The counts are packed into one integer, its key.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mechanisms.core.instance import Instance
from mechanisms.core.levels import levels_after
from mechanisms.core.rules import Rule
from mechanisms.matroids.base import Matroid
from mechanisms.matroids.projection import greedy
from mechanisms.numerics.arrays import Flags, Ints, ints

Keys = NDArray[Any]  # 64-bit where that is enough, and Python integers otherwise
_FEW_PARTIES = 200  # they may reach only some counts of a capacity, and it is quick to find which


class Automaton(NamedTuple):
    """State 0 is the start. Members with the same symbol move alike; -1 forbids the offer."""

    symbols: Ints  # per member
    on_accept: Ints  # [symbol, state]
    on_reject: Ints

    @property
    def states(self) -> int:
        return int(self.on_accept.shape[1])


def chain(rule: Rule, capacity: int, levels: int) -> Automaton:
    """One capacity on its own members, counted in so many levels."""
    quantities, symbols = ints([1]), np.zeros(len(rule.members), np.int64)
    if rule.quantities is not None:
        quantities, symbols = np.unique(rule.quantities, return_inverse=True)
    up = levels_after(quantities, capacity, levels)
    return Automaton(symbols, up, up if rule.outer else np.tile(np.arange(levels + 1), (len(up), 1)))


class _Counter(NamedTuple):
    step: int
    outer: bool
    has_room: Callable[[Keys], Flags]


def build_automaton(
    instance: Instance, rules: Sequence[Rule], members: Ints, most_states: int
) -> Automaton | None:
    """The automaton of these rules on these members; None as soon as it outgrows `most_states`."""
    if len(rules) == 1 and rules[0].limit and len(rules[0].members) == len(members):
        rule, capacity = rules[0], rules[0].limit.capacity
        if rule.quantities is None or len(members) > _FEW_PARTIES:
            if rule.quantities is not None:
                rule = rule._replace(members=members, quantities=instance.units[members])
            return chain(rule, capacity, capacity) if capacity < most_states else None
    counters: list[_Counter] = []
    touched: dict[int, list[int]] = {member: [] for member in members.tolist()}
    bits = 0
    for rule in rules:
        if rule.limit:
            made, bits = _count_group(rule.limit.capacity, rule, bits)
        else:
            made, bits = _count_kinds(instance.matroids[rule.matroid], rule, bits)
        for counter, counted in made:
            for member in counted:
                touched[member].append(len(counters))
            counters.append(counter)
    numbers: dict[tuple[int, ...], int] = {}
    symbols = ints([numbers.setdefault(tuple(each), len(numbers)) for each in touched.values()])
    moves = [_Move([counters[index] for index in symbol]) for symbol in numbers]

    keys: Keys = np.zeros(1, np.int64 if bits < 62 else object)
    for move, copies in zip(moves, np.bincount(symbols).tolist(), strict=True):
        frontier = keys
        for _ in range(copies):
            frontier = frontier[move.allowed(frontier)]
            frontier = np.setdiff1d(np.append(frontier + move.accept, frontier + move.reject), keys)
            if not len(frontier):
                break
            if len(keys := np.sort(np.append(keys, frontier))) > most_states:
                return None

    on_accept, on_reject = np.full((2, len(moves), len(keys)), -1)
    for symbol, move in enumerate(moves):
        accepted, rejected = (
            keys.searchsorted(keys + step) % len(keys) for step in (move.accept, move.reject)
        )
        # Any set that the members can really form is among the keys.
        known = (keys[accepted] == keys + move.accept) & (keys[rejected] == keys + move.reject)
        known[known] = move.allowed(keys[known])
        on_accept[symbol, known], on_reject[symbol, known] = accepted[known], rejected[known]
    return Automaton(symbols, on_accept, on_reject)


class _Move:
    def __init__(self, counters: Sequence[_Counter]) -> None:
        self._counters = counters
        self.accept = sum(counter.step for counter in counters)
        self.reject = sum(counter.step for counter in counters if counter.outer)

    def allowed(self, keys: Keys) -> Flags:
        result = np.ones(len(keys), np.bool_)
        for counter in self._counters:
            result &= counter.has_room(keys)
        return result


_Made = tuple[list[tuple[_Counter, list[int]]], int]


def _count_group(capacity: int, rule: Rule, shift: int) -> _Made:
    width = capacity.bit_length()

    def counter(units: int) -> _Counter:
        return _Counter(
            units << shift, rule.outer, lambda keys: (keys >> shift) % (1 << width) <= capacity - units
        )

    if rule.quantities is None:
        return [(counter(1), rule.members.tolist())], shift + width
    sizes = np.unique(rule.quantities).tolist()
    return [(counter(each), rule.members[rule.quantities == each].tolist()) for each in sizes], shift + width


def _count_kinds(matroid: Matroid, rule: Rule, shift: int) -> _Made:
    limited = set(rule.members.tolist())
    kinds: dict[Hashable, list[int]] = {}
    for element, signature in enumerate(matroid.signatures()):
        if matroid.members[element] in limited:
            kinds.setdefault(signature, []).append(element)
    fields, end = [], shift
    for elements in kinds.values():
        fields.append((end, len(elements).bit_length(), elements))
        end += len(elements).bit_length()
    own = (1 << end) - (1 << shift)

    @cache
    def independent(key: int) -> bool:
        held = [each for at, width, elements in fields for each in elements[: (key >> at) % (1 << width)]]
        return bool(greedy(matroid, ints(held)).all())

    def counter(at: int, width: int, copies: int) -> _Counter:
        def has_room(keys: Keys) -> Flags:
            distinct, where = np.unique(keys & own, return_inverse=True)
            fits = [
                (key >> at) % (1 << width) < copies and independent(key + (1 << at))
                for key in distinct.tolist()
            ]
            return np.array(fits, np.bool_)[where]

        return _Counter(1 << at, rule.outer, has_room)

    return [
        (counter(at, width, len(each)), matroid.members[each].tolist()) for at, width, each in fields
    ], end
