"""Planning a sale to buyers who arrive."""

from functools import cached_property

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.formats.planner import REPORTING, Entry, Planner
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics.arrays import Floats
from mechanisms.policies.bid_prices.blocks import implied_capacities
from mechanisms.policies.bid_prices.planning import Planned, plan_bid_prices
from mechanisms.policies.learning.planning import StockLimit
from mechanisms.policies.orderings import Arriving
from mechanisms.relaxation.solution import Solution

_ERROR = 2e-4  # runs are cheap, and the bound is so close that a larger error would hide the gap
_REPORTING_IF_SPLIT = 3e8  # where limits were split, the gap is wider and a rougher figure shows it


class ArrivalsPlanner(Planner):
    exact_covers = "limits with some thousands of joint states"
    knows_its_buyers = False
    _planned: Planned | None = None

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.has_arrivals

    @cached_property
    def ordering(self) -> Arriving:
        return Arriving(self.instance)

    def _bid_prices(self, solution: Solution) -> Planned:
        if self._planned is None:
            self._planned = plan_bid_prices(self.instance, solution, self.effort)
        return self._planned

    def exact(self, solution: Solution, budget: float) -> Entry | None:
        return self.candidates(solution)[0] if self._bid_prices(solution).is_exact else None

    def candidates(self, solution: Solution) -> list[Entry]:
        return [Entry("bid_prices", self._bid_prices(solution).policy)]

    def bound(self, solution: Solution) -> float:
        """The Lagrangian one, which comes with the tables."""
        return self._bid_prices(solution).bound

    def reporting(self, solution: Solution, policy: Policy) -> tuple[float, float]:
        return REPORTING if self._bid_prices(solution).is_exact else _REPORTING_IF_SPLIT, _ERROR

    def stock_limits(self, solution: Solution) -> list[StockLimit]:
        limits, worth = [], dict(solution.capacity_values)
        for index, matroid in enumerate(self.instance.inner):
            if isinstance(matroid, Laminar):
                limits += [
                    StockLimit(members, each.capacity, worth[each]) for members, each in matroid.groups()
                ]
            else:
                limits += map(StockLimit._make, implied_capacities(matroid, solution.matroid_costs[index]))
        return limits

    def reach(self, solution: Solution) -> Floats:
        """More of a segment come, even while one of them has an open offer."""
        return self._turns(solution)
