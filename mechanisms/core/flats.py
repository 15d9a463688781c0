"""The automaton of all rules together, along a given order, with equivalent states merged.

Two sets of sales that span the same flat leave the same matroid behind: under a graphic constraint, a state
is a partition of the sites. So a state is the flat of each matroid and the count of each capacity. Its key
adds a random mark for each of those, and rises with every move. Two of a million states share a key with
a chance of about 10⁻⁶, and a session's guard would refuse any wrong offer that followed.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.automaton import Automaton
from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule
from mechanisms.core.state import WAITING, RunState, World, is_contracted, is_open, new_state, settle
from mechanisms.matroids.registry import fits
from mechanisms.matroids.system import view
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Ints, ints, starts_of
from mechanisms.numerics.compiled import inline, kernel, raise_callback_error

_MOST_STATES = 2**21  # with their moves, about 400 MB
_LOOKUP_WORK = 150.0  # nanoseconds for one move, beside its independence tests; it tells when to give up


class Flats(NamedTuple):
    """Turn t is that of the t-th candidate. Only the first `known[t]` states can have arisen by then."""

    symbols: Ints  # per turn
    known: Ints
    moves: Sequence[Ints]  # per symbol: [accept or reject, state], with -1 where the offer is forbidden
    keys: Ints

    def automaton(self) -> Automaton:
        order = np.argsort(self.keys)
        number = np.append(np.argsort(order), -1)
        table = np.full((2, len(self.moves), len(order)), -1)
        for symbol, moves in enumerate(self.moves):
            table[:, symbol, number[: moves.shape[1]]] = number[moves]
        return Automaton(self.symbols, *table)


class _Marks(NamedTuple):
    spanned: Ints  # per entry of the matroids' scopes; alike for elements that can trade places
    counted: Ints  # [member, accepted]: for the capacities that this answer uses


class _States(NamedTuple):
    """A state is reached from its parent by one answer, held as 2 × member + accepted."""

    parent: Ints
    answer: Ints
    keys: Ints
    slots: Ints  # a hash table of state + 1


def explore_flats(instance: Instance, rules: Sequence[Rule], budget: float) -> Flats | None:
    """None as soon as it is clear that the work would pass the budget."""
    marks, symbols = _marks(instance, rules)
    work = _LOOKUP_WORK + instance.test_work * (2 if instance.outer else 1)
    room = int(min(_MOST_STATES, 2 + budget / work))
    parent, answer, keys = np.zeros((3, room), np.int64)
    states = _States(parent, answer, keys, np.zeros(2 ** (2 * room).bit_length(), np.int64))
    moves = [np.zeros((2, 0), np.int32) for _ in range(symbols.max(initial=-1) + 1)]
    last_turn = np.zeros(len(moves), np.int64)
    last_turn[symbols] = np.arange(len(symbols))
    world, state, count, known = instance.world, new_state(instance.world), 1, []
    explored = np.zeros(len(moves), np.int64)
    for turn, (member, symbol) in enumerate(zip(instance.candidates.tolist(), symbols.tolist(), strict=True)):
        known.append(count)
        if (first := int(explored[symbol])) == count:
            continue
        if work * np.where(last_turn >= turn, count, explored).sum() > budget:
            return None
        more, explored[symbol] = np.full((2, count - first), -1, np.int32), count
        count = _extend(world, state, marks, states, count, member, first, more)  # type: ignore[arg-type]
        raise_callback_error()
        if count < 0:
            return None
        moves[symbol] = np.hstack([moves[symbol], more])
    return Flats(symbols, ints([*known, count]), moves, states.keys[:count].copy())  # type: ignore[arg-type]


def _marks(instance: Instance, rules: Sequence[Rule]) -> tuple[_Marks, Ints]:
    """Also each candidate's symbol: those with the same marks move alike."""
    first = starts_of([len(matroid.members) for matroid in instance.matroids])
    marks = _Marks(np.zeros(first[-1], np.int64), np.zeros((instance.size, 2), np.int64))
    largest = 2**62 // (1 + sum(len(rule.members) for rule in rules))
    own = np.zeros(instance.size, np.int64)
    for number, rule in enumerate(rules):
        if rule.limit:
            marks.counted[rule.members, int(not rule.outer) :] += 1 + draws.derive(number, 0, 0) % largest
            continue
        matroid, kinds = instance.matroids[rule.matroid], dict[Hashable, int]()
        seeds = [kinds.setdefault(signature, len(kinds)) for signature in matroid.signatures()]
        spanned = ints([1 + draws.derive(number, 1, seed) % largest for seed in seeds])
        spanned *= np.isin(matroid.members, rule.members)
        marks.spanned[first[rule.matroid] : first[rule.matroid + 1]] = spanned
        own[matroid.members] += spanned
    symbols = np.unique((own + marks.counted[:, 1])[instance.candidates], return_inverse=True)[1]
    return marks, ints(symbols)


