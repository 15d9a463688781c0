"""The same problem under the mechanisms that a design is compared with."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.evaluation.auction import optimal_auction
from mechanisms.relaxation.relax import relax
from mechanisms.results import Benchmarks, Estimate, SinglePriceEstimate
from mechanisms.search import FIXED, Entry, PolicySearch
from mechanisms.simulation.runs import TARGET_ERROR, estimate
from mechanisms.simulation.threads import side_by_side

_BENCHMARK = 1.5e8  # for each: an error of 0.1% to 0.3%
_HEADLINE_ERROR = 0.0003  # the gain over fixed prices is often under 2%, and is shown to 0.1%


def benchmarks(search: PolicySearch, chosen: Entry) -> tuple[Estimate, Benchmarks]:
    """The chosen policy's value, which stands for it wherever it is a benchmark too, and the others'."""
    instance, planner, budget = search.instance, search.planner, search.effort * _BENCHMARK
    rivals: dict[str, Callable[[], Policy]] = {}
    if search.curves:
        rivals["fixed_prices"] = lambda: search.fixed_prices.policy
        rivals["single_price"] = lambda: search.single_price[0].policy
    else:
        rivals["greedy"] = lambda: search.best_of(search.greedy)[0].policy
    if baseline := search.baseline:
        rivals["baseline"] = lambda: baseline.policy
    if chosen.name == "rounding" or search.rounding_is_affordable():
        rivals["rounding"] = lambda: search.rounding.policy

    def measured(name: str) -> Estimate | None:
        policy = rivals[name]()
        is_headline = name in ("fixed_prices", "baseline") or (
            name == "single_price" and policy is search.fixed_prices.policy
        )
        error = _HEADLINE_ERROR if is_headline else TARGET_ERROR
        return None if policy is chosen.policy else estimate(policy, budget, search.seed, error)

    jobs: dict[str, Callable[[], Estimate | None]] = {"value": partial(search.report, chosen)}
    unhurried = planner.without_deadline()
    if unhurried and (planner.deadline_binds or chosen.name in FIXED):
        jobs["no_deadline"] = partial(_best_value, search, unhurried)
    jobs |= {name: partial(measured, name) for name in sorted(rivals)}
    if search.curves and planner.knows_its_buyers and not instance.violations:
        jobs["optimal_auction"] = partial(
            optimal_auction, instance, search.solution.inner_costs, budget, search.seed
        )
    found: dict[str, Any] = side_by_side(instance, jobs)
    value = found.pop("value")
    for name in (*rivals, *["no_deadline"] * bool(unhurried)):
        found[name] = found.get(name) or value
    if search.curves:
        found["single_price"] = SinglePriceEstimate(
            **found["single_price"].model_dump(), price=search.single_price[1]
        )
    return value, Benchmarks(**found)


def _best_value(search: PolicySearch, instance: Instance) -> Estimate:
    reduction = search.reduction._replace(instance=instance)
    other = PolicySearch(reduction, relax(reduction, search.seed), search.seed, search.effort)
    return other.report(other.choose("auto").entry)
