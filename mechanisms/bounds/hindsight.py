"""The best allocation in hindsight, under ironed virtual values, where several capacities cross.

No mechanism earns more than its expectation. In each scenario any dual prices bound that allocation, and a
few subgradient steps find good ones. Constraints that are not capacities on sales are left out.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.rules import binding_rules
from mechanisms.demand.menus import best_offers, virtual_values
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, starts_of, totals
from mechanisms.numerics.compiled import copy_into, kernel
from mechanisms.relaxation.solution import Solution
from mechanisms.results import Estimate
from mechanisms.simulation.runs import FEWEST_RUNS, Sample, measure, unseen_effect

_STEPS, _COOLING = 60, 0.92  # twice the steps lower the bound by under 0.3%
_LINK_WORK = 2.5  # nanoseconds for one link in one step; it fits the runs to the budget
_BATCH_CELLS = 200_000  # runs × members drawn at once, which keeps each array under 2 MB or so


class _Capacities(NamedTuple):
    start: Ints  # per member, into `rule`
    rule: Ints
    units: Floats  # per member
    capacity: Floats
    first_price: Floats
    pace: Floats


def hindsight_bound(instance: Instance, solution: Solution, budget: float, seed: int) -> Estimate | None:
    limited = [
        (rule.members, rule.limit) for rule in binding_rules(instance) if rule.limit and not rule.outer
    ]
    members, sizes = join_ints(each for each, _ in limited), ints([len(each) for each, _ in limited])
    work = _STEPS * _LINK_WORK * (len(members) + instance.size + len(limited))
    if not limited or FEWEST_RUNS * work > budget:
        return None
    worth, rule = dict(solution.capacity_values), np.repeat(np.arange(len(limited)), sizes)
    prices, capacity = (
        floats([worth[limit] for _, limit in limited]),
        floats([limit.capacity for _, limit in limited]),
    )
    start = starts_of(np.bincount(members, minlength=instance.size))
    typical = solution.value / max(1e-300, float((solution.point.served(instance) * instance.units).sum()))
    by_member, units = ints(rule[np.argsort(members, kind="stable")]), floats(instance.units)
    capacities = _Capacities(start, by_member, units, capacity, prices, 0.25 * typical / capacity)
    costs, everyone = totals(members, prices[rule], instance.size) * units, np.arange(instance.size)
    expected_surplus = best_offers(instance.menus, everyone, costs)[1] @ instance.possible

    def sample(runs: int, seed: int) -> Sample:
        bounds, batch = np.zeros(runs), 1 + _BATCH_CELLS // instance.size
        for first in range(0, runs, batch):
            part = bounds[first : first + batch]
            quantiles = draws.table(
                draws.derive(seed, draws.RUNS, first), draws.BUYERS, len(part), instance.size
            )
            values = virtual_values(instance.menus, everyone, quantiles) * instance.possible
            _descend(capacities, values, np.zeros((2, len(limited))), part)
            # A control variate with a known mean; it takes out the noise of rare high values.
            part += expected_surplus - np.maximum(0, values - costs).sum(axis=1)
        chances = instance.menus.chance
        return Sample(
            bounds, unseen_effect(chances, np.full(len(chances), runs * 1.0), runs, instance.top_unit_value)
        )

    return measure(sample, instance.size, work, budget, seed)


@kernel
def _descend(capacities: _Capacities, values: Floats, scratch: Floats, bounds: Floats) -> None:
    """Set `bounds[run]` to the least Lagrangian bound that subgradient steps find for that run's values."""
    prices, excess = scratch[0], scratch[1]
    for run in range(len(bounds)):
        copy_into(prices, capacities.first_price)
        bounds[run], heat = np.inf, 1.0
        for _ in range(_STEPS):
            bound = 0.0
            for rule in range(len(prices)):
                bound, excess[rule] = (
                    bound + prices[rule] * capacities.capacity[rule],
                    -capacities.capacity[rule],
                )
            for member in range(values.shape[1]):
                surplus, links = (
                    values[run, member],
                    range(capacities.start[member], capacities.start[member + 1]),
                )
                units = capacities.units[member]
                for link in links:
                    surplus -= units * prices[capacities.rule[link]]
                if surplus > 0:
                    bound += surplus
                    for link in links:
                        excess[capacities.rule[link]] += units
            bounds[run], heat = min(bounds[run], bound), heat * _COOLING
            for rule in range(len(prices)):
                prices[rule] = max(0.0, prices[rule] + heat * capacities.pace[rule] * excess[rule])
