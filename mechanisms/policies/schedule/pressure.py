"""How scarce each member's stock has become since the start of a run.

The pressure on a limit is the logarithm of the sales still planned under it over the room left, which
stays level while a sale goes to plan.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.rules import binding_rules
from mechanisms.core.state import ACCEPTED, RunState, World, is_open
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, starts_of, totals
from mechanisms.numerics.compiled import inline
from mechanisms.relaxation.solution import Solution

_CUSHION = 0.5  # of a unit, on both sides of the ratio, so that neither is ever 0


class StockLimits(NamedTuple):
    """Links join a member to the limits on its stock."""

    link_start: Ints
    stock_limit: Ints
    share: Floats  # per link: of the member's cost
    room: Floats  # per limit, at the start
    pressure: Floats  # likewise
    planned: Floats  # per member: the units that it is expected to take
    quantities: Ints = ints([])  # per member; empty without parties


def no_stock_limits(size: int) -> StockLimits:
    return StockLimits(np.zeros(size + 1, np.int64), ints([]), floats([]), floats([]), floats([]), floats([]))


def build_stock_limits(instance: Instance, solution: Solution) -> StockLimits:
    rules = [rule for rule in binding_rules(instance) if not rule.outer]
    worth, planned = dict(solution.capacity_values), solution.point.served(instance) * instance.units
    room = floats([rule.limit.capacity if rule.limit else instance.ranks[rule.matroid] for rule in rules])
    duals = floats(
        [worth[each.limit] if each.limit else solution.inner_costs[each.members].mean() for each in rules]
    )
    members = join_ints(rule.members for rule in rules)
    limit = np.repeat(np.arange(len(rules)), ints([len(rule.members) for rule in rules]))
    # A limit with no dual price still binds now and then.
    share = duals[limit] + (0.1 * duals.max(initial=0) or 1.0)
    share /= totals(members, share, instance.size)[members]
    pressure = np.log((totals(limit, planned[members], len(rules)) + _CUSHION) / (room + _CUSHION))
    order = np.argsort(members, kind="stable")
    link_start = starts_of(np.bincount(members, minlength=instance.size))
    quantities = instance.units if instance.has_parties else ints([])
    return StockLimits(
        link_start, ints(limit[order]), floats(share[order]), room, floats(pressure), planned, quantities
    )


@inline
def read_pressures(world: World, stock_limits: StockLimits, state: RunState, readings: Floats) -> None:
    """Leave in `readings[0]` how far each pressure has risen. The second row is scratch."""
    readings[:] = _CUSHION
    for member in range(len(state.status)):
        links = range(stock_limits.link_start[member], stock_limits.link_start[member + 1])
        if state.status[member] == ACCEPTED:
            units = stock_limits.quantities[member] if len(stock_limits.quantities) else 1
            for link in links:
                readings[1, stock_limits.stock_limit[link]] -= units
        elif stock_limits.planned[member] > 0 and is_open(world, state, member):
            for link in links:
                readings[0, stock_limits.stock_limit[link]] += stock_limits.planned[member]
    for limit in range(len(stock_limits.room)):
        ratio = readings[0, limit] / (stock_limits.room[limit] + readings[1, limit])
        readings[0, limit] = np.log(ratio) - stock_limits.pressure[limit]


@inline
def pressure_on(stock_limits: StockLimits, readings: Floats, member: int) -> float:
    """The rise in pressure on the member's limits, averaged by their shares of its cost."""
    rise = 0.0
    for link in range(stock_limits.link_start[member], stock_limits.link_start[member + 1]):
        rise += stock_limits.share[link] * readings[0, stock_limits.stock_limit[link]]
    return rise
