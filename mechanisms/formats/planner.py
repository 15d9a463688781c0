"""What a design asks of a way to sell. The defaults suit a known list of buyers, whom the seller approaches.

Budgets are in units of `Policy.work`, roughly nanoseconds. They are counted, never timed.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.core.rules import Rule, binding_rules
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.policies.learning.planning import StockLimit
from mechanisms.policies.orderings import Ordering
from mechanisms.relaxation.solution import Solution
from mechanisms.simulation.runs import TARGET_ERROR

REPORTING = 2e9  # an error of 0.1% for all but the costliest policies
_COSTLY_RUNS, _LONGEST_REPORTING = 40, 6e9  # those get enough runs to show their error, up to this
_STEADY_CROWD, _STEADY_RUNS = 1000, 20  # among so many buyers, so few runs already give that error


class Entry(NamedTuple):
    name: str
    policy: Policy
    exact_value: float | None = None


class Planner(ABC):
    """Serves one search. Every `solution` that it is given is the relaxation of its instance."""

    exact_covers: ClassVar[str]
    """Which problems have an exact policy, in words for the user."""
    knows_its_buyers: ClassVar[bool] = True
    """Whether each member is one buyer, so that an auction, or hindsight on their values, bounds a sale."""
    deadline_binds: ClassVar[bool] = False
    """Whether even the best policy may gain from `without_deadline`."""

    def __init__(self, instance: Instance, seed: int, effort: float) -> None:
        """`effort` scales the budgets of search."""
        self.instance, self.seed, self.effort = instance, seed, effort

    @staticmethod
    @abstractmethod
    def applies_to(instance: Instance) -> bool: ...

    @property
    def has_guarantee(self) -> bool:
        """Whether the paper's theorem holds for such a sale."""
        return False

    @property
    @abstractmethod
    def ordering(self) -> Ordering:
        """It makes policies from fixed prices, and says how they are best searched."""

    @abstractmethod
    def exact(self, solution: Solution, budget: float) -> Entry | None:
        """The optimal policy, if finding it takes no more than about this work."""

    @abstractmethod
    def candidates(self, solution: Solution) -> list[Entry]:
        """The policies whose offers react to the answers. It follows `exact`, and may reuse its work."""

    def greedy(self, solution: Solution, ends: Ints | None) -> list[Entry]:
        """For probing and matching: the plain greedy policies. `ends` are a matching's vertices."""
        return []

    def priced_greedy(self, solution: Solution) -> list[Entry]:
        """Likewise, those that charge each member its dual prices."""
        return []

    def bound(self, solution: Solution) -> float:
        """One that this way of selling puts on every policy; infinite if there is none."""
        return math.inf

    def reporting(self, solution: Solution, policy: Policy) -> tuple[float, float]:
        """The budget for simulating the chosen policy, and the relative error that is small enough."""
        if self.instance.crowd >= _STEADY_CROWD and _COSTLY_RUNS * policy.work > REPORTING / 2:
            return min(_STEADY_RUNS * policy.work, _LONGEST_REPORTING), TARGET_ERROR
        return max(REPORTING, min(_COSTLY_RUNS * policy.work, _LONGEST_REPORTING)), TARGET_ERROR

    def without_deadline(self) -> Instance | None:
        """The same problem with no limit on the rounds; None if it states none."""
        return None

    @cached_property
    def rules(self) -> list[Rule]:
        return binding_rules(self.instance)

    def stock_limits(self, solution: Solution) -> list[StockLimit]:
        """The limits on sales that a learner watches."""
        worth, instance = dict(solution.capacity_values), self.instance
        return [
            StockLimit(rule.members, rule.limit.capacity, worth[rule.limit])
            if rule.limit
            else StockLimit(
                rule.members, instance.ranks[rule.matroid], solution.inner_costs[rule.members].mean()
            )
            for rule in self.rules
            if not rule.outer
        ]

    def reach(self, solution: Solution) -> Floats:
        """For a learner: how many new offers each member can expect."""
        reach = self._turns(solution)
        reach[self.instance.pending] = 0
        return reach

    def _turns(self, solution: Solution) -> Floats:
        instance = self.instance
        if not self.ordering.refusal_is_free:  # so not everyone gets a turn
            return solution.point.approached(instance)
        turns = np.zeros(instance.size)
        turns[instance.candidates] = instance.volume[instance.candidates]
        return turns