@inline
def _enter(world: World, state: RunState, marks: _Marks, states: _States, at: int) -> int:
    """Replay the answers that lead to a state. Returns their capacities' part of its key."""
    state.contracted[:] = 0
    key = 0
    while at > 0:
        member, accepted = divmod(states.answer[at], 2)
        settle(world, state, member, accepted == 1)
        key, at = key + marks.counted[member, accepted], states.parent[at]
    return key


@inline
def _leave(state: RunState, states: _States, at: int) -> None:
    """Undo `_enter`: the members whose answers lead to this state are waiting again."""
    while at > 0:
        state.status[states.answer[at] // 2], at = WAITING, states.parent[at]


@inline
def _spanned_key(world: World, state: RunState, marks: _Marks) -> int:
    """The matroids' part of the key: the summed marks of the elements that are contracted or spanned."""
    system, key = world.system, 0
    for index in range(len(system.layout) - 1):
        matroid, contracted, scope, first = view(system, state.contracted, index)
        for element in range(len(scope)):
            if marks.spanned[first + element] and (
                is_contracted(system, state.status, index, scope[element])
                or not fits(matroid, contracted, element)
            ):
                key += marks.spanned[first + element]
    return key


@inline
def _slot_of(states: _States, key: int) -> int:
    """The slot of the hash table that holds this key, or else the empty one where it belongs."""
    slot = draws.derive(key, 0, 0) & (len(states.slots) - 1)
    while states.slots[slot] and states.keys[states.slots[slot] - 1] != key:
        slot = (slot + 1) & (len(states.slots) - 1)
    return slot


@kernel
def _extend(
    world: World,
    state: RunState,
    marks: _Marks,
    states: _States,
    count: int,
    member: int,
    first: int,
    moves: Ints,
) -> int:
    """Find the member's moves from the states from `first` on. The new count of states, or -1 if too many."""
    system, last_link = world.system, world.system.link_start[member + 1] - 1
    is_outer = last_link >= system.link_start[member] and system.links[last_link, 0] >= system.inner_count
    for at in range(first, first + moves.shape[1]):
        for accepted in range(1, -1 if is_outer else 0, -1):
            key = _enter(world, state, marks, states, at) + marks.counted[member, accepted]
            if is_open(world, state, member):
                settle(world, state, member, accepted == 1)
                key += _spanned_key(world, state, marks)
                slot = _slot_of(states, key)
                if key != states.keys[at] and not states.slots[slot]:
                    if count == len(states.keys):
                        return -1
                    states.parent[count], states.answer[count] = at, 2 * member + accepted
                    states.keys[count], states.slots[slot] = key, count + 1
                    count += 1
                moves[1 - accepted, at - first] = at if key == states.keys[at] else states.slots[slot] - 1
                if not is_outer:
                    moves[1, at - first] = at
            state.status[member] = WAITING
            _leave(state, states, at)
    return count
