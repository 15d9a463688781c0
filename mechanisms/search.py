"""Which policy a design uses, and what it is assured of.

Budgets are in units of `Policy.work`, roughly nanoseconds. They are counted, never timed.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from mechanisms.core.flats import Flats, explore_flats
from mechanisms.core.policy import Policy
from mechanisms.core.rules import Rule, binding_rules
from mechanisms.errors import ProblemError
from mechanisms.numerics import draws
from mechanisms.policies.adaptive.planning import adaptive_policies
from mechanisms.policies.bid_prices.planning import Planned, plan_bid_prices
from mechanisms.policies.exact.few_members import best_for_few_members
from mechanisms.policies.exact.free_order import best_in_free_order
from mechanisms.policies.exact.given_order import best_by_flats, best_by_tables
from mechanisms.policies.exact.rounds import best_in_rounds
from mechanisms.policies.fixed_prices import Model, best_fixed_prices
from mechanisms.policies.greedy.planning import plain_greedy_policies, priced_greedy_policies
from mechanisms.policies.learning.planning import learning_policy, with_implied_costs
from mechanisms.policies.lookahead.planning import lookahead_policy, with_hindsight_discounted
from mechanisms.policies.matchings import Matchings
from mechanisms.policies.orderings import HeldRounds, ordering_for
from mechanisms.policies.rounding.policy import Rounding, run_work
from mechanisms.policies.schedule.planning import best_schedule, greedy_schedules
from mechanisms.policies.single_price import best_single_price
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import Relaxed
from mechanisms.results import Basis, Estimate
from mechanisms.simulation.runs import FEWEST_RUNS, Trial, estimate, trial, trial_runs
from mechanisms.simulation.threads import side_by_side

_EXACT_WHEN_ASKED = 1e10  # the user has chosen to wait
_EXACT_IN_AUTO = 1.5e9  # about what searching and simulating would take in its place
_GIVEN_ORDER_FACTOR = 8  # on those two: in a given order, no other policy comes as near the optimum
_ROUNDS_FACTOR = 3  # likewise in rounds, where the search is longer too
_FLATS_AS_TABLES = 2e6  # symbols × states: the moves that a saved mechanism can hold
_CHOOSING = 3e8  # for each entry: tells them about 0.3% apart
_REPORTING = 2e9  # an error of 0.1% for all but the costliest policies
_LONGEST_REPORTING = 6e9  # those get 40 runs, up to this
_REPORTING_ARRIVALS, _ARRIVALS_ERROR = 3e8, 2e-4  # their runs are cheap, and their bound is close
_REPORTING_LEARNING = 1.5e8
_ROUNDING_AS_BENCHMARK = 6e8  # for its fewest runs, in pricing, where it is nearly never the best
_ROUNDING_AS_CANDIDATE = 5e9  # in probing and matching, where it can be


class Entry(NamedTuple):
    name: str
    policy: Policy
    exact_value: float | None = None


class Choice(NamedTuple):
    entry: Entry
    guarantee: float | None = None
    basis: Basis | None = None


class PolicySearch:
    def __init__(self, reduction: Reduction, relaxed: Relaxed, seed: int, effort: float = 1.0) -> None:
        """`effort` scales the budgets of search and simulation."""
        self.reduction = reduction
        self.instance, self.curves, self._ends = reduction
        self.solution, self._bound, self._ratio, self._proven = relaxed
        self.seed, self.effort = seed, effort
        self._trials: dict[Policy, Trial] = {}
        self._reports: dict[Policy, Estimate] = {}
        self._reacting: list[Entry] = []
        self._flats: Flats | None = None
        # The paper's theorem is about a free order with no deadline.
        self._is_assured = not (
            self.instance.given_order or self.instance.in_rounds or self.instance.has_arrivals
        )

    def choose(self, asked: str) -> Choice:
        if asked == "rounding":
            return self._by_theorem()
        if asked == "single_price":
            return Choice(self.single_price[0])
        if asked == "fixed_prices":
            self.candidates()  # their prices are among its starts
            return Choice(self.fixed_prices)
        if optimum := self.exact(_EXACT_WHEN_ASKED if asked == "exact" else _EXACT_IN_AUTO):
            return Choice(optimum, self._ratio, "exact_value") if self._is_assured else Choice(optimum)
        if asked == "exact":
            raise self._too_large()
        best, found = self.best_of(self.candidates(reports_leader=not self.instance.priors))
        if not self._is_assured:
            return Choice(best)
        if best.name != "rounding" and self._certifies(found):
            return Choice(best, self._ratio, "simulation")
        return self._by_theorem()

    def best(self, asked: str) -> Entry:
        """The policy alone, without the work of assuring anything."""
        if asked != "auto":
            return self.choose(asked).entry
        if optimum := self.exact(_EXACT_IN_AUTO):
            return optimum
        entries = self.candidates(with_rounding=False)
        return self.best_of(entries)[0] if len(entries) > 1 else entries[0]

    def learning(self, entry: Entry, asked: str, *known: Any) -> Entry:
        """The entry with a learner beside it, if the problem has one. `known` is what it starts from."""
        if not self.instance.priors or asked in ("single_price", "fixed_prices"):
            return entry
        if entry.name in ("single_price", "fixed_prices"):  # which tell nothing of the cost of a sale
            imitation = with_implied_costs(entry.policy, self.instance)
            entry = self.best_of(
                [*self._reacting, *([Entry("fixed_prices", imitation)] if imitation else [])]
            )[0]
        return Entry("learning", learning_policy(entry.policy, self.solution, *known))

    def _too_large(self) -> ProblemError:
        covered = (
            "any 10 members, and more where they are identical, unconnected or limited only by capacities"
        )
        if self.instance.in_rounds:
            covered = "about 8 members in rounds, or 11 with one offer each"
        if self.instance.has_arrivals:
            covered = "limits with some thousands of joint states"
        detail = f"this problem has too many states for the exact policy, which covers {covered}; use auto"
        return ProblemError.at("/policy", detail)

    def report(self, entry: Entry) -> Estimate:
        if entry.policy not in self._reports:
            self._reports[entry.policy] = self._measure(entry)
        return self._reports[entry.policy]

    def _measure(self, entry: Entry) -> Estimate:
        if entry.exact_value is not None:
            return Estimate(mean=entry.exact_value, std_error=0.0, runs=None)
        if entry.name == "learning":  # the forecast matters more, and shares its time
            return estimate(entry.policy, self.effort * _REPORTING_LEARNING, self.seed)
        budget = max(_REPORTING, min(40 * entry.policy.work, _LONGEST_REPORTING))
        if self.instance.has_arrivals:
            budget = _REPORTING if self._bid_prices.is_exact else _REPORTING_ARRIVALS
            return estimate(entry.policy, self.effort * budget, self.seed, _ARRIVALS_ERROR)
        return estimate(entry.policy, self.effort * budget, self.seed)

    @cached_property
    def _rules(self) -> list[Rule]:
        return binding_rules(self.instance)

    def exact(self, budget: float) -> Entry | None:
        """The optimal policy, if finding it takes no more than about this work."""
        instance, rules = self.instance, self._rules
        found: tuple[Policy, float] | None = None
        if instance.has_arrivals:
            return Entry("bid_prices", self._bid_prices.policy) if self._bid_prices.is_exact else None
        if instance.in_rounds:
            found = best_in_rounds(instance, _ROUNDS_FACTOR * budget)
        elif not instance.given_order:
            found = best_in_free_order(instance, rules, budget) or best_for_few_members(instance, budget)
        else:
            if not all(rule.limit for rule in rules):
                self._flats = explore_flats(
                    instance, rules, max(1, self.effort * _GIVEN_ORDER_FACTOR) * budget
                )
                found = self._flats and best_by_flats(instance, self._flats)
            found = found or best_by_tables(instance, rules)
        return found and Entry("exact", *found)

    def candidates(self, *, with_rounding: bool = True, reports_leader: bool = False) -> list[Entry]:
        instance, solution, flats, entries = self.instance, self.solution, self._flats, []
        if instance.has_arrivals:
            entries.append(Entry("bid_prices", self._bid_prices.policy))
        elif isinstance(ordering := ordering_for(instance), HeldRounds):
            entries.append(Entry("schedule", best_schedule(ordering, solution, self.seed, self.effort)))
        elif not instance.objective:
            joint = (
                flats.automaton()
                if flats and len(flats.moves) * len(flats.keys) <= _FLATS_AS_TABLES
                else None
            )
            policies = adaptive_policies(instance, self._rules, solution, self.seed, joint, self.effort)
            entries += [Entry("adaptive", policy) for policy in policies]
            if lookahead := lookahead_policy(instance, self._rules, solution, self.seed):
                variants = with_hindsight_discounted(lookahead) if instance.given_order else []
                entries += [Entry("lookahead", each) for each in (lookahead, *variants)]
        self._reacting = entries[:]
        if self.curves and reports_leader and entries:  # it nearly always wins, and a core is free meanwhile
            leader = self.best_of(entries)[0]
            side_by_side(
                instance, {"leader": lambda: self.report(leader), "rival": lambda: self.fixed_prices}
            )
        if self.curves:
            entries += [self.single_price[0], self.fixed_prices]
        elif instance.costs is None:
            priced = [] if instance.in_rounds else priced_greedy_policies(instance, solution)
            entries += [*(Entry("priced_greedy", each) for each in priced), *self.greedy]
        return entries + ([self.rounding] if with_rounding and self.rounding_is_affordable() else [])

    @cached_property
    def _bid_prices(self) -> Planned:
        return plan_bid_prices(self.instance, self.solution, self.effort)

    @property
    def lagrangian_bound(self) -> float:
        return self._bid_prices.bound if self.instance.has_arrivals else math.inf

    @cached_property
    def greedy(self) -> list[Entry]:
        if self.instance.in_rounds:
            return [Entry("greedy", each) for each in greedy_schedules(ordering_for(self.instance))]
        policies = plain_greedy_policies(self.instance, self.solution, self._ends)
        return [Entry("matchings" if isinstance(each, Matchings) else "greedy", each) for each in policies]

    @cached_property
    def rounding(self) -> Entry:
        return Entry("rounding", Rounding.of(self.instance, self.solution))

    @cached_property
    def single_price(self) -> tuple[Entry, float | None]:
        policy, price = best_single_price(self.instance, self.curves, self.seed)
        return Entry("single_price", policy), price

    @cached_property
    def fixed_prices(self) -> Entry:
        single, models = self.single_price[0], []
        for entry in [single, *([self.best_of(self._reacting)[0]] if self._reacting else [])]:
            models.append(Model(entry.policy, self._trial(entry.policy).made))
        policy = best_fixed_prices(self.instance, self.curves, self.solution, models, self.seed, self.effort)
        return self.best_of([single, Entry("fixed_prices", policy)])[0]._replace(name="fixed_prices")

    def rounding_is_affordable(self) -> bool:
        budget = _ROUNDING_AS_CANDIDATE if self.instance.costs is None else _ROUNDING_AS_BENCHMARK
        work = run_work(self.instance, self.solution.point) * FEWEST_RUNS
        return self._is_assured and work <= budget

    def _by_theorem(self) -> Choice:
        """The theorem speaks of the relaxation's point, which a thinned grid or finite steps leave short."""
        objective = self.instance.objective
        basis: Basis = "simulation" if objective and objective.is_sampled else "theorem"
        if self._proven < self._ratio and self._certifies(self._trial(self.rounding.policy).value):
            return Choice(self.rounding, self._ratio, "simulation")
        return Choice(self.rounding, self._proven, basis)

    def _certifies(self, found: Estimate) -> bool:
        return found.mean - 3 * found.std_error >= self._ratio * self._bound

    def best_of(self, entries: Sequence[Entry]) -> tuple[Entry, Estimate]:
        """The best on common draws, which the report never uses. A noisy figure must win by its error."""
        untried = (entry.policy for entry in entries if entry.policy not in self._trials)
        side_by_side(self.instance, {policy: partial(self._trial, policy) for policy in untried})
        trials = [self._trial(entry.policy).value for entry in entries]
        return max(zip(entries, trials, strict=True), key=lambda pair: pair[1].mean - pair[1].std_error)

    def _trial(self, policy: Policy) -> Trial:
        if policy not in self._trials:
            runs = trial_runs(self.instance.crowd, policy.work, self.effort * _CHOOSING)
            self._trials[policy] = trial(policy, runs, draws.derive(self.seed, draws.CHOOSING, 0))
        return self._trials[policy]
