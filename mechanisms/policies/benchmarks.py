"""The same problem under the mechanisms that a design is compared with."""

from functools import cache

from mechanisms.evaluation.auction import optimal_auction
from mechanisms.evaluation.simulation import TARGET_ERROR, estimate
from mechanisms.policies.base import Policy
from mechanisms.policies.choice import Contest, Entry
from mechanisms.results import Benchmarks, Estimate, SinglePriceEstimate

_BENCHMARK = 1.5e8  # for each: an error of 0.1% to 0.3%
_HEADLINE_ERROR = 0.0003  # the gain over fixed prices is often under 2%, and is shown to 0.1%


def benchmarks(contest: Contest, chosen: Entry, value: Estimate) -> Benchmarks:
    """`value` is the chosen policy's, and stands for it wherever it is a benchmark too."""
    budget = contest.effort * _BENCHMARK

    @cache
    def measured(policy: Policy) -> Estimate:
        is_headline = contest.curves and policy is contest.fixed_prices.policy
        error = _HEADLINE_ERROR if is_headline else TARGET_ERROR
        return value if policy is chosen.policy else estimate(policy, budget, contest.seed, error)

    has_rounding = chosen.name == "rounding" or contest.rounding_is_affordable()
    rounding = measured(contest.rounding.policy) if has_rounding else None
    if not contest.curves:
        return Benchmarks(rounding=rounding, greedy=measured(contest.best_of(contest.greedy)[0].policy))
    single, price = contest.single_price
    return Benchmarks(
        rounding=rounding,
        fixed_prices=measured(contest.fixed_prices.policy),
        single_price=SinglePriceEstimate(**measured(single.policy).model_dump(), price=price),
        optimal_auction=optimal_auction(contest.instance, contest.solution.inner_costs, budget, contest.seed),
    )
