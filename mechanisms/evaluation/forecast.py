"""What a policy earns under the true demand: its mean over curves drawn from the belief, and their spread.

The design's own figures flatter it, because it picked the prices at which the sample happens to look good.
The belief's mean has been smoothed, and is not cautious, which takes that out.
"""

import math
from collections.abc import Callable

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.belief import CAUTION, EIGHTY, KNOTS
from mechanisms.demand.learning.priors import Priors
from mechanisms.evaluation.worlds import drawn_errors
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, owners_of
from mechanisms.policies.learning.policy import Learning
from mechanisms.results import Forecast
from mechanisms.simulation.runs import FEWEST_RUNS, play_runs

_WORK = 2.5e8  # about a quarter of a second
_MOST_CURVES = 128  # enough to read the ends of an 80% interval from their quantiles
_MOST_DRAWS = 100_000  # members × runs: an error of about 0.5%, beside a range of 10% or more
_CURVE_WORK, _ENTRY_WORK = 5e5, 40.0  # nanoseconds to set up one curve, and more for each of its prices


def forecast(policy: Policy, rival: Policy, baseline: Policy | None, effort: float, seed: int) -> Forecast:
    """`rival` and `baseline` have fixed prices, and meet the same curves. So may `policy`."""
    priors, budget = policy.instance.priors, effort * _WORK
    assert priors is not None
    each = _CURVE_WORK + _ENTRY_WORK * (len(priors.price) + len(policy.prices)) + 2 * policy.work
    curves = 2 * int(np.clip(budget / each, FEWEST_RUNS // 2, _MOST_CURVES) // 2)
    runs = max(2, int(min(_MOST_DRAWS / policy.instance.crowd, budget / policy.work) / curves))
    played = list(dict.fromkeys(filter(None, (policy, rival, baseline))))
    facing, (means, noise) = [_facing(each, priors) for each in played], np.zeros((2, len(played), curves))
    correlation = priors.correlation.reshape(-1, KNOTS, KNOTS)
    for curve, errors in enumerate(drawn_errors(priors, np.zeros(KNOTS), correlation, curves, seed)):
        for side, against in enumerate(facing):
            figures = play_runs(
                against(errors), runs, draws.derive(seed, draws.REPORTING, 3 + curve)
            ).smoothed
            means[side, curve], noise[side, curve] = figures.mean(), figures.var(ddof=1) / runs
    mean, spread = float(means[0].mean()), float(means[0].var())
    # Each curve's mean holds the noise of its few runs, which is no doubt about the demand.
    kept = max(spread - noise[0].mean(), noise[0].mean() / curves)
    low, high = -EIGHTY * math.sqrt(kept), EIGHTY * math.sqrt(kept)
    if curves >= _MOST_CURVES // 2 and spread:
        low, high = np.quantile(means[0] - mean, [0.1, 0.9]) * math.sqrt(kept / spread)
    return Forecast(
        mean=max(0.0, mean),
        low=max(0.0, mean + min(0.0, low)),
        high=max(0.0, mean + max(0.0, high)),
        fixed_prices=max(0.0, float(means[played.index(rival)].mean())),
        baseline=baseline and max(0.0, float(means[played.index(baseline)].mean())),
    )


def _facing(policy: Policy, priors: Priors) -> Callable[[Floats], Policy]:
    from scipy.special import ndtr, ndtri

    if isinstance(policy, Learning):
        return lambda errors: policy.facing(ndtr(priors.score + priors.spread * errors))
    menus, document = policy.instance.menus, policy.to_document()
    list_of = np.full(len(menus.start) - 1, -1)
    list_of[menus.of] = priors.list_of
    lists = list_of[owners_of(menus.start)]
    offers = np.flatnonzero(lists >= 0)
    entries = np.zeros(len(offers), np.int64)
    for at, (own, price) in enumerate(zip(lists[offers], menus.price[offers], strict=True)):
        first, end = priors.start[own : own + 2]
        entries[at] = first + np.abs(priors.price[first:end] - price).argmin()
    # A fixed price may be on no list. It takes its neighbour's spread, about its chance without the caution.
    spread = priors.spread[entries]
    score = ndtri(menus.chance[offers]) * np.hypot(1, spread) + CAUTION * spread

    def against(errors: Floats) -> Policy:
        chance = menus.chance.copy()
        chance[offers] = np.maximum(1e-300, ndtr(score + spread * errors[entries]))
        return policy.from_document(policy.instance.with_menus(menus._replace(chance=chance)), document)

    return against
