"""How a sale compares with its design so far, and what it now expects to earn."""

import math

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.belief import EIGHTY
from mechanisms.demand.learning.factors import FACTORS
from mechanisms.demand.learning.traffic import MULTIPLES, traffic_from
from mechanisms.demand.surprises import Answers
from mechanisms.evaluation.worlds import in_believed_worlds, quantiles_of
from mechanisms.formats import seller_for
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats, join_floats
from mechanisms.policies.learning.policy import Learning
from mechanisms.results import Comparison, Interval, Outlook
from mechanisms.sales.plan import Plan
from mechanisms.sales.replanning import plan_rest
from mechanisms.sales.situation import Situation
from mechanisms.simulation.runs import play_runs

_WORK, _WORLDS, _MOST_RUNS = 2e8, 32, 4000  # a fifth of a second, and a mean within about 1%
_ENDS = floats([0.1, 0.9])
_AS_DESIGNED = "That the rest of the sale meets the demand and the traffic that its problem states."
_AS_LEARNT = "That the rest of the sale meets the demand and the traffic that it has come to believe."


def outlook(plan: Plan, situation: Situation) -> Outlook:
    record, visits = situation.record, situation.record.visits
    due = seller_for(plan.instance).visitors_due(visits.since or 0.0, visits.latest)
    so_far, values, busy = float(record.value), None, None
    total = Interval(mean=so_far, low=so_far, high=so_far)
    if record.active:
        rest = [(branch, policy) for branch, policy in plan_rest(plan, situation) if branch.chance > 0]
        runs = [(so_far + branch.gain + _values(policy), branch.chance) for branch, policy in rest]
        weights = join_floats(np.full(len(each), chance / len(each)) for each, chance in runs)
        total = _interval(join_floats(each for each, _ in runs), weights)
        if isinstance(policy := rest[0][1], Learning):
            memory = policy.learner().memory
            values = _interval(FACTORS, memory.beliefs.weights) if memory.beliefs.weights[0] else None
            busy = _interval(MULTIPLES, traffic_from(memory.traffic).weights) if len(memory.traffic) else None
    return Outlook(
        demand=_demand(record.answers),
        traffic=_traffic(visits.visitors, due),
        value_factor=values,
        traffic_factor=busy,
        value=so_far,
        total=total,
        assumes=_AS_LEARNT if plan.learns else _AS_DESIGNED,
    )


def _values(policy: Policy) -> Floats:
    worlds = list(in_believed_worlds(policy, _WORLDS, 0)) if isinstance(policy, Learning) else [policy]
    runs = math.ceil(np.clip(_WORK / policy.work, _WORLDS, _MOST_RUNS) / len(worlds))
    seeds = (draws.derive(0, draws.REPORTING, at) for at in range(len(worlds)))
    return join_floats(play_runs(each, runs, seed).value for each, seed in zip(worlds, seeds, strict=True))


def _interval(values: Floats, weights: Floats) -> Interval:
    order = values.argsort()
    low, high = quantiles_of(values[order], weights[order], _ENDS).tolist()
    return Interval(mean=float(values @ weights / weights.sum()), low=low, high=high)


def _demand(answers: Answers) -> Comparison | None:
    """Wilson's interval. Unequal chances vary less than it allows for."""
    if not answers.expected:
        return None
    seen, count = answers.accepted, answers.accepted + answers.refused
    middle, width = seen + EIGHTY**2 / 2, EIGHTY * math.sqrt(seen * (count - seen) / count + EIGHTY**2 / 4)
    low, high = (max(0.0, each) * count / (count + EIGHTY**2) for each in (middle - width, middle + width))
    return _compared(seen, answers.expected, low, high)


def _traffic(visitors: int, due: float) -> Comparison | None:
    """Jeffreys' interval for the mean of a Poisson count."""
    from scipy.special import gammaincinv

    return _compared(visitors, due, *gammaincinv(visitors + 0.5, _ENDS).tolist()) if due > 0 else None


def _compared(seen: int, expected: float, low: float, high: float) -> Comparison:
    return Comparison(
        seen=seen, expected=expected, ratio=seen / expected, low=low / expected, high=high / expected
    )
