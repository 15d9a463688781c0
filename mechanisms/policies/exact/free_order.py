"""The optimal adaptive policy over orders and prices, by dynamic programming.

A state is (how many of each class of identical members are left, the inner automaton's state); the first
part also fixes the outer one's. Components that share no rule are solved apart and played in turn.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.automaton import build_automaton
from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule, components, members_of
from mechanisms.demand.menus import Menus, best_move, best_offers
from mechanisms.matroids.base import Capacity
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, starts_of
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.exact.policy import MOST_NODES, Exact, Nodes

_MOST_CELLS = 30_000_000  # of one component's table: 240 MB
_MOST_STATES = 20_000  # of an automaton: finding that it is too large then takes well under a second
_MOVE_WORK = 8.0  # of one class in one cell
_COMPONENT_WORK = 3e5  # the Python around each component's kernels


class _Game(NamedTuple):
    """One component. A count index holds, in mixed radix, how many of each class have been approached."""

    members: Ints  # by class
    first: Ints  # where each class starts among them
    radix: Ints
    inner: Ints  # [class, state]
    outer: Ints
    shortfall: Floats  # [class, state]: how much less than its weight a member adds


def best_in_free_order(
    instance: Instance, rules: Sequence[Rule], budget: float
) -> tuple[Exact, float] | None:
    """The policy and its value; None, and quickly, if finding it would take more than this work."""
    games, bound = [], []
    parts_of_problem = [(part, members_of(part)) for part in components(rules, instance.size)]
    if instance.objective and len(instance.candidates):
        # A submodular objective ties all members together, and tells every set of them apart.
        each_once = [
            Rule(ints([each]), -1, False, Capacity("", None, 1)) for each in instance.candidates[:65]
        ]
        parts_of_problem = [([*rules, *each_once], instance.candidates)]
    for component, members in parts_of_problem:
        bound.append(members)
        if (game := _game(instance, component, members, budget)) is None:
            return None
        if (budget := budget - _COMPONENT_WORK - _MOVE_WORK * game.radix[-1] * game.inner.size) < 0:
            return None
        games.append(game)

    free = np.setdiff1d(instance.candidates, join_ints(bound))
    offers, surpluses = best_offers(instance.menus, free, np.zeros(len(free)))
    following = np.arange(1, len(free) + 1)
    parts, value, count = [Nodes(free, offers, following, following)], float(surpluses.sum()), len(free)
    for game in games:
        table = np.zeros((game.radix[-1], game.inner.shape[1]))
        outer_state = np.zeros(len(table), np.int64)
        _solve(instance.menus, game, outer_state, table)
        nodes = np.zeros((5, min(table.size, MOST_NODES - count) + 2), np.int64)
        made = _trace(instance.menus, game, outer_state, table, np.zeros(table.size, np.int32), nodes)
        if made < 0:
            return None
        onward = count + np.where(nodes[2:4, :made] < 0, made, nodes[2:4, :made])
        parts.append(Nodes(nodes[0, :made].copy(), nodes[1, :made].copy(), *onward))
        value, count = value + table[0, 0], count + made
    return Exact(instance, Nodes(*map(join_ints, zip(*parts, strict=True)))), float(value)


def _game(instance: Instance, rules: Sequence[Rule], members: Ints, budget: float) -> _Game | None:
    members = members[np.argsort(instance.classes[members], kind="stable")]
    sizes = np.unique(instance.classes[members], return_counts=True)[1]
    if len(sizes) > 64:
        return None
    counts = math.prod((sizes + 1).tolist())
    most_states = int(min(_MOST_STATES, min(_MOST_CELLS, budget / _MOVE_WORK / len(sizes)) / counts))
    if most_states < 1:
        return None
    inner = build_automaton(instance, [rule for rule in rules if not rule.outer], members, most_states)
    outer = inner and build_automaton(instance, [rule for rule in rules if rule.outer], members, _MOST_STATES)
    if inner is None or outer is None:
        return None
    first = starts_of(sizes)
    on_accept, on_probe = (ints(each.on_accept[each.symbols[first[:-1]]]) for each in (inner, outer))
    radix = ints(np.append(1, np.cumprod(sizes + 1)))
    return _Game(members, first, radix, on_accept, on_probe, _shortfalls(instance, members, on_accept))


def _shortfalls(instance: Instance, members: Ints, on_accept: Ints) -> Floats:
    if not instance.objective:
        return np.zeros(on_accept.shape)
    sets: dict[int, list[int]] = {0: []}
    values = np.zeros(on_accept.shape[1])
    for state, moves in enumerate(on_accept.T.tolist()):  # moves lead to higher states only
        values[state] = sum(map(instance.objective.accumulator(), sets[state]))
        for member, reached in zip(members.tolist(), moves, strict=True):
            if reached >= 0 and reached not in sets:
                sets[reached] = [*sets[state], member]
    weights = instance.menus.weight[instance.menus.start[instance.menus.of[members]]]
    return floats(weights[:, None] - (values[on_accept] - values))


@inline
def _approached(game: _Game, counts: int, kind: int) -> int:
    """How many of this class have been approached: its digit in the count index."""
    return counts % game.radix[kind + 1] // game.radix[kind]  # type: ignore[no-any-return]


@kernel
def _solve(menus: Menus, game: _Game, outer_state: Ints, table: Floats) -> None:
    """Fill `table[counts, inner state]` with the optimal value still to come, by backward induction.

    `outer_state[counts]` first becomes the outer automaton's state, or -1 where those offers are forbidden.
    """
    kinds = len(game.inner)
    for counts in range(1, len(table)):
        kind = 0
        while counts % game.radix[kind + 1] == 0:
            kind += 1
        before = outer_state[counts - game.radix[kind]]
        outer_state[counts] = game.outer[kind, before] if before >= 0 else -1
    for counts in range(len(table) - 1, -1, -1):
        if outer_state[counts] < 0:
            continue
        values = table[counts]
        for kind in range(kinds):
            if game.first[kind] + _approached(game, counts, kind) == game.first[kind + 1]:
                continue
            if outer_state[counts + game.radix[kind]] < 0:
                continue
            later, member = table[counts + game.radix[kind]], game.members[game.first[kind]]
            for state in range(len(values)):
                sold = game.inner[kind, state]
                if sold >= 0:
                    values[state] = max(
                        values[state],
                        best_move(menus, member, later[state], later[sold] - game.shortfall[kind, state])[1],
                    )


@kernel
def _trace(menus: Menus, game: _Game, outer_state: Ints, table: Floats, number: Ints, nodes: Ints) -> int:
    """Write the states that the best moves reach as nodes; how many, or -1 if there is no room.

    The rows of `nodes` are those of `Nodes`, with -1 for the end, and then each node's cell of the table.
    """
    states, made, node = table.shape[1], 1 if table[0, 0] > 0 else 0, 0
    while node < made:
        if made + 2 > nodes.shape[1]:
            return -1
        counts, state = divmod(nodes[4, node], states)
        best, after, sold = -1.0, 0, 0
        for kind in range(len(game.inner)):
            place, following = game.first[kind] + _approached(game, counts, kind), counts + game.radix[kind]
            if place == game.first[kind + 1] or outer_state[following] < 0 or game.inner[kind, state] < 0:
                continue
            member, later = game.members[place], table[following]
            offer, value = best_move(
                menus, member, later[state], later[game.inner[kind, state]] - game.shortfall[kind, state]
            )
            if value > best:
                best, after, sold = value, following, game.inner[kind, state]
                nodes[0, node], nodes[1, node] = member, offer
        for row, reached in ((2, sold), (3, state)):
            cell = after * states + reached
            if number[cell] == 0 and table[after, reached] > 0:
                nodes[4, made] = cell
                made += 1
                number[cell] = made
            nodes[row, node] = number[cell] - 1
        node += 1
    return made
