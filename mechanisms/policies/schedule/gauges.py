"""How scarce each member's stock has become since the start of a run.

A gauge watches one limit on sales. Its pressure is the logarithm of the sales still planned under it over
the room left, which stays level while a sale goes to plan.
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


class Gauges(NamedTuple):
    """Links join a member to its gauges."""

    link_start: Ints
    gauge: Ints
    share: Floats  # per link: of the member's cost
    room: Floats  # per gauge, at the start
    pressure: Floats  # likewise
    planned: Floats  # per member: its chance of being served


def no_gauges(size: int) -> Gauges:
    return Gauges(np.zeros(size + 1, np.int64), ints([]), floats([]), floats([]), floats([]), floats([]))


def build_gauges(instance: Instance, solution: Solution) -> Gauges:
    rules = [rule for rule in binding_rules(instance) if not rule.outer]
    worth, planned = dict(solution.capacity_values), solution.point.served(instance)
    room = floats([rule.limit.capacity if rule.limit else instance.ranks[rule.matroid] for rule in rules])
    duals = floats(
        [worth[each.limit] if each.limit else solution.inner_costs[each.members].mean() for each in rules]
    )
    members = join_ints(rule.members for rule in rules)
    gauge = np.repeat(np.arange(len(rules)), ints([len(rule.members) for rule in rules]))
    # A limit with no dual price still binds now and then.
    share = duals[gauge] + (0.1 * duals.max(initial=0) or 1.0)
    share /= totals(members, share, instance.size)[members]
    pressure = np.log((totals(gauge, planned[members], len(rules)) + _CUSHION) / (room + _CUSHION))
    order = np.argsort(members, kind="stable")
    link_start = starts_of(np.bincount(members, minlength=instance.size))
    return Gauges(link_start, ints(gauge[order]), floats(share[order]), room, floats(pressure), planned)


@inline
def read_gauges(world: World, gauges: Gauges, state: RunState, readings: Floats) -> None:
    """Leave in `readings[0]` how far each pressure has risen. The second row is scratch."""
    readings[:] = _CUSHION
    for member in range(len(state.status)):
        links = range(gauges.link_start[member], gauges.link_start[member + 1])
        if state.status[member] == ACCEPTED:
            for link in links:
                readings[1, gauges.gauge[link]] -= 1
        elif gauges.planned[member] > 0 and is_open(world, state, member):
            for link in links:
                readings[0, gauges.gauge[link]] += gauges.planned[member]
    for gauge in range(len(gauges.room)):
        ratio = readings[0, gauge] / (gauges.room[gauge] + readings[1, gauge])
        readings[0, gauge] = np.log(ratio) - gauges.pressure[gauge]


@inline
def pressure_on(gauges: Gauges, readings: Floats, member: int) -> float:
    rise = 0.0
    for link in range(gauges.link_start[member], gauges.link_start[member + 1]):
        rise += gauges.share[link] * readings[0, gauges.gauge[link]]
    return rise
