"""The `adaptive` policy: search for an order, with tables that price the capacity left."""

from collections.abc import Callable, Sequence

import numpy as np

from mechanisms.core.automaton import Automaton
from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule, components, quantities_among
from mechanisms.demand.menus import best_offers
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints, floats, totals
from mechanisms.policies.adaptive.blocks import LEVELS, Block, split_blocks, whole_blocks
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.policies.adaptive.sweeps import APPROACHING, SERVING, Sweeps
from mechanisms.relaxation.solution import Solution

_TABLE_CELLS = 160_000  # members × states in a block: a sweep of about 5 ms, so that many orders can be tried
_QUEUE_CELLS = 6e7  # the same in a given order, which is swept once: about two seconds
_MOST_STATES = 4096  # larger blocks gained nothing on the benchmarks
_SORTING_WORK = 2e8  # at 1,000 members, each index and a few sorts; further ones gain under 0.1%
_MOVING_WORK = 1e9  # at 40 members, 80 moves each; they gain up to 1% under intersections
# A fixed cost is a dual price, at which the marginal members just break even. They must still be asked.
_BREAK_EVEN = 1 - 1e-6

Index = Callable[[Floats, Floats, Floats], Floats]
# Whom to approach first, by the best offer's (weight, chance, cost of a sale). The best varies by problem.
INDICES: Sequence[Index] = (
    lambda weight, chance, cost: weight,
    lambda weight, chance, cost: weight - cost,
    lambda weight, chance, cost: chance * (weight - cost),
    lambda weight, chance, cost: weight / (cost + 0.05 * weight.mean()),
)
_LEANING = 0.9  # as a power of the quantity: at like prices, large parties go first, while there is room


def indices_for(quantities: Ints | None) -> Sequence[Index]:
    """`quantities` are those of the members to be scored. Parties are compared by the unit."""
    if quantities is None:
        return INDICES
    return (
        lambda weight, chance, cost: weight / quantities**_LEANING,
        lambda weight, chance, cost: weight / quantities,
        *INDICES[1:],
    )


def adaptive_policies(
    instance: Instance,
    rules: Sequence[Rule],
    solution: Solution,
    seed: int,
    joint: Automaton | None = None,
    effort: float = 1.0,
) -> list[Adaptive]:
    """A few good policies, for a simulation to choose among. `joint` follows all rules in a given order."""
    planner = _Planner(instance, rules, solution, joint, effort)
    if instance.given_order or not len(instance.candidates):
        return [planner.policy(instance.candidates, passes=1)]
    orders = planner.sorted_orders()[: 1 if planner.is_exact or planner.is_large or effort < 0.05 else 2]
    if (moved := planner.improved_by_moves(orders[0], seed)) is not None:
        orders = [moved] if planner.is_exact else [moved, *orders]
    return [planner.policy(order, passes=2) for order in orders]


