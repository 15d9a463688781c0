"""The relaxation for a linear objective: how it is solved, and the bound that it gives."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.menus import Menus, best_offers
from mechanisms.matroids.laminar import merge
from mechanisms.matroids.projection import greedy, span_ranks
from mechanisms.numerics.arrays import Floats, ints
from mechanisms.relaxation.filling import solve_greedily
from mechanisms.relaxation.holds import turns_of_held_stock
from mechanisms.relaxation.solution import Point, Solution

# Past these sizes the exact greedy stands in for cvxpy, where there is one matroid that has it.
_GREEDY_FROM_OFFERS = 5_000
_GREEDY_FROM_MEMBERS_WITH_CUTS = 100  # lower, since each round of cuts is another solve


def solve_relaxation(instance: Instance) -> Solution:
    if len(instance.candidates):
        if (held := turns_of_held_stock(instance)) and not instance.outer and _has_greedy(instance):
            # Holds often change nothing, and the greedy is far quicker than the program.
            loose = solve_relaxation(replace(instance, rounds=None))
            if _fits_holds(instance, held, loose.point.approached(instance)):
                return loose
        return with_empty_capacities(instance, solver_for(instance)(instance.menus))
    nothing, costs = Point(instance.candidates, instance.candidates, np.zeros(0)), np.zeros(instance.size)
    worth = [(each, 0.0) for matroid in instance.matroids for each in matroid.polytope().capacities]
    shares = {index: np.zeros(len(matroid.members)) for index, matroid in enumerate(instance.matroids)}
    return with_empty_capacities(instance, Solution(0.0, nothing, costs, costs, worth, shares))


def _has_greedy(instance: Instance) -> bool:
    only = merge(instance.inner, instance.size)
    return only is not None and only.filler() is not None


def _fits_holds(instance: Instance, held: dict[int, int], approached: Floats) -> bool:
    for index, turns in held.items():
        matroid = instance.inner[index]
        point, fill = approached[matroid.members] / turns, matroid.filler()
        assert fill is not None
        if (fill(np.arange(len(point)), point, point).granted < point * (1 - 1e-9)).any():
            return False
    return True


def solver_for(instance: Instance) -> Callable[[Menus], Solution]:
    """Solves the instance, which has candidates, under any weights on its menus."""
    only = (
        None
        if instance.has_arrivals or instance.outer or turns_of_held_stock(instance)
        else merge(instance.inner, instance.size)
    )
    if only is not None and only.filler() is not None:
        offers = np.diff(instance.menus.start)[instance.menus.of].sum()
        many_cuts = not only.polytope_is_complete and len(only.members) > _GREEDY_FROM_MEMBERS_WITH_CUTS
        if offers > _GREEDY_FROM_OFFERS or many_cuts:
            return partial(solve_greedily, instance, only)
    from mechanisms.relaxation.program import Program

    return Program(instance).solve


def with_empty_capacities(instance: Instance, solution: Solution) -> Solution:
    """Price each capacity of 0: its members are left out of the program, so it has no dual there."""
    if all(capacity.capacity for capacity, _ in solution.capacity_values):
        return solution
    menus, worth = instance.menus, dict(solution.capacity_values)
    loop_of = np.zeros(instance.size, np.int64)
    for matroid in instance.matroids:
        loop_of[matroid.members] += span_ranks(matroid, ints([])) == 0
    empty = [
        (capacity, members[loop_of[members] == 1], index >= len(instance.inner))
        for index, matroid in enumerate(instance.matroids)
        for capacity, members in matroid.empty_capacities()
    ]
    for capacity, freed, outer in empty:
        inner_costs, outer_costs = solution.inner_costs[freed], solution.outer_costs[freed]
        offers, surplus = best_offers(menus, freed, inner_costs)
        gain = surplus - outer_costs
        if not outer:
            gain = np.zeros(len(freed))
            for at in np.flatnonzero(offers >= 0):
                menu = slice(menus.start[menus.of[freed[at]]], offers[at] + 1)
                gain[at] = (menus.weight[menu] - inner_costs[at] - outer_costs[at] / menus.chance[menu]).max()
        worth[capacity] = float(gain.max(initial=worth[capacity]))
    return solution._replace(capacity_values=list(worth.items()))


def thinning_error(instance: Instance, solution: Solution, curves: Sequence[Curve]) -> float:
    """The most that the prices left off thinned grids could add to the relaxation.

    At the dual prices, an offer to a member gains at most its best surplus over all allowed prices, less
    what the program already grants it. This is the most that those gains can sum to.
    """
    is_thinned = np.array([curve.best_surplus is not None for curve in curves], np.bool_)
    if not is_thinned.any():
        return 0.0
    members = np.flatnonzero(is_thinned[instance.menus.of] & instance.possible)
    _, first, kind = np.unique(instance.classes[members], return_index=True, return_inverse=True)
    costs = solution.inner_costs[members[first]]
    _, listed = best_offers(instance.menus, members[first], costs)
    surpluses = [curves[menu].best_surplus for menu in instance.menus.of[members[first]]]
    terms = zip(surpluses, costs, instance.units[members[first]].tolist(), strict=True)
    best = [units * surplus(cost / units) for surplus, cost, units in terms if surplus]
    gains = np.zeros(instance.size)
    gains[members] = np.maximum(0, best - np.maximum(listed, solution.outer_costs[members[first]]))[kind]
    limited = np.zeros(instance.size, np.bool_)
    for matroid in () if instance.has_arrivals else instance.outer:
        if not limited[matroid.members].any():
            limited[matroid.members] = True
            order = np.argsort(-gains[matroid.members], kind="stable")
            gains[matroid.members[order[~greedy(matroid, order)]]] = 0
    return float(gains @ instance.volume)
