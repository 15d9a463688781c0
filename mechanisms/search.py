"""Which policy a design uses, and what it is assured of.

Budgets are in units of `Policy.work`, roughly nanoseconds. They are counted, never timed.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from mechanisms.core.policy import Past, Policy
from mechanisms.errors import ProblemError
from mechanisms.formats import planner_for
from mechanisms.formats.planner import Entry
from mechanisms.numerics import draws
from mechanisms.policies.baseline import baseline_policy
from mechanisms.policies.fixed_prices import Model, best_fixed_prices
from mechanisms.policies.learning.planning import learning_policy, with_implied_costs
from mechanisms.policies.rounding.policy import Rounding, run_work
from mechanisms.policies.single_price import best_single_price
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import Relaxed, relax
from mechanisms.results import Basis, Estimate
from mechanisms.simulation.runs import FEWEST_RUNS, Trial, estimate, trial, trial_runs
from mechanisms.simulation.threads import side_by_side

__all__ = ["FIXED", "Choice", "Entry", "PolicySearch"]

FIXED = ("single_price", "fixed_prices", "baseline")
"""The policies whose prices never change."""

_EXACT_WHEN_ASKED = 1e10  # the user has chosen to wait
_EXACT_IN_AUTO = 1.5e9  # about what searching and simulating would take in its place
_CHOOSING = 3e8  # for each entry: tells them about 0.3% apart
_REPORTING_LEARNING = 1.5e8  # the forecast matters more, and shares its time
_ROUNDING_AS_BENCHMARK = 6e8  # for its fewest runs, in pricing, where it is nearly never the best
_ROUNDING_AS_CANDIDATE = 5e9  # in probing and matching, where it can be


class Choice(NamedTuple):
    entry: Entry
    guarantee: float | None = None
    basis: Basis | None = None


class PolicySearch:
    def __init__(self, reduction: Reduction, relaxed: Relaxed, seed: int, effort: float = 1.0) -> None:
        """`effort` scales the budgets of search and simulation."""
        self.reduction = reduction
        self.instance, self.curves, self._ends, _ = reduction
        self.solution, self._bound, self._ratio, self._proven = relaxed
        self.seed, self.effort = seed, effort
        self._trials: dict[Policy, Trial] = {}
        self._reports: dict[Policy, Estimate] = {}
        self._reacting: list[Entry] = []
        self.planner = planner_for(self.instance, seed, effort)

    @cached_property
    def bound(self) -> float:
        """The relaxation's, less any constraint that is no matroid, whose polytope it would get wrong."""
        if not self.instance.violations:
            return self._bound
        return relax(self.reduction._replace(instance=self.instance.without_violators()), self.seed).bound

    @property
    def _is_assured(self) -> bool:
        return self.planner.has_guarantee and not self.instance.violations

    def choose(self, asked: str) -> Choice:
        if asked == "rounding":
            self._require_matroids(asked)
            return self._by_theorem()
        if asked == "baseline" and self.baseline:
            return Choice(self.baseline)
        if asked == "single_price":
            return Choice(self.single_price[0])
        if asked == "fixed_prices":
            self.candidates()  # their prices are among its starts
            return Choice(self.fixed_prices)
        if optimum := self.exact(_EXACT_WHEN_ASKED if asked == "exact" else _EXACT_IN_AUTO):
            return Choice(optimum, self._ratio, "exact_value") if self._is_assured else Choice(optimum)
        if asked == "exact":
            self._require_matroids(asked)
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

    def learning(self, entry: Entry, asked: str, past: Past | None = None) -> Entry:
        """The entry with a learner beside it, if the problem has one. In mid-sale it starts from `past`."""
        if not self.instance.priors or asked in FIXED:
            return entry
        if entry.name in ("single_price", "fixed_prices"):  # which tell nothing of the cost of a sale
            imitation = with_implied_costs(entry.policy, self.planner.ordering)
            entry = self.best_of(
                [*self._reacting, *([Entry("fixed_prices", imitation)] if imitation else [])]
            )[0]
        limits, reach = self.planner.stock_limits(self.solution), self.planner.reach(self.solution)
        return Entry("learning", learning_policy(entry.policy, limits, reach, past or Past((), None)))

    def _require_matroids(self, asked: str) -> None:
        if self.instance.violations:
            name = self.instance.violations[0].constraint.name
            detail = f"the {asked} policy needs matroids here, and the constraint {name!r} is not one"
            raise ProblemError.at("/policy", f"{detail}; use auto, whose report names sets that show it")

    def _too_large(self) -> ProblemError:
        covered = self.planner.exact_covers
        detail = f"this problem has too many states for the exact policy, which covers {covered}; use auto"
        return ProblemError.at("/policy", detail)

    def report(self, entry: Entry) -> Estimate:
        if entry.policy not in self._reports:
            self._reports[entry.policy] = self._measure(entry)
        return self._reports[entry.policy]

    def _measure(self, entry: Entry) -> Estimate:
        if entry.exact_value is not None:
            return Estimate(mean=entry.exact_value, std_error=0.0, runs=None)
        if entry.name == "learning":
            return estimate(entry.policy, self.effort * _REPORTING_LEARNING, self.seed)
        budget, error = self.planner.reporting(self.solution, entry.policy)
        return estimate(entry.policy, self.effort * budget, self.seed, error)

    def exact(self, budget: float) -> Entry | None:
        """The optimal policy, if finding it takes no more than about this work."""
        return self.planner.exact(self.solution, budget)

    def candidates(self, *, with_rounding: bool = True, reports_leader: bool = False) -> list[Entry]:
        instance = self.instance
        jobs: dict[str, Callable[[], object]] = {"reacting": self._find_reacting}
        side_by_side(instance, jobs | {"single": lambda: self.single_price} if self.curves else jobs)
        entries = self._reacting[:]
        if self.curves and reports_leader and entries:  # it nearly always wins, and a core is free meanwhile
            leader = self.best_of(entries)[0]
            side_by_side(
                instance, {"leader": lambda: self.report(leader), "rival": lambda: self.fixed_prices}
            )
        if self.curves:
            entries += [self.single_price[0], self.fixed_prices]
        elif instance.costs is None:
            entries += [*self.planner.priced_greedy(self.solution), *self.greedy]
        return entries + ([self.rounding] if with_rounding and self.rounding_is_affordable() else [])

    def _find_reacting(self) -> None:
        self._reacting = self.planner.candidates(self.solution)

    @cached_property
    def greedy(self) -> list[Entry]:
        return self.planner.greedy(self.solution, self._ends)

    @cached_property
    def rounding(self) -> Entry:
        return Entry("rounding", Rounding.of(self.instance, self.solution))

    @cached_property
    def baseline(self) -> Entry | None:
        menus = self.reduction.baseline
        return menus and Entry("baseline", baseline_policy(self.planner.ordering, menus))

    @cached_property
    def single_price(self) -> tuple[Entry, float | None]:
        policy, price = best_single_price(self.planner.ordering, self.curves, self.seed)
        return Entry("single_price", policy), price

    @cached_property
    def fixed_prices(self) -> Entry:
        single, models = self.single_price[0], []
        for entry in [single, *([self.best_of(self._reacting)[0]] if self._reacting else [])]:
            models.append(Model(entry.policy, self._trial(entry.policy).made))
        ordering = self.planner.ordering
        policy = best_fixed_prices(ordering, self.curves, self.solution, models, self.seed, self.effort)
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