def _blocks(
    instance: Instance, rules: Sequence[Rule], joint: Automaton | None, effort: float
) -> tuple[list[Block], list[Rule]]:
    members = max(1, len(instance.candidates))
    most_states = min(_MOST_STATES, _TABLE_CELLS // members)
    if not instance.given_order:
        return split_blocks(instance, rules, most_states, LEVELS)
    cells = effort * _QUEUE_CELLS
    if joint and joint.states <= min(_MOST_STATES * 8, cells / members):
        return [Block(rules, instance.candidates, joint)], []
    if whole := whole_blocks(instance, rules, min(cells, _MOST_STATES * members)):
        return whole, []
    sweeps = 1 if len(components(rules, instance.size)) == len(rules) else 12
    levels = int(np.clip(cells / sweeps / members, LEVELS, _MOST_STATES))
    return split_blocks(instance, rules, most_states, levels)


class _Planner:
    def __init__(
        self,
        instance: Instance,
        rules: Sequence[Rule],
        solution: Solution,
        joint: Automaton | None,
        effort: float,
    ) -> None:
        self._instance, self._solution, self._effort = instance, solution, effort
        self._worth = dict(solution.capacity_values)
        blocks, self._untabulated = _blocks(instance, rules, joint, effort)
        self._fixed = self._duals(self._untabulated, np.arange(instance.size)) * _BREAK_EVEN
        duals = np.concatenate(
            [np.zeros((0, 2)), *(self._duals(each.rules, each.members) for each in blocks)]
        )
        self._sweeps = Sweeps(instance, blocks, duals, self._fixed)
        self.is_exact = not self._sweeps.coupled and not self._untabulated
        """Whether the tables' value of an order is its true value."""
        self._is_hurried = self._sweeps.work > effort * _SORTING_WORK / 2 and effort < 0.05
        self.is_large = self._sweeps.work > _SORTING_WORK / 4

    def _duals(self, rules: Sequence[Rule], members: Ints) -> Floats:
        """The relaxation's (serving, approaching) costs of these members under these rules."""
        costs, order = np.zeros((len(members), 2)), np.argsort(members)
        for rule in rules:
            limited = rule.members if rule.limit else self._instance.matroids[rule.matroid].members
            cost = self._worth[rule.limit] if rule.limit else self._solution.matroid_costs[rule.matroid]
            if rule.quantities is not None:
                cost = floats(cost * rule.quantities)
            at = order[members.searchsorted(limited, sorter=order) % len(members)]
            np.add.at(costs[:, int(rule.outer)], at, cost * (members[at] == limited))
        return costs

    def _sorted(self, index: Index, costs: Floats) -> Ints:
        members, menus = self._instance.candidates, self._instance.menus
        serving, approaching = costs[members].T.copy()
        offers = np.maximum(best_offers(menus, members, serving)[0], menus.start[menus.of[members]])
        weight, chance = menus.weight[offers], menus.chance[offers]
        return members[np.argsort(-index(weight, chance, serving + approaching / chance), kind="stable")]

    def sorted_orders(self) -> list[Ints]:
        """Sort by an index, sweep and repeat: each index's best order, the most promising first."""
        sweeps, first_beliefs = self._sweeps, self._sweeps.beliefs.copy()
        rounds = int(self._effort * _SORTING_WORK / (sweeps.work * (3 if sweeps.coupled else 1)))
        indices = indices_for(quantities_among(self._instance, self._instance.candidates))
        indices = indices[: max(1 if self._is_hurried else 2, rounds)]
        found = []
        for index in indices:
            sweeps.beliefs[:] = first_beliefs
            costs, tried = np.column_stack([self._solution.inner_costs, self._solution.outer_costs]), []
            for done in range(max(1, min(8, rounds // len(indices))) if len(sweeps.member) else 1):
                order = self._sorted(index, costs)
                tried.append((sweeps.sweep(order, 1 if self._is_hurried else 3), order))
                met = [
                    totals(sweeps.member, sweeps.beliefs[:, side], len(costs))
                    for side in (SERVING, APPROACHING)
                ]
                costs += (self._fixed + np.column_stack(met) - costs) / (done + 2)
            found.append(max(tried, key=lambda pair: pair[0]))
        return [order for _, order in sorted(found, key=lambda pair: -pair[0])]

    def improved_by_moves(self, order: Ints, seed: int) -> Ints | None:
        """Move one member at a time, keeping what the tables rate higher. None if that is too costly."""
        sweeps, size = self._sweeps, len(order)
        moves = min(
            80 * size, int(self._effort * _MOVING_WORK / (2e4 + sweeps.work * (3 if sweeps.coupled else 1)))
        )
        if moves < 3 * size or self._untabulated:
            return None
        value = sweeps.sweep(order, 10)
        beliefs = sweeps.beliefs.copy()
        for place, distance, side in draws.table(seed, draws.SEARCH, moves, 3):
            source = int(place * size)
            target = min(size - 1, max(0, source + int(size**distance) * (1 if side < 0.5 else -1)))
            trial = order.copy()
            low, high = sorted((source, target))
            trial[low : high + 1] = np.roll(order[low : high + 1], 1 if target < source else -1)
            if sweeps.sweep(trial, 2) > value and (settled := sweeps.sweep(trial, 4)) > value:
                order, value = trial, settled
                beliefs[:] = sweeps.beliefs
            sweeps.beliefs[:] = beliefs
        return order

    def policy(self, order: Ints, passes: int) -> Adaptive:
        self._sweeps.sweep(
            order, 2 if self._is_hurried else 4 if self._sweeps.work > _SORTING_WORK / 50 else 10
        )
        return Adaptive(self._instance, order, self._sweeps.frozen(), self._fixed, passes)
