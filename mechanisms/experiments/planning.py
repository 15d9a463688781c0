"""What is known before the sales: the figures that a mechanism states, and how long a verdict will take."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.experiments.sequence import FEWEST_SALES, Moments, interval
from mechanisms.results import Report

_USUAL_SPREAD = 0.4  # of a sale's value, as a share of the guess at it; assumed until sales show their own
_MORE = np.unique(np.geomspace(1, 1e12, 1400).round())  # numbers of further sales to try, 2% apart
_ROUNDING = 1e-9  # as a share: two exact figures may differ by this much, and still be level


class Stated(NamedTuple):
    """What a mechanism expects a sale to be worth in each arm."""

    policy: float
    baseline: float

    @property
    def gain(self) -> float:
        gain = self.policy - self.baseline
        return gain if abs(gain) > _ROUNDING * abs(self.baseline) else 0.0

    def guess(self, holdout: float) -> float:
        """The mean over the lot, and so the same for both arms. Each arm's own figure would hide the gain."""
        return (1 - holdout) * self.policy + holdout * self.baseline


def stated_in(report: Report) -> Stated | None:
    """None without a baseline. With `learn`, only the forecast is of the demand that sales will meet."""
    if report.forecast and report.forecast.baseline is not None:
        return Stated(report.forecast.mean, report.forecast.baseline)
    today = report.benchmarks.baseline
    return Stated(report.expected_value.mean, today.mean) if today else None


def sales_needed(policy: Moments, baseline: Moments, holdout: float, gain: float, size: float) -> int | None:
    """How many more until the interval leaves 0, if each gains `gain`. None if there is no gain to find.

    `size` is the root mean square of the guesses.
    """
    if gain <= 0:
        return None
    arms, sales = (policy, baseline), policy.sales + baseline.sales
    # What is assumed counts for less with each sale, and for nothing once there is an interval.
    assumed = max(0, FEWEST_SALES - min(policy.sales, baseline.sales))
    seen = sum(arm.sales * arm.variance for arm in arms)
    variance = (seen + assumed * (_USUAL_SPREAD * size) ** 2) / (max(0, sales - 2) + assumed)
    level = sum(arm.sales * arm.mean for arm in arms) / max(1, sales)

    def later(arm: Moments, share: float, mean: float) -> Moments:
        total = arm.sales + share * _MORE
        own = variance if assumed else arm.variance
        return Moments(total, (arm.sales * arm.mean + share * _MORE * mean) / total, own)

    ours = later(policy, 1 - holdout, level + holdout * gain)
    theirs = later(baseline, holdout, level - (1 - holdout) * gain)
    with np.errstate(divide="ignore", invalid="ignore"):  # where an arm is still too small to count
        found, reach = interval(ours, theirs, holdout)
    enough = _MORE[(np.minimum(ours.sales, theirs.sales) >= FEWEST_SALES) & (found > reach)]
    return math.ceil(enough[0]) if len(enough) else None
