"""The same problem under the mechanisms that a design is compared with."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mechanisms.evaluation.auction import optimal_auction
from mechanisms.evaluation.simulation import TARGET_ERROR, estimate
from mechanisms.evaluation.threads import side_by_side
from mechanisms.policies.base import Policy
from mechanisms.policies.choice import Contest, Entry
from mechanisms.relaxation.relax import relax
from mechanisms.results import Benchmarks, Estimate, SinglePriceEstimate

_BENCHMARK = 1.5e8  # for each: an error of 0.1% to 0.3%
_HEADLINE_ERROR = 0.0003  # the gain over fixed prices is often under 2%, and is shown to 0.1%


def benchmarks(contest: Contest, chosen: Entry) -> tuple[Estimate, Benchmarks]:
    """The chosen policy's value, which stands for it wherever it is a benchmark too, and the others'."""
    instance, budget = contest.instance, contest.effort * _BENCHMARK
    rivals: dict[str, Callable[[], Policy]] = {}
    if contest.curves:
        rivals["fixed_prices"] = lambda: contest.fixed_prices.policy
        rivals["single_price"] = lambda: contest.single_price[0].policy
    else:
        rivals["greedy"] = lambda: contest.best_of(contest.greedy)[0].policy
    if chosen.name == "rounding" or contest.rounding_is_affordable():
        rivals["rounding"] = lambda: contest.rounding.policy

    def measured(name: str) -> Estimate | None:
        policy = rivals[name]()
        is_headline = name == "fixed_prices" or (
            name == "single_price" and policy is contest.fixed_prices.policy
        )
        error = _HEADLINE_ERROR if is_headline else TARGET_ERROR
        return None if policy is chosen.policy else estimate(policy, budget, contest.seed, error)

    jobs: dict[str, Callable[[], Estimate | None]] = {"value": partial(contest.report, chosen)}
    if instance.rounds and (instance.in_rounds or chosen.name in ("single_price", "fixed_prices")):
        jobs["no_deadline"] = partial(_without_rounds, contest)
    jobs |= {name: partial(measured, name) for name in sorted(rivals)}
    if contest.curves and not instance.has_arrivals:
        jobs["optimal_auction"] = partial(
            optimal_auction, instance, contest.solution.inner_costs, budget, contest.seed
        )
    found: dict[str, Any] = side_by_side(instance, jobs)
    value = found.pop("value")
    for name in (*rivals, *["no_deadline"] * bool(instance.rounds)):
        found[name] = found.get(name) or value
    if contest.curves:
        found["single_price"] = SinglePriceEstimate(
            **found["single_price"].model_dump(), price=contest.single_price[1]
        )
    return value, Benchmarks(**found)


def _without_rounds(contest: Contest) -> Estimate:
    reduction = contest.reduction._replace(instance=replace(contest.instance, rounds=None))
    unhurried = Contest(reduction, relax(reduction, contest.seed), contest.seed, contest.effort)
    return unhurried.report(unhurried.choose("auto").entry)
