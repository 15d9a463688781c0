"""Sizing the lookahead policy, and drawing its scenarios."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule
from mechanisms.demand.menus import best_offers, revenue_at
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats, ints
from mechanisms.policies.lookahead.policy import Lookahead, plan_work
from mechanisms.policies.lookahead.thresholds import Scenarios, table_side
from mechanisms.relaxation.solution import Solution

_RUN_WORK = 2e8  # of one run: the report's few runs then take some seconds
_RUN_WORK_WITHOUT_TABLE, _PER_MEMBER = 7e7, 4e4  # of circuits; four times as much gains under 0.1%
_RUN_WORK_ON_CAPACITIES = 2e7  # it gains under 0.5% on the tables there, which is worth no more
_RUN_WORK_PER_PAIR = 1.5e4  # of members: leaves a small problem the hundreds of runs that its error needs
_DISCOUNTS = (0.9, 0.8)  # they gain up to 4% where many equal buyers come before a few rich ones
_LARGEST_TABLE = 2000  # of circuits, along one side: each session holds one
# (scenarios, pace), from the best to the cheapest that still beats fixed costs
_EFFORTS: Sequence[tuple[int, int]] = ((96, 40), (64, 30), (48, 20), (32, 16), (24, 10), (16, 8))


def lookahead_policy(
    instance: Instance, rules: Sequence[Rule], solution: Solution, seed: int
) -> Lookahead | None:
    """The best that is affordable, if there is one."""
    if instance.has_parties:  # its thresholds come from the circuits of matroids
        return None
    if not rules or table_side(instance) > _LARGEST_TABLE:
        return None
    # A small problem varies more from run to run, so it needs more runs, and cheaper ones.
    efforts, budget = _EFFORTS, min(_RUN_WORK, _RUN_WORK_PER_PAIR * max(40, instance.size) ** 2)
    if not table_side(instance):
        budget = min(budget, max(_RUN_WORK_WITHOUT_TABLE, _PER_MEMBER * instance.size))
    if all(rule.limit for rule in rules):
        # Tables serve capacities well: only a lookahead free to reorder one small matroid can beat them.
        if instance.given_order or not instance.is_one_matroid:
            return None
        efforts, budget = _EFFORTS[:1], _RUN_WORK_ON_CAPACITIES
    work = plan_work(instance)
    for count, pace in efforts:
        if count * pace * work <= budget:
            return Lookahead(instance, _draw(instance, solution, count, seed), pace, instance.given_order)
    return None


def with_hindsight_discounted(policy: Lookahead) -> list[Lookahead]:
    """Variants for a given order, which cannot fetch the best buyers first as a threshold assumes."""
    scenarios = [policy.scenarios._replace(worth=share * policy.scenarios.worth) for share in _DISCOUNTS]
    return [Lookahead(policy.instance, each, *policy.pacing) for each in scenarios]


def _draw(instance: Instance, solution: Solution, count: int, seed: int) -> Scenarios:
    """A member is worth to one matroid its virtual value, less the relaxation's prices in the others."""
    # A Latin hypercube: each member meets each of `count` strata once. It has that stratum's mean value, so
    # a rare high value counts for just what it is worth, whatever the seed.
    strata = draws.table(seed, draws.SCENARIOS, count, instance.size).argsort(axis=0)
    # Where offers are limited, a member takes part only as often as the relaxation approaches it.
    takes_part = np.where(instance.limiting(instance.outer) > 0, solution.point.approached(instance), 1.0)
    width = 1 / (count * np.maximum(takes_part, 1e-12))
    earned = revenue_at(instance.menus, np.arange(count + 1)[:, None] * width)
    values = np.take_along_axis(np.maximum(0, np.diff(earned, axis=0)) / width, strata, axis=0)
    worth_of = dict(solution.capacity_values)
    elements, worths = [], []
    for index, matroid in enumerate(instance.matroids):
        own = solution.matroid_costs.get(index, 0.0)
        if isinstance(matroid, Laminar):
            _, start, groups, _ = matroid.packed
            own = np.add.reduceat(floats([worth_of[each] for each in matroid.capacities])[groups], start[:-1])
        members, outer = matroid.members, index >= len(instance.inner)
        serving = np.maximum(0, solution.inner_costs[members] - (0 if outer else own))
        approaching = solution.outer_costs[members] - (own if outer else 0)
        gain = best_offers(instance.menus, members, serving)[1] - approaching
        worth: Floats = np.tile(gain, (count, 1)) if outer else (values[:, members] - serving)
        elements.append(np.argsort(-worth, axis=1, kind="stable"))
        worths.append(np.take_along_axis(np.maximum(worth, 0), elements[-1], axis=1))
    return Scenarios(ints(np.hstack(elements)), floats(np.hstack(worths).astype(np.float32)))
