"""The relaxation of any problem, with the bound and the ratio that follow from it."""

from typing import NamedTuple

from mechanisms.problems.base import Reduction
from mechanisms.relaxation.linear import solve_relaxation, thinning_error
from mechanisms.relaxation.solution import Solution
from mechanisms.relaxation.submodular import CONTINUOUS_GREEDY, continuous_greedy


class Relaxed(NamedTuple):
    solution: Solution
    bound: float
    """No policy can expect more."""
    ratio: float
    """The paper's share of the best policy's value."""
    proven: float
    """The share of the bound that rounding this very point is assured of, up to `ratio`."""


def relax(reduction: Reduction, seed: int) -> Relaxed:
    instance = reduction.instance
    if instance.objective:
        solution, bound = continuous_greedy(instance, instance.objective, seed)
        kept, ratio = 1 / (instance.k + 1), CONTINUOUS_GREEDY / (instance.k + 1)
    else:
        solution = solve_relaxation(instance)
        bound = solution.value + solution.gap + thinning_error(instance, solution, reduction.curves)
        kept = ratio = 1 / instance.k
    proven = kept * solution.value / bound if bound else ratio
    return Relaxed(solution, bound, ratio, ratio if proven >= ratio * (1 - 1e-6) else proven)
