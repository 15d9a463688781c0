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
from mechanisms.core.levels import units_per_step
from mechanisms.demand.menus import Menus, best_offer, best_offers
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, starts_of
from mechanisms.numerics.compiled import copy_into, inline, kernel
from mechanisms.policies.adaptive.blocks import Block
from mechanisms.policies.adaptive.tables import Tables, link_costs

ROOM, SERVING, VARIANCE, APPROACHING = range(4)  # the columns of a belief
_SINCE_ROW, _IN_ALL, _ALLOWED = range(3)  # and of a drift

_MOST_CELLS = 150_000  # in a block's table; past it, neighbours in the order share a row
_CELLS_IN_GIVEN_ORDER = 1_000_000  # over all blocks: a saved mechanism of up to 10 MB
_MOST_ROWS_IN_GIVEN_ORDER = 1000  # no row is then more than 0.1% of the value out of date
_DAMPING = 0.5  # undamped, beliefs swing between two blocks
_NEGLIGIBLE = 1e-9  # a state's chance; skipping those makes a forward sweep several times quicker


class _Cursor(NamedTuple):
    first_state: Ints  # per block
    first_value: Ints
    sharing: Ints  # how many members share a row of values
    seen: Ints
    row: Ints  # where the row in use starts
    drift: Floats  # [block]: how far values have moved apart since that row, and in all; the most allowed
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
        sharing, self._spare_rows = _rows(sizes, states, instance.given_order, exact)
        first_value = starts_of((self._spare_rows - (sizes // -sharing)) * states)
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
            join_ints(each.units for each in blocks)[by_member] if instance.has_parties else ints([]),
        )
        self.beliefs = np.zeros((len(members), 4))
        self.beliefs[:, ROOM] = 1
        self.beliefs[:, [SERVING, APPROACHING]] = duals[by_member]
        current = np.zeros(states.sum())
        seen, row = np.zeros((2, len(sizes)), np.int64)
        drift = np.full((len(sizes), 3), np.inf)
        self._cursor = _Cursor(starts_of(states), first_value, sharing, seen, row, drift, current, outside)
        self.coupled = bool(np.diff(self.tables.link_start).max() > 1)
        self.work = 10.0 * instance.size + float(sizes @ (states + 4)) * (35 if self.coupled else 15)

    def sweep(self, order: Ints, sweeps: int) -> float:
        """Fill the tables for the order. Returns the predicted value, which is exact unless `coupled`."""
        value = 0.0
        for _ in range(sweeps if self.coupled else 1):
            self._fill_values(order)
            value = _forward(self._menus, self.tables, self._cursor, self.beliefs, order, self.coupled)
        return value

    def _fill_values(self, order: Ints) -> None:
        """A first pass measures the drift, so that the spare rows can go where values move fastest."""
        drift, spare = self._cursor.drift, self._spare_rows > 0
        if spare.any():
            drift[:, _ALLOWED] = np.inf
            _backward(self._menus, self.tables, self._cursor, self.beliefs, order)
            drift[spare, _ALLOWED] = drift[spare, _IN_ALL] / self._spare_rows[spare]
        _backward(self._menus, self.tables, self._cursor, self.beliefs, order)

    def starting_value(self, order: Ints) -> float:
        """With no member in two blocks, the exact value. A forward sweep skips unlikely states."""
        self._fill_values(order)
        free = order[np.diff(self.tables.link_start)[order] == 0]
        unlimited = best_offers(self._menus, free, np.zeros(len(free)))[1].sum()
        return float(self._cursor.current[self._cursor.first_state[:-1]].sum() + unlimited)

    def frozen(self) -> Tables:
        """A copy for a policy to keep, in single precision, which halves a saved mechanism."""
        values = floats(self.tables.values.astype(np.float32))
        return self.tables._replace(later=self.tables.later.copy(), values=values)


def _rows(sizes: Ints, states: Ints, given_order: bool, exact: bool) -> tuple[Ints, Ints]:
    """Per block, how many members share a row of values, and how many spare rows it has.

    A free order is sorted, so values move smoothly. A given one may hold a few rich buyers anywhere.
    """
    if exact:
        return np.ones_like(sizes), np.zeros_like(sizes)
    if not given_order:
        return -(sizes * states // -_MOST_CELLS), np.zeros_like(sizes)
    cells = max(_MOST_CELLS, _CELLS_IN_GIVEN_ORDER // max(1, len(sizes)))
    rows = np.clip(cells // states, 1, _MOST_ROWS_IN_GIVEN_ORDER)
    sharing = np.maximum(1, -(sizes // -rows))
    return sharing, rows * (sharing > 1)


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


@inline
def _states_of(tables: Tables, cursor: _Cursor, link: int) -> slice:
    """Where the states of the link's block lie in `cursor.current`."""
    block = tables.block[link]
    return slice(cursor.first_state[block], cursor.first_state[block + 1])


@inline
def _keep_row(tables: Tables, cursor: _Cursor, link: int) -> None:
    """Point the link at the values of the members after it: a new row, or the last if that is near enough."""
    block, values = tables.block[link], cursor.current[_states_of(tables, cursor, link)]
    following = cursor.row[block] + len(values) if cursor.seen[block] else cursor.first_value[block]
    has_drifted = cursor.drift[block, _SINCE_ROW] > cursor.drift[block, _ALLOWED]
    is_due = has_drifted or cursor.seen[block] % cursor.sharing[block] == 0
    if is_due and following < cursor.first_value[block + 1]:
        cursor.row[block], cursor.drift[block, _SINCE_ROW] = following, 0.0
        copy_into(tables.values[following:], values)
    cursor.seen[block] += 1
    tables.later[link] = cursor.row[block]


@inline
def _add_surplus(
    menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, member: int, link: int
) -> None:
    """One step of a block's dynamic program. Moves lead to higher states only, so it can work in place."""
    values, least, most = cursor.current[_states_of(tables, cursor, link)], np.inf, 0.0
    room, serving, spread, approaching = _elsewhere(tables, cursor, beliefs, member, link)
    for state in range(len(values)):
        surplus = 0.0
        if tables.on_accept[tables.moves[link] + state] >= 0:
            serve, approach = link_costs(tables, link, values, 0, state)
            surplus = room * _outcome(menus, member, serving + serve, spread, approaching + approach)[0]
            values[state] += surplus
        least, most = min(least, surplus), max(most, surplus)
    cursor.drift[tables.block[link], _SINCE_ROW] += most - least
    cursor.drift[tables.block[link], _IN_ALL] += most - least


@kernel
def _backward(menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, order: Ints) -> None:
    """Run each block's dynamic program from the last member to the first, and fill the tables' values."""
    cursor.current[:] = 0
    cursor.seen[:] = 0
    cursor.drift[:, :_ALLOWED] = 0
    for at in range(len(order) - 1, -1, -1):
        for link in range(tables.link_start[order[at]], tables.link_start[order[at] + 1]):
            _keep_row(tables, cursor, link)
            _add_surplus(menus, tables, cursor, beliefs, order[at], link)


@inline
def _update_belief(tables: Tables, cursor: _Cursor, beliefs: Floats, link: int, pull: float) -> None:
    """What the member meets in this block, over the states that the block may be in at its turn."""
    chances = cursor.current[_states_of(tables, cursor, link)]
    room = serving = squares = approaching = 0.0
    for state in range(len(chances)):
        mass = chances[state]
        if mass > _NEGLIGIBLE and tables.on_accept[tables.moves[link] + state] >= 0:
            serve, approach = link_costs(tables, link, tables.values, tables.later[link], state)
            room, serving, approaching = room + mass, serving + mass * serve, approaching + mass * approach
            squares += mass * serve * serve
    beliefs[link, ROOM] = room
    if room > 0:
        beliefs[link, SERVING] += pull * (serving / room - beliefs[link, SERVING])
        beliefs[link, APPROACHING] += pull * (approaching / room - beliefs[link, APPROACHING])
        beliefs[link, VARIANCE] = max(0.0, squares / room - (serving / room) ** 2)


@inline
def _pass_on(menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, member: int, link: int) -> float:
    """Move the block's chances past the member. Returns the member's value, as this block sees it."""
    chances, total = cursor.current[_states_of(tables, cursor, link)], 0.0
    room, serving, spread, approaching = _elsewhere(tables, cursor, beliefs, member, link)
    for state in range(len(chances) - 1, -1, -1):
        move, mass = tables.moves[link] + state, chances[state]
        if mass > _NEGLIGIBLE and tables.on_accept[move] >= 0:
            serve, approach = link_costs(tables, link, tables.values, tables.later[link], state)
            _, offered, sold, value = _outcome(menus, member, serving + serve, spread, approaching + approach)
            total += mass * room * value
            mass *= room / tables.stride[tables.block[link]]
            mass *= units_per_step(tables.units, link, tables.on_accept[move] - state)
            chances[state] -= mass * offered
            chances[tables.on_accept[move]] += mass * sold
            chances[tables.on_reject[move]] += mass * (offered - sold)
    return total


@kernel
def _forward(
    menus: Menus, tables: Tables, cursor: _Cursor, beliefs: Floats, order: Ints, damped: bool
) -> float:
    """Carry the chances of the states along the order, updating the beliefs. Returns the predicted value."""
    total, pull = 0.0, 1 - _DAMPING if damped else 1.0
    cursor.current[:] = 0
    for first in cursor.first_state[:-1]:
        cursor.current[first] = 1
    for member in order:
        links = range(tables.link_start[member], tables.link_start[member + 1])
        for link in links:
            _update_belief(tables, cursor, beliefs, link, pull)
        if not len(links):
            total += _outcome(menus, member, cursor.outside[member, 0], 0.0, cursor.outside[member, 1])[3]
        for link in links:
            total += _pass_on(menus, tables, cursor, beliefs, member, link) / len(links)
    return total
