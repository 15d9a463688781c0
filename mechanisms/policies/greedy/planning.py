"""The greedy policies for probing and matching."""

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.policies.greedy.policy import Greedy, Scoring
from mechanisms.policies.matchings import Matchings, matching_work
from mechanisms.relaxation.solution import Solution

_COSTLIEST_MATCHING = 1e9  # each simulated run solves several, and a trial has 16 runs
_COSTLIEST_CERTAIN_MATCHING = 1e11  # it is solved once, and is then optimal


def plain_greedy_policies(instance: Instance, solution: Solution, ends: Ints | None) -> list[Policy]:
    """By gain, by chance × gain, and for a matching, by repeated maximum-weight matchings."""
    chance, nothing = _chances(instance), np.zeros(instance.size)
    policies = [_greedy(instance, solution, factor, nothing) for factor in (nothing + 1, chance)]
    certain = (chance[instance.candidates] == 1).all()
    if ends is not None and matching_work(ends) <= (
        _COSTLIEST_CERTAIN_MATCHING if certain else _COSTLIEST_MATCHING
    ):
        policies.append(Matchings(instance, ends, solution.inner_costs))
    return policies


def priced_greedy_policies(instance: Instance, solution: Solution) -> list[Policy]:
    """By expected gain less, or over, what the relaxation charges for the capacity that a probe uses."""
    chance = _chances(instance)
    charge = chance * solution.inner_costs + solution.outer_costs
    floor = 0.05 * charge.mean() or 1.0
    return [
        _greedy(instance, solution, chance, charge),
        _greedy(instance, solution, chance / (charge + floor), np.zeros(instance.size)),
    ]


def _chances(instance: Instance) -> Floats:
    chance, members, menus = np.zeros(instance.size), instance.candidates, instance.menus
    chance[members] = menus.chance[menus.start[menus.of[members]]]
    return chance


def _greedy(instance: Instance, solution: Solution, factor: Floats, charge: Floats) -> Policy:
    if instance.objective:
        probes = int(min(instance.size, 1.5 * solution.point.x.sum() + 1))
        return Greedy(instance, Scoring(factor, charge, solution.inner_costs), probes)
    members, menus = instance.candidates, instance.menus  # gains never change, so neither does the order
    score = factor[members] * menus.weight[menus.start[menus.of[members]]] - charge[members]
    return Adaptive(instance, members[np.argsort(-score, kind="stable")])
