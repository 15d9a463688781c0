"""Which policy a design uses, what it is assured of, and how it compares.

Budgets are in units of `Policy.work`, roughly nanoseconds. They are counted, never timed.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from mechanisms.core.rules import Rule, binding_rules
from mechanisms.errors import ProblemError
from mechanisms.evaluation.auction import optimal_auction
from mechanisms.evaluation.simulation import FEWEST_RUNS, estimate, play_runs, summarise, trial_runs
from mechanisms.numerics import draws
from mechanisms.policies.adaptive.planning import adaptive_policies, best_in_given_order
from mechanisms.policies.base import Policy
from mechanisms.policies.exact.free_order import best_in_free_order
from mechanisms.policies.greedy.planning import plain_greedy_policies, priced_greedy_policies
from mechanisms.policies.lookahead.planning import lookahead_policy
from mechanisms.policies.matchings import Matchings
from mechanisms.policies.rounding.policy import Rounding, run_work
from mechanisms.policies.single_price import best_single_price
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import Relaxed
from mechanisms.results import Basis, Benchmarks, Estimate, SinglePriceEstimate

_EXACT_WHEN_ASKED = 1e10
_EXACT_IN_AUTO = 1.5e9
_GIVEN_ORDER_CELLS = 2e6
_CHOOSING = 3e8  # for each entry
_REPORTING, _LONGEST_REPORTING = 2e9, 6e9
_BENCHMARK = 1.5e8
_ROUNDING_AS_BENCHMARK, _ROUNDING_AS_CANDIDATE = 6e8, 5e9  # in pricing; in probing and matching


class Entry(NamedTuple):
    name: str
    policy: Policy
    exact_value: float | None = None


class Choice(NamedTuple):
    entry: Entry
    guarantee: float | None = None
    basis: Basis | None = None


class Contest:
    def __init__(self, reduction: Reduction, relaxed: Relaxed, seed: int, effort: float = 1.0) -> None:
        """`effort` scales the budgets of simulation."""
        self._instance, self._curves, self._given_order, self._ends = reduction
        self._solution, self._bound, self._ratio, self._proven = relaxed
        self._seed, self._effort = seed, effort
        self._trials: dict[Policy, Estimate] = {}

    def choose(self, asked: str) -> Choice:
        if asked == "rounding":
            return self._by_theorem()
        if asked == "single_price":
            return Choice(self._single_price[0])
        rules = binding_rules(self._instance)
        budget = _EXACT_WHEN_ASKED if asked == "exact" else _EXACT_IN_AUTO
        if self._given_order:
            if in_order := best_in_given_order(self._instance, rules, _GIVEN_ORDER_CELLS):
                return Choice(Entry("exact", *in_order))
        elif optimum := best_in_free_order(self._instance, rules, budget):
            return Choice(Entry("exact", *optimum), self._ratio, "exact_value")
        if asked == "exact":
            raise ProblemError.at(
                "/policy",
                "this problem has too many states for the exact policy, which covers any 10 members, and "
                "more where they are identical, unconnected or limited only by capacities; use auto",
            )
        best, trial = self._best_of(self._candidates(rules))
        if self._given_order:
            return Choice(best)
        if best.name != "rounding" and self._certifies(trial):
            return Choice(best, self._ratio, "simulation")
        return self._by_theorem()

    def report(self, entry: Entry) -> Estimate:
        if entry.exact_value is not None:
            return Estimate(mean=entry.exact_value, std_error=0.0, runs=None)
        budget = max(_REPORTING, min(40 * entry.policy.work, _LONGEST_REPORTING))
        return estimate(entry.policy, self._effort * budget, self._seed)

    def benchmarks(self, chosen: Entry, value: Estimate) -> Benchmarks:
        budget = self._effort * _BENCHMARK

        def measured(entry: Entry) -> Estimate:
            return value if entry is chosen else estimate(entry.policy, budget, self._seed)

        rounding = single_price = auction = greedy = None
        if chosen.name == "rounding" or self._rounding_is_affordable():
            rounding = measured(self._rounding)
        if self._curves:
            entry, price = self._single_price
            single_price = SinglePriceEstimate(**measured(entry).model_dump(), price=price)
            auction = optimal_auction(self._instance, self._solution.inner_costs, budget, self._seed)
        else:
            greedy = measured(self._best_of(self._greedy)[0])
        return Benchmarks(
            rounding=rounding, single_price=single_price, optimal_auction=auction, greedy=greedy
        )

    def _candidates(self, rules: Sequence[Rule]) -> list[Entry]:
        instance, solution, entries = self._instance, self._solution, []
        if not instance.objective:
            policies = adaptive_policies(instance, rules, solution, self._given_order, self._seed)
            entries += [Entry("adaptive", policy) for policy in policies]
            if lookahead := lookahead_policy(instance, rules, solution, self._seed, self._given_order):
                entries.append(Entry("lookahead", lookahead))
        if self._curves:
            entries.append(self._single_price[0])
        else:
            entries += [Entry("priced_greedy", each) for each in priced_greedy_policies(instance, solution)]
            entries += self._greedy
        return entries + ([self._rounding] if self._rounding_is_affordable() else [])

    @cached_property
    def _greedy(self) -> list[Entry]:
        policies = plain_greedy_policies(self._instance, self._solution, self._ends)
        return [Entry("matchings" if isinstance(each, Matchings) else "greedy", each) for each in policies]

    @cached_property
    def _rounding(self) -> Entry:
        return Entry("rounding", Rounding.of(self._instance, self._solution))

    @cached_property
    def _single_price(self) -> tuple[Entry, float | None]:
        policy, price = best_single_price(self._instance, self._curves, self._given_order, self._seed)
        return Entry("single_price", policy), price

    def _rounding_is_affordable(self) -> bool:
        budget = _ROUNDING_AS_BENCHMARK if self._curves else _ROUNDING_AS_CANDIDATE
        return (
            not self._given_order and run_work(self._instance, self._solution.point) * FEWEST_RUNS <= budget
        )

    def _by_theorem(self) -> Choice:
        """The theorem speaks of the relaxation's point, which a thinned grid or finite steps leave short."""
        basis: Basis = (
            "simulation" if self._instance.objective and self._instance.objective.is_sampled else "theorem"
        )
        if self._proven < self._ratio and self._certifies(self._trial(self._rounding.policy)):
            return Choice(self._rounding, self._ratio, "simulation")
        return Choice(self._rounding, self._proven, basis)

    def _certifies(self, trial: Estimate) -> bool:
        return trial.mean - 3 * trial.std_error >= self._ratio * self._bound

    def _best_of(self, entries: Sequence[Entry]) -> tuple[Entry, Estimate]:
        """The best on common draws, which the report never uses. A noisy figure must win by its error."""
        trials = [self._trial(entry.policy) for entry in entries]
        return max(zip(entries, trials, strict=True), key=lambda pair: pair[1].mean - pair[1].std_error)

    def _trial(self, policy: Policy) -> Estimate:
        if policy not in self._trials:
            runs = trial_runs(self._instance.size, policy.work, self._effort * _CHOOSING)
            tally = play_runs(policy, runs, draws.derive(self._seed, draws.CHOOSING, 0))
            self._trials[policy] = summarise(tally.steadied(tally.best_blend()))
        return self._trials[policy]
