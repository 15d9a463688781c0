"""The same problem under the mechanisms that a design is compared with."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any

from mechanisms.evaluation.auction import optimal_auction
from mechanisms.evaluation.simulation import TARGET_ERROR, estimate
from mechanisms.policies.base import Policy
from mechanisms.policies.choice import Contest, Entry
from mechanisms.relaxation.relax import relax
from mechanisms.results import Benchmarks, Estimate, SinglePriceEstimate

_BENCHMARK = 1.5e8  # for each: an error of 0.1% to 0.3%
_HEADLINE_ERROR = 0.0003  # the gain over fixed prices is often under 2%, and is shown to 0.1%


def benchmarks(contest: Contest, chosen: Entry, value: Estimate) -> Benchmarks:
    """`value` is the chosen policy's, and stands for it wherever it is a benchmark too."""
    if chosen.name == "rounding" or not contest.rounding_is_affordable():
        return _others(contest, chosen, value).model_copy(
            update={"rounding": value if chosen.name == "rounding" else None}
        )
    paper = partial(estimate, contest.rounding.policy, contest.effort * _BENCHMARK, contest.seed)
    if contest.instance.calls_user_code:  # which may not bear a second thread
        return _others(contest, chosen, value).model_copy(update={"rounding": paper()})
    with ThreadPoolExecutor(1) as beside:  # kernels let go of the interpreter's lock
        rounding = beside.submit(paper)
        return _others(contest, chosen, value).model_copy(update={"rounding": rounding.result()})


def _others(contest: Contest, chosen: Entry, value: Estimate) -> Benchmarks:
    budget = contest.effort * _BENCHMARK

    @cache
    def measured(policy: Policy) -> Estimate:
        is_headline = contest.curves and policy is contest.fixed_prices.policy
        error = _HEADLINE_ERROR if is_headline else TARGET_ERROR
        return value if policy is chosen.policy else estimate(policy, budget, contest.seed, error)

    common: dict[str, Any] = {}
    if contest.instance.rounds:
        is_same = not contest.instance.in_rounds and chosen.name not in ("single_price", "fixed_prices")
        common["no_deadline"] = value if is_same else _without_rounds(contest)
    if not contest.curves:
        return Benchmarks(**common, greedy=measured(contest.best_of(contest.greedy)[0].policy))
    single, price = contest.single_price
    return Benchmarks(
        **common,
        fixed_prices=measured(contest.fixed_prices.policy),
        single_price=SinglePriceEstimate(**measured(single.policy).model_dump(), price=price),
        optimal_auction=None
        if contest.instance.has_arrivals
        else optimal_auction(contest.instance, contest.solution.inner_costs, budget, contest.seed),
    )


def _without_rounds(contest: Contest) -> Estimate:
    reduction = contest.reduction._replace(instance=replace(contest.instance, rounds=None))
    unhurried = Contest(reduction, relax(reduction, contest.seed), contest.seed, contest.effort)
    return unhurried.report(unhurried.choose("auto").entry)
