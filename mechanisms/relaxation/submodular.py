"""Continuous greedy on F(p·x), with a bound that certifies the point it reaches.

For any y, no policy expects more than F(y) plus the linear relaxation's optimum under the marginal gains
at y. Each step solves just that program, so the ratio to the bound is measured, step size and all.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import Menus
from mechanisms.errors import SolverError
from mechanisms.matroids.base import Inequalities
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats
from mechanisms.objectives.base import Objective
from mechanisms.relaxation.linear import solve_relaxation, solver_for, with_empty_capacities
from mechanisms.relaxation.solution import Point, Solution

CONTINUOUS_GREEDY = 1 - 1 / math.e  # the share of the optimum that it reaches with ever smaller steps

_STEPS = (25, 100, 400)  # each is tried if the one before falls short of the ratio
_SHORTFALL = 0.005  # of that share; a climb that comes so near is not repeated with more steps


class Climb(NamedTuple):
    solution: Solution
    """Its value is F at its point; its prices are those of the program that gave the bound."""
    bound: float


def continuous_greedy(instance: Instance, objective: Objective, seed: int) -> Climb:
    members = instance.candidates
    if not len(members):
        return Climb(solve_relaxation(instance), 0.0)
    offers = instance.menus.start[instance.menus.of[members]]
    chance = np.zeros(instance.size)
    chance[members] = instance.menus.chance[offers]
    solve, bound, prices = solver_for(instance), math.inf, None

    def weighted(weights: Floats) -> Menus:
        weight = np.zeros(len(instance.menus.weight))
        weight[offers] = weights[members]
        return instance.menus._replace(weight=weight, slope=weight)

    if concave := objective.concave_bound():
        from mechanisms.relaxation.program import Program

        # This bound is an extra. Chances near 1e-10 defeat its program, and each step gives another.
        with contextlib.suppress(SolverError):
            prices = Program(instance, _within_reach(*concave, chance)).solve(
                weighted(np.zeros(instance.size))
            )
            bound = prices.value + prices.gap
    priced = prices is not None
    for steps in _STEPS:
        x = np.zeros(instance.size)
        for step in range(steps + 1):
            extension = objective.extension(np.minimum(1, chance * x), draws.derive(seed, draws.SEARCH, step))
            direction = solve(weighted(extension.marginals))
            ceiling = extension.ceiling + direction.value + direction.gap
            if ceiling < bound or prices is None:
                bound, prices = ceiling, prices if priced else direction
            if step < steps:
                x += direction.point.approached(instance) / steps
        if extension.value >= (CONTINUOUS_GREEDY - _SHORTFALL) * bound or objective.is_sampled:
            break
    assert prices is not None
    used = x[members] > 0
    point = Point(members[used], offers[used], x[members[used]])
    return Climb(with_empty_capacities(instance, prices._replace(value=extension.value, point=point)), bound)


def _within_reach(rows: Inequalities, rewards: Floats, chance: Floats) -> tuple[Inequalities, Floats]:
    """Measure each extra variable in units of the most that it can reach.

    A huge reward that is hardly ever earned would otherwise set the scale, and hide all the others.
    """
    from scipy.sparse import diags_array

    reach = np.minimum(1, -(rows.on_elements.tocsr() @ chance)[: len(rewards)])
    unit = np.where(reach > 0, reach, 1.0)
    by_row = diags_array(1 / np.append(unit, np.ones(len(rows.limit) - len(unit))))
    on_extras = by_row @ rows.on_extras @ diags_array(unit)
    return Inequalities((by_row @ rows.on_elements).tocoo(), rows.limit, on_extras.tocoo()), rewards * reach
