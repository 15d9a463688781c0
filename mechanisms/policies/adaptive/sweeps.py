"""Filling the tables for one order of the members.

Each block runs a dynamic program over (position, state). It sees the member's other blocks as independent:
a chance that they have room, and a cost with a mean and a spread. A backward sweep computes the values
under those beliefs, and a forward sweep the beliefs under those values. For a member in one block only,
one sweep of each is exact.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.menus import Menus, best_offer
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, starts_of
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.adaptive.blocks import Block
from mechanisms.policies.adaptive.tables import Tables, link_costs

ROOM, SERVING, VARIANCE, APPROACHING = range(4)  # the columns of a belief

_MOST_CELLS = 150_000  # in a block's table; past it, neighbours in the order share a row
_DAMPING = 0.5
_NEGLIGIBLE = 1e-9


class _Cursor(NamedTuple):
    first_state: Ints  # per block
    first_value: Ints
    sharing: Ints  # how many members share a row of values
    seen: Ints
    current: Floats  # per state: the value of what is to come, or the chance of being there
    outside: Floats  # per member: the costs of serving and approaching it beyond the tables


class Sweeps:
    """The tables and beliefs for the order last swept."""

    def __init__(
        self, instance: Instance, blocks: Sequence[Block], duals: Floats, outside: Floats, exact: bool = False
    ) -> None:
        """`duals` holds first guesses at the (serving, approaching) costs of each block's each member."""
        self._menus = instance.menus
        sizes, states = (
            ints([len(each.members) for each in blocks]),
            ints([each.automaton.states for each in blocks]),
        )
        sharing = np.ones_like(sizes) if exact else -(sizes * states // -_MOST_CELLS)
        first_value = starts_of(-(sizes // -sharing) * states)
        first_move = starts_of([each.automaton.on_accept.size for each in blocks])
        members, block = join_ints(each.members for each in blocks), np.repeat(np.arange(len(blocks)), sizes)
        moves = first_move[block] + join_ints(each.automaton.symbols for each in blocks) * states[block]
        by_member = np.argsort(members, kind="stable")
        self.member = members[by_member]
        self.tables = Tables(
            starts_of(np.bincount(members, minlength=instance.size)),
            block[by_member],
            moves[by_member],
            np.zeros(len(members), np.int64),
            floats([each.stride for each in blocks]),
            join_ints(each.automaton.on_accept.ravel() for each in blocks),
            join_ints(each.automaton.on_reject.ravel() for each in blocks),
            np.zeros(first_value[-1]),
        )
        self.beliefs = np.zeros((len(members), 4))
        self.beliefs[:, ROOM] = 1
        self.beliefs[:, [SERVING, APPROACHING]] = duals[by_member]
        current = np.zeros(states.sum())
        self._cursor = _Cursor(
            starts_of(states), first_value, sharing, np.zeros_like(sizes), current, outside
        )
        self.coupled = bool(np.diff(self.tables.link_start).max() > 1)
        self.work = 10.0 * instance.size + float(sizes @ (states + 4)) * (35 if self.coupled else 15)

    def sweep(self, order: Ints, sweeps: int) -> float:
        """Fill the tables for the order. Returns the value that the beliefs predict, which is exact unless `coupled`."""
        value = 0.0
        for _ in range(sweeps if self.coupled else 1):
            _backward(self._menus, self.tables, self._cursor, self.beliefs, order)
            value = _forward(self._menus, self.tables, self._cursor, self.beliefs, order, self.coupled)
        return value

    def frozen(self) -> Tables:
        """A copy for a policy to keep, in single precision, which halves a saved mechanism."""
        values = floats(self.tables.values.astype(np.float32))
        return self.tables._replace(later=self.tables.later.copy(), values=values)


@inline
def _elsewhere(
    tables: Tables, cursor: _Cursor, beliefs: Floats, member: int, link: int
) -> tuple[float, float, float, float]:
    """The member's other blocks as one: room, the serving cost and its spread, the approaching cost."""
    room, serving, variance, approaching = 1.0, cursor.outside[member, 0], 0.0, cursor.outside[member, 1]
    for other in range(tables.link_start[member], tables.link_start[member + 1]):
        if other != link:
            room *= beliefs[other, ROOM]
            serving += beliefs[other, SERVING]
            variance += beliefs[other, VARIANCE]
            approaching += beliefs[other, APPROACHING]
    return room, serving, min(np.sqrt(variance), serving), approaching


@inline
def _outcome(
    menus: Menus, member: int, serving: float, spread: float, approaching: float
) -> tuple[float, float, float, float]:
    """At a cost of `serving` ± `spread`: the surplus, the chances of an offer and of a sale, the value."""
    surplus = offered = sold = value = 0.0
    share = 0.5 if spread > 0 else 1.0
    for side in range(2 if spread > 0 else 1):
        cost = serving + spread * (1 - 2 * side)
        offer = best_offer(menus, member, cost)
        gain = menus.chance[offer] * (menus.weight[offer] - cost) - approaching if offer >= 0 else 0.0
        if gain > 0:
            surplus += share * gain
            offered += share
            sold += share * menus.chance[offer]
            value += share * menus.chance[offer] * menus.weight[offer]
    return surplus, offered, sold, value


@kernel
def _backward(menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, order: Ints) -> None:
    cursor.current[:] = 0
    cursor.seen[:] = 0
    for at in range(len(order) - 1, -1, -1):
        member = order[at]
        for link in range(tables.link_start[member], tables.link_start[member + 1]):
            block = tables.block[link]
            first, states = (
                cursor.first_state[block],
                cursor.first_state[block + 1] - cursor.first_state[block],
            )
            row, place = divmod(cursor.seen[block], cursor.sharing[block])
            cursor.seen[block] += 1
            tables.later[link] = cursor.first_value[block] + row * states
            if place == 0:
                for state in range(states):
                    tables.values[tables.later[link] + state] = cursor.current[first + state]
            room, serving, spread, approaching = _elsewhere(tables, cursor, beliefs, member, link)
            # Moves lead to higher states only, so rising through them can update in place.
            for state in range(states):
                if tables.on_accept[tables.moves[link] + state] >= 0:
                    serve, approach = link_costs(tables, link, cursor.current, first, state)
                    surplus = _outcome(menus, member, serving + serve, spread, approaching + approach)[0]
                    cursor.current[first + state] += room * surplus


@kernel
def _forward(
    menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, order: Ints, damped: bool
) -> float:
    chance, total, pull = cursor.current, 0.0, 1 - _DAMPING if damped else 1.0
    chance[:] = 0
    for first in cursor.first_state[:-1]:
        chance[first] = 1
    for member in order:
        links = range(tables.link_start[member], tables.link_start[member + 1])
        for link in links:
            first, end = cursor.first_state[tables.block[link]], cursor.first_state[tables.block[link] + 1]
            room = serving = squares = approaching = 0.0
            for state in range(end - first):
                mass = chance[first + state]
                if mass > _NEGLIGIBLE and tables.on_accept[tables.moves[link] + state] >= 0:
                    serve, approach = link_costs(tables, link, tables.values, tables.later[link], state)
                    room, serving, approaching = (
                        room + mass,
                        serving + mass * serve,
                        approaching + mass * approach,
                    )
                    squares += mass * serve * serve
            beliefs[link, ROOM] = room
            if room > 0:
                beliefs[link, SERVING] += pull * (serving / room - beliefs[link, SERVING])
                beliefs[link, APPROACHING] += pull * (approaching / room - beliefs[link, APPROACHING])
                beliefs[link, VARIANCE] = max(0.0, squares / room - (serving / room) ** 2)
        if not len(links):
            total += _outcome(menus, member, cursor.outside[member, 0], 0.0, cursor.outside[member, 1])[3]
        for link in links:
            block = tables.block[link]
            first, end = cursor.first_state[block], cursor.first_state[block + 1]
            room, serving, spread, approaching = _elsewhere(tables, cursor, beliefs, member, link)
            for state in range(end - first - 1, -1, -1):
                move, mass = tables.moves[link] + state, chance[first + state]
                if mass > _NEGLIGIBLE and tables.on_accept[move] >= 0:
                    serve, approach = link_costs(tables, link, tables.values, tables.later[link], state)
                    _, offered, sold, value = _outcome(
                        menus, member, serving + serve, spread, approaching + approach
                    )
                    total += mass * room * value / len(links)
                    mass *= room / tables.stride[block]
                    chance[first + state] -= mass * offered
                    chance[first + tables.on_accept[move]] += mass * sold
                    chance[first + tables.on_reject[move]] += mass * (offered - sold)
    return total
